pfx: 1
name: two machines
description: "The first fails after a fixed time of 1, of which only the mean matters, since the two share the repairer."
parameters: {mu: 2}
model:
  kind: gspn
  places: [{name: up1, tokens: 1}, {name: up2, tokens: 1}, {name: down1}, {name: down2}]
  transitions:
    - {name: fail1, timing: general, time: {deterministic: 1}, inputs: [{place: up1}], outputs: [{place: down1}]}
    - {name: fail2, rate: 1, inputs: [{place: up2}], outputs: [{place: down2}]}
    - {name: mend1, rate: "mu / (1 + #down2)", inputs: [{place: down1}], outputs: [{place: up1}]}
    - {name: mend2, rate: "mu / (1 + #down1)", inputs: [{place: down2}], outputs: [{place: up2}]}
  measures: [{name: broken, value: "#down1 + #down2"}]
