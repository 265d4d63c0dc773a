pfx: 1
parameters: {mu: 2}
model:
  kind: composition
  components:
    - {name: up, use: queue, with: {rate: 1, servers: 2, initial: 2}}
    - {name: shop, use: queue, with: {rate: mu}}
  connections: [{from: up.depart, to: shop.arrive}, {from: shop.depart, to: up.arrive}]
  measures: [{name: broken, value: "#shop"}]
