pfx: 1
name: server-timeout
description: >-
  A server takes one request at a time from a buffer of K. Most requests are quick, but some hang. A request that has
  been in service for `limit` seconds is given up.
parameters: {K: 5, arrival: 2, quick: 5, slow: 0.2, hanging: 0.1, limit: 1}
model:
  kind: gspn
  places:
    - {name: room, tokens: K}
    - {name: waiting}
    - {name: idle, tokens: 1}
    - {name: busy}
    - {name: hung}
  transitions:
    - {name: arrive, rate: arrival, inputs: [{place: room}], outputs: [{place: waiting}]}
    - name: start
      timing: immediate
      weight: 1 - hanging
      inputs: [{place: waiting}, {place: idle}]
      outputs: [{place: busy}]
    - name: hang
      timing: immediate
      weight: hanging
      inputs: [{place: waiting}, {place: idle}]
      outputs: [{place: busy}, {place: hung}]
    - name: finish
      rate: quick
      inputs: [{place: busy}]
      outputs: [{place: idle}, {place: room}]
      inhibitors: [{place: hung}]
    - name: recover
      rate: slow
      inputs: [{place: busy}, {place: hung}]
      outputs: [{place: idle}, {place: room}]
    - name: timeout
      timing: general
      time: {deterministic: limit}
      inputs: [{place: busy}, {place: hung, multiplicity: "#hung"}]
      outputs: [{place: idle}, {place: room}]
  measures:
    - {name: request, kind: response_time, value: "#waiting + #busy", labels: [arrive]}
