dt: 0.5
horizon: 30
workspace: {x: [0, 12], y: [0, 6]}
regions:
  West: {x: [1, 2], y: [4, 5]}
  East: {x: [10, 11], y: [4, 5]}
  Dock: {x: [5.5, 6.5], y: [0.5, 1.5]}
groups: {Carts: [west, east]}
agents:
  west: {start: [1, 1], max_accel: 1, max_speed: 1, radius: 0.25}
  east: {start: [11, 1], max_accel: 1, max_speed: 1, radius: 0.25}
spec:
  first: eventually[0, 8] (west in West)
  then: always[26, 28] (west in Dock)
objective: {kind: holdup, separation: ordered}
