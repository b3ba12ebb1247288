# Format version 1, with orders and a site. Never edit it: later releases must keep opening it.
dt: 0.5
regions: {Aisle: {x: [2, 6], y: [-1, 1]}}
stations:
  P: {position: [1, 0], heading: 1.57, tolerance: 0.2}
  D: {position: [8, 0]}
  Plug: {position: [0, 3], kind: charger}
zones:
  Aisle: {max_speed: 0.4, one_way: 0, capacity: 1, group: Carts}
agents:
  a: {start: [0, 0], max_accel: 1, capacity: 2, battery: {runtime: 900, charge_time: 300, charge: 0.8, reserve: 0.2}}
  b: {start: [0, 2], max_accel: 1}
groups: {Carts: [a]}
spec: always[0, 10] (b not in Aisle)
orders:
  o1: {pick: P, drop: D, release: 12, within: 180, load_time: 10, unload_time: 5, size: 2, priority: 3, group: Carts}
  o2: {pick: D, drop: Aisle}
