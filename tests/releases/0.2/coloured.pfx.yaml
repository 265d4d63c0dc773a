pfx: 1
name: two machines
parameters: {"N": 2, mu: 2}
model:
  kind: gspn
  classes: [{name: Machine, subclasses: [{name: All, prefix: m, last: "N"}]}]
  variables: {m: Machine}
  places:
    - {name: up, domain: [Machine], tokens: "<all>"}
    - {name: waiting, domain: [Machine]}
    - {name: bench, domain: [Machine]}
    - {name: idle, tokens: 1}
  transitions:
    - name: fail
      rate: 1
      inputs: [{place: up, multiplicity: "<m>"}]
      outputs: [{place: waiting, multiplicity: "<m>"}]
    - name: start
      timing: immediate
      inputs: [{place: waiting, multiplicity: "<m>"}, {place: idle}]
      outputs: [{place: bench, multiplicity: "<m>"}]
    - name: mend
      rate: mu
      inputs: [{place: bench, multiplicity: "<m>"}]
      outputs: [{place: up, multiplicity: "<m>"}, {place: idle}]
  measures: [{name: broken, value: "#waiting + #bench"}]
