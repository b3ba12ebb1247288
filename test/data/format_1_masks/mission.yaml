# Format version 1, with masks. Never edit it: later releases must keep opening it.
dt: 0.5
horizon: 5
map:
  - {file: mask.yaml, role: keepout}
  - {file: mask.yaml, role: speed}
  - {file: mask.yaml, role: speed, unit: m/s, base: 0.1, multiplier: 0.01}
agents: {a: {start: [0.5, 0.5], max_accel: 1, max_speed: 1}}
spec: always[0, 5] (a.x >= 0)
