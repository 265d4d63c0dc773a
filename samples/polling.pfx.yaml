pfx: 1
name: polling
description: >-
  One server visits N queues in a ring, and serves at most one job at each visit. A queue holds K jobs.
  The first queue is the busy one.
parameters: {N: 3, K: 2, busy: 0.4, quiet: 0.15, service: 1.5, walking: 10}
model:
  kind: gspn
  classes:
    - name: Queue
      circular: true
      subclasses:
        - {name: Busy, colours: [q1]}
        - {name: Quiet, prefix: q, first: 2, last: N}
  variables: {q: Queue}
  places:
    - {name: room, domain: [Queue], tokens: K * <all>}
    - {name: waiting, domain: [Queue]}
    - {name: polled, domain: [Queue]}
    - {name: serving, domain: [Queue]}
    - {name: leaving, domain: [Queue], tokens: <q1>}
  transitions:
    - name: arrive
      rate: if(member(q, Busy), busy, quiet)
      inputs: [{place: room, multiplicity: <q>}]
      outputs: [{place: waiting, multiplicity: <q>}]
    - name: start
      timing: immediate
      inputs: [{place: polled, multiplicity: <q>}, {place: waiting, multiplicity: <q>}]
      outputs: [{place: serving, multiplicity: <q>}]
    - name: skip
      timing: immediate
      inputs: [{place: polled, multiplicity: <q>}]
      inhibitors: [{place: waiting, multiplicity: <q>}]
      outputs: [{place: leaving, multiplicity: <q>}]
    - name: serve
      rate: service
      inputs: [{place: serving, multiplicity: <q>}]
      outputs: [{place: leaving, multiplicity: <q>}, {place: room, multiplicity: <q>}]
    - name: walk
      rate: walking
      inputs: [{place: leaving, multiplicity: <q>}]
      outputs: [{place: polled, multiplicity: <next(q)>}]
