pfx: 1
name: two machines
description: "Each fails after a fixed time of 1, of which only the mean matters."
parameters: {mu: 2}
model:
  kind: queueing_network
  classes: [{name: machine, population: 2, start: up}]
  stations:
    - {name: up, discipline: is, service: {machine: {deterministic: 1}}}
    - {name: "repair & test", discipline: fcfs, service: {machine: {rate: mu}}}
  routes: [{from: up, class: machine, to: "repair & test"}, {from: "repair & test", class: machine, to: up}]
  measures: [{name: broken, value: "#\"repair & test\""}]
