# Format version 1, with every key. Never edit this folder: later releases must keep opening it.
version: 1
dt: 0.5
horizon: 6
workspace: {x: [0, 12], y: [0, 12], z: [0, 8]}
regions:
  Stadium: {x: [6, 10], y: [1, 5]}
  Roof: {x: [1, 2], y: [1, 2], z: [4, 6]}
  Yard: {polygon: [[0, 0], [4, 0], [4, 4], [0, 4]], holes: [[[2, 2], [3, 2], [3, 3], [2, 3]]]}
  Pad: {center: [2, 9], radius: 0.5}
  Dock: {wkt: "POLYGON ((8 8, 11 8, 11 11, 8 11, 8 8), (9 9, 10 9, 10 10, 9 10, 9 9))"}
obstacles:
  Tower: {x: [4, 5], y: [5, 6]}
  Fence: {wkt: "LINESTRING (6 7, 8 7)", width: 0.2}
geojson:
  - site.geojson
  - {file: survey.geojson, role: obstacle, name_property: label, origin: [10, 50]}
map: {file: floor.yaml, tolerance: 0.1, z: [0, 3]}
agents:
  uav: {start: [1, 3, 1], max_accel: 4}
  cart: {start: [8, 3], velocity: [0.5, 0], max_accel: 2, max_speed: 2, radius: 0.2, round_limits: true}
  tank:
    model: {states: [level], inputs: [flow], A: [[0.9]], B: [[0.1]], c: [0.01]}
    start: [0]
  boiler:
    model:
      states: [heat]
      inputs: [power]
      B: [[1]]
      modes:
        - {when: [heat >= 2, power <= 0.5], A: [[0.5]], B: [[0.25]], c: [1]}
        - {A: [[1]]}
    start: [1]
constraints:
  - -1 <= tank.flow <= 1
  - abs(boiler.power) <= 1
spec:
  cover: always[0, 3.5] (any(uav, cart) in Stadium)
  land: eventually[0, 5] (uav in Roof)
  fill: eventually[0, 5] (tank.level >= 0.2 and boiler.heat >= 2)
objective: {kind: sync, shift: early, minimum: 0.5, margin: 0.05}
