pfx: 1
name: two machines
description: "Each fails at rate 1, and one repairer mends them at rate mu."
parameters: {mu: 2}
model:
  kind: queueing_network
  classes: [{name: machine, population: 2, start: up}]
  stations:
    - {name: up, discipline: is, service: {machine: {rate: 1}}}
    - {name: "repair & test", discipline: fcfs, service: {machine: {rate: mu}}}
  routes: [{from: up, class: machine, to: "repair & test"}, {from: "repair & test", class: machine, to: up}]
  measures: [{name: broken, value: "#\"repair & test\""}]
