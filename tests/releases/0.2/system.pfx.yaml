pfx: 1
name: two machines
description: "Each fails after a mean time of 1. Its repair is a task, and only one machine may be in the workshop."
parameters: {mu: 2}
model:
  kind: queueing_network
  classes: [{name: machine, population: 2, start: up, priority: 1}]
  stations:
    - {name: up, discipline: is, service: {machine: {rate: 1}}}
    - {name: "repair & test", discipline: lcfs, service: {machine: {rate: mu}}}
  forks: [{name: split}]
  joins: [{name: gather}]
  regions: [{name: workshop, nodes: ["repair & test"], capacity: 1, when_full: {machine: wait}}]
  routes:
    - {from: up, class: machine, to: split}
    - {from: split, class: machine, to: "repair & test"}
    - {from: "repair & test", class: machine, to: gather}
    - {from: gather, class: machine, to: up}
  measures: [{name: broken, value: "2 - #up"}]
