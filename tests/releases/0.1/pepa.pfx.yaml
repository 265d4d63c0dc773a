pfx: 1
parameters: {mu: 2}
model:
  kind: pepa
  definitions:
    - {name: Up, body: {kind: prefix, action: fail, rate: 1, then: {kind: constant, name: Down}}}
    - {name: Down, body: {kind: prefix, action: mend, rate: 1, passive: true, then: {kind: constant, name: Up}}}
    - {name: Repairer, body: {kind: prefix, action: mend, rate: mu, then: {kind: constant, name: Repairer}}}
  system:
    kind: hiding
    actions: [fail]
    term:
      kind: cooperation
      actions: [mend]
      operands: [{kind: array, copies: 2, term: {kind: constant, name: Up}}, {kind: constant, name: Repairer}]
  measures: [{name: broken, value: "#Down"}]
