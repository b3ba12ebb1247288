# Format version 1, with the key for a budget. Never edit it: later releases must keep opening it.
dt: 0.5
horizon: 10
regions: {Dock: {x: [4, 5], y: [0, 1]}}
agents:
  a: {start: [0, 0], max_accel: 1}
spec: eventually[0, 8] (a in Dock)
objective: {kind: holdup, separation: ordered, budget: each}
