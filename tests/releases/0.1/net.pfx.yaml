pfx: 1
name: two machines
parameters: {mu: 2}
model:
  kind: gspn
  places: [{name: up, tokens: 2}, {name: waiting in line}, {name: bench, capacity: 1}]
  transitions:
    - {name: fail, rate: 1, servers: infinite, inputs: [{place: up}], outputs: [{place: waiting in line}]}
    - name: start
      timing: immediate
      priority: 2
      inputs: [{place: waiting in line}]
      outputs: [{place: bench}]
      inhibitors: [{place: bench}]
    - {name: mend, rate: "mu * #bench", guard: "#up < 2", inputs: [{place: bench}], outputs: [{place: up}]}
  measures: [{name: broken, value: "#\"waiting in line\" + #bench"}]
