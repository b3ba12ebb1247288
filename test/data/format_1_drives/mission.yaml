# Format version 1, with the keys for wheels. Never edit it: later releases must keep opening it.
dt: 0.5
horizon: 10
regions: {Dock: {x: [1, 2], y: [0, 1]}}
agents:
  a: {start: [0, 0], heading: 1.57, drive: differential, max_turn_rate: 2, max_speed: 0.5, max_accel: 1}
spec: eventually[0, 10] (a in Dock)
objective: {kind: holdup}
