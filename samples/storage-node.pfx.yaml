pfx: 1
name: storage-node
description: >-
  A storage node has three disks, of which any two hold all the data, and a controller. One technician replaces disks.
  Times are in hours.
parameters: {disk_life: 50000, controller_life: 400000, replacement: 24, controller_repair: 8}
model:
  kind: gspn
  places:
    - {name: disks, tokens: 3}
    - {name: failed}
    - {name: controller, tokens: 1}
    - {name: in_repair}
  transitions:
    - {name: disk_fails, rate: "#disks / disk_life", inputs: [{place: disks}], outputs: [{place: failed}]}
    - {name: replace, rate: 1 / replacement, inputs: [{place: failed}], outputs: [{place: disks}]}
    - {name: controller_fails, rate: 1 / controller_life, inputs: [{place: controller}], outputs: [{place: in_repair}]}
    - {name: repair, rate: 1 / controller_repair, inputs: [{place: in_repair}], outputs: [{place: controller}]}
