dt: 0.5
horizon: 70
workspace: {x: [0, 12], y: [0, 6]}
regions:
  West: {x: [1, 2], y: [4, 5]}
  East: {x: [10, 11], y: [4, 5]}
  Dock: {x: [5, 7], y: [0.5, 2]}
groups: {Carts: [west, east]}
agents:
  west: {start: [1, 1], max_accel: 1, max_speed: 1, radius: 0.25}
  east: {start: [11, 1], max_accel: 1, max_speed: 1, radius: 0.25}
spec:
  carry: >-
    exists r in Carts ((r not in East) until[30, 50] (r in West) and eventually[0, 68] (r in East))
  load: eventually[20, 40] (always[0, 4] (west in Dock))
  unload: eventually[20, 40] (always[0, 4] (east in Dock))
  alone: always[0, 70] (west not in Dock or east not in Dock)
objective: {kind: holdup, separation: ordered}
