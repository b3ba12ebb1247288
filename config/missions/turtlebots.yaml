# Three TurtleBot 3 Burgers, which drive only along their heading, swap rooms through one doorway.
dt: 0.5
horizon: 45
workspace: {x: [0, 3.2], y: [0, 2.4]}
obstacles:
  WallSouth: {x: [1.55, 1.65], y: [0, 0.9]}
  WallNorth: {x: [1.55, 1.65], y: [1.5, 2.4]}
regions:
  Bench: {x: [2.3, 3.0], y: [1.5, 2.2]}
  Shelf: {x: [2.3, 3.0], y: [0.2, 0.9]}
  Dock: {x: [0.2, 0.9], y: [0.85, 1.55]}
agents:
  tb1: {start: [0.9, 0.5], heading: 3.14, drive: differential, max_speed: 0.22, max_turn_rate: 2.84, max_accel: 1, radius: 0.1}
  tb2: {start: [0.8, 1.9], heading: 0, drive: differential, max_speed: 0.22, max_turn_rate: 2.84, max_accel: 1, radius: 0.1}
  tb3: {start: [2.4, 1.2], heading: -1.57, drive: differential, max_speed: 0.22, max_turn_rate: 2.84, max_accel: 1, radius: 0.1}
spec:
  bench: always[43, 45] (tb1 in Bench)
  shelf: always[43, 45] (tb2 in Shelf)
  dock: always[43, 45] (tb3 in Dock)
objective: {separation: ordered}
