# Format version 1, with the keys for jobs. Never edit it: later releases must keep opening it.
dt: 0.5
horizon: 10
regions: {Dock: {x: [4, 5], y: [0, 1]}}
agents:
  a: {start: [0, 0], max_accel: 1}
  b: {start: [0, 2], max_accel: 1}
groups: {Carts: [a, b]}
spec:
  job: {release: 2, formula: "exists r in Carts (eventually[0, 8] (r in Dock))"}
objective: {separation: ordered}
