pfx: 1
parameters: {mu: 2}
model:
  kind: chain
  counter: down
  states: [{name: "on"}]
  edges:
    - {from: "on", to: "on", rate: 2, label: fail, max_level: 0, step: 1}
    - {from: "on", to: "on", label: fail, min_level: 1, max_level: 1, step: 1}
    - {from: "on", to: "on", rate: mu, label: mend, min_level: 1, step: -1}
  measures: [{name: broken, value: "#down"}]
