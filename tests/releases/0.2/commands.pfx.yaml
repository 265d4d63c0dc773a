pfx: 1
parameters: {mu: 2}
model:
  kind: guarded_commands
  parameter_types: {mu: double}
  modules:
    - name: machines
      variables: [{name: down, low: 0, high: 2}]
      commands:
        - {action: fail, guard: "#down < 2", updates: [{rate: "2 - #down", set: {down: "#down + 1"}}]}
        - {action: mend, guard: "#down > 0", updates: [{set: {down: "#down - 1"}}]}
    - {name: repairer, commands: [{action: mend, updates: [{rate: mu}]}]}
  labels: {idle: "#down == 0"}
  rewards: [{name: broken, states: [{value: "#down"}]}]
