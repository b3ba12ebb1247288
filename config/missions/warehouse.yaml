# Six robots share a warehouse's aisles, and three of them take turns at its one doorway.
dt: 0.5
horizon: 30
workspace: {x: [0, 20], y: [0, 11]}
regions:
  Shelf_A: {x: [6.5, 8.5], y: [6.2, 7.8]}
  Shelf_B: {x: [3, 5], y: [3.2, 4.8]}
  Shelf_C: {x: [7, 9], y: [9.2, 10.8]}
  Shelf_D: {x: [7, 9], y: [0.2, 1.8]}
  Restock: {x: [3, 5], y: [6.2, 7.8]}
  Packing: {x: [0, 1.8], y: [0, 2]}
  Returns: {x: [0, 1.8], y: [9, 11]}
  Dock_1: {x: [18, 20], y: [7, 9.5]}
  Dock_2: {x: [18, 20], y: [1.5, 4]}
  Charger: {x: [13, 15], y: [9.4, 11]}
obstacles:
  Rack_1: {x: [2.5, 9.5], y: [2, 3]}
  Rack_2: {x: [2.5, 9.5], y: [5, 6]}
  Rack_3: {x: [2.5, 9.5], y: [8, 9]}
  Wall_south: {x: [12, 12.4], y: [0, 4.95]}    # the doorway fits one robot at a time
  Wall_north: {x: [12, 12.4], y: [6.05, 11]}
agents:
  amr1: {start: [10.5, 9.5], max_accel: 1.5, max_speed: 1.5, round_limits: true, radius: 0.3}
  amr2: {start: [1, 4], max_accel: 1.5, max_speed: 1.5, round_limits: true, radius: 0.3}
  amr3: {start: [15, 4], max_accel: 1.5, max_speed: 1.5, round_limits: true, radius: 0.3}
  amr4: {start: [1, 7], max_accel: 1.5, max_speed: 1.5, round_limits: true, radius: 0.3}
  amr5: {start: [11, 1], max_accel: 1.5, max_speed: 1.5, round_limits: true, radius: 0.3}
  amr6: {start: [17, 10], max_accel: 1.5, max_speed: 1.5, round_limits: true, radius: 0.3}
spec:
  rush: eventually[0, 8] (amr4 in Shelf_C) and always[22, 30] (amr4 in Returns)
  order_1: eventually[0, 10] (amr1 in Shelf_A) and always[28, 30] (amr1 in Dock_1)
  order_2: eventually[0, 10] (amr2 in Shelf_B) and always[28, 30] (amr2 in Dock_2)
  restock: always[26, 30] (amr3 in Restock)
  pack: eventually[0, 10] (amr5 in Shelf_D) and always[20, 30] (amr5 in Packing)
  charge: always[10, 30] (amr6 in Charger)
objective: {kind: async, shift: late, margin: 0.1}
