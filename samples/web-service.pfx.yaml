pfx: 1
name: web service
description: A load balancer, two web hosts, and a fan-out to a search index and a database with a connection limit. Times are in seconds.
parameters:
  requests: 60
  web_servers: 2
  search_servers: 2
  db_servers: 4
  connections: 6
model:
  kind: queueing_network
  classes: [{name: request}]
  arrivals: [{station: balancer, class: request, rate: requests}]
  routers:
    - {name: balancer, routing: {request: {rule: shortest_queue}}}
  stations:
    - {name: web1, discipline: ps, servers: web_servers, service: {request: {mean: 0.04}}}
    - {name: web2, discipline: ps, servers: web_servers, service: {request: {mean: 0.04}}}
    - {name: search, discipline: fcfs, servers: search_servers, service: {request: {mean: 0.02}}}
    - {name: link, discipline: is, service: {request: {deterministic: 0.01}}}
    - {name: db, discipline: ps, servers: db_servers, service: {request: {lognormal: {mu: -3.5, sigma: 0.7}}}}
  forks: [{name: fan_out}]
  joins: [{name: gather}]
  regions:
    - {name: pool, nodes: [link, db], capacity: connections, when_full: {request: wait}}
  routes:
    - {from: balancer, class: request, to: web1}
    - {from: balancer, class: request, to: web2}
    - {from: web1, class: request, to: fan_out}
    - {from: web2, class: request, to: fan_out}
    - {from: fan_out, class: request, to: search}
    - {from: fan_out, class: request, to: link}
    - {from: link, class: request, to: db}
    - {from: search, class: request, to: gather}
    - {from: db, class: request, to: gather}
