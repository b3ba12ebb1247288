# Format version 1, with observed agents and signals. Never edit it: later releases must keep opening it.
dt: 0.5
horizon: 10
regions: {Dock: {x: [4, 5], y: [0, 1]}}
signals: {alarm: 0}
agents:
  a: {start: [0, 0], max_accel: 1}
  worker: {start: [5, 5], observed: true, forecast: [[4, 5, 1]]}
spec: eventually[0, 8] (a in Dock or alarm > 0)
