# Four carts share seven deliveries. The planner chooses who does which, and the last one comes in on the way.
dt: 0.5
horizon: 70
workspace: {x: [0, 20], y: [0, 11]}
regions:
  Shelf_A: {x: [7, 8], y: [6.5, 7.5]}
  Shelf_B: {x: [3.5, 4.5], y: [3.5, 4.5]}
  Shelf_C: {x: [4, 5], y: [9.5, 10.5]}
  Shelf_D: {x: [7.5, 8.5], y: [0.5, 1.5]}
  Packing: {x: [0.5, 1.5], y: [0.5, 1.5]}
  Returns: {x: [0.5, 1.5], y: [9.5, 10.5]}
  Dock_1: {x: [18.5, 19.5], y: [8, 9]}
  Dock_2: {x: [18.5, 19.5], y: [2, 3]}
  Office: {x: [14.5, 17], y: [4.5, 6.5]}
obstacles:
  Rack_1: {x: [2.5, 9.5], y: [2, 3]}
  Rack_2: {x: [2.5, 9.5], y: [5, 6]}
  Rack_3: {x: [2.5, 9.5], y: [8, 9]}
  Wall_south: {x: [12, 12.4], y: [0, 4.95]}    # the doorway fits one cart at a time
  Wall_north: {x: [12, 12.4], y: [6.05, 11]}
groups:
  Carts: [cart1, cart2, cart3, cart4]
agents:
  cart1: {start: [1, 4], max_accel: 1.5, max_speed: 1.5, round_limits: true, radius: 0.3}
  cart2: {start: [10.8, 10], max_accel: 1.5, max_speed: 1.5, round_limits: true, radius: 0.3}
  cart3: {start: [10.8, 1], max_accel: 1.5, max_speed: 1.5, round_limits: true, radius: 0.3}
  cart4: {start: [15, 9.5], max_accel: 1.5, max_speed: 1.5, round_limits: true, radius: 0.3}
spec:
  keep_out: forall r in Carts (always[0, 70] (r not in Office))
  order_1: exists r in Carts ((r not in Dock_1) until[0, 45] (r in Shelf_A) and eventually[0, 45] (r in Dock_1))
  order_2: exists r in Carts ((r not in Dock_2) until[0, 45] (r in Shelf_D) and eventually[0, 45] (r in Dock_2))
  order_3: exists r in Carts ((r not in Packing) until[0, 35] (r in Shelf_B) and eventually[0, 35] (r in Packing))
  order_4: exists r in Carts ((r not in Packing) until[0, 50] (r in Shelf_C) and eventually[0, 50] (r in Packing))
  return_1: exists r in Carts ((r not in Returns) until[0, 50] (r in Dock_1) and eventually[0, 50] (r in Returns))
  restock: exists r in Carts ((r not in Shelf_B) until[0, 60] (r in Dock_2) and eventually[0, 60] (r in Shelf_B))
  rush:
    release: 20
    formula: exists r in Carts ((r not in Returns) until[0, 45] (r in Shelf_D) and eventually[0, 45] (r in Returns))
objective: {kind: holdup, separation: ordered, margin: 0.1}
