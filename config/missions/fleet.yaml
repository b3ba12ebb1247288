# Twenty robots each fetch from a shelf and then park at a dock. An aisle fits one robot.
dt: 0.5
horizon: 100
workspace: {x: [0, 34], y: [0, 19]}
obstacles:
  Rack_A1: {x: [6, 12], y: [1.2, 3]}
  Rack_A2: {x: [6, 12], y: [4.2, 6]}
  Rack_A3: {x: [6, 12], y: [7.2, 9]}
  Rack_A4: {x: [6, 12], y: [10.2, 12]}
  Rack_A5: {x: [6, 12], y: [13.2, 15]}
  Rack_A6: {x: [6, 12], y: [16.2, 17.8]}
  Rack_B1: {x: [14, 20], y: [1.2, 3]}
  Rack_B2: {x: [14, 20], y: [4.2, 6]}
  Rack_B3: {x: [14, 20], y: [7.2, 9]}
  Rack_B4: {x: [14, 20], y: [10.2, 12]}
  Rack_B5: {x: [14, 20], y: [13.2, 15]}
  Rack_B6: {x: [14, 20], y: [16.2, 17.8]}
  Rack_C1: {x: [22, 28], y: [1.2, 3]}
  Rack_C2: {x: [22, 28], y: [4.2, 6]}
  Rack_C3: {x: [22, 28], y: [7.2, 9]}
  Rack_C4: {x: [22, 28], y: [10.2, 12]}
  Rack_C5: {x: [22, 28], y: [13.2, 15]}
  Rack_C6: {x: [22, 28], y: [16.2, 17.8]}
regions:
  Shelf_1: {x: [10, 11], y: [9, 10.2]}
  Shelf_2: {x: [10, 11], y: [15, 16.2]}
  Shelf_3: {x: [7, 8], y: [12, 13.2]}
  Shelf_4: {x: [23, 24], y: [12, 13.2]}
  Shelf_5: {x: [15, 16], y: [9, 10.2]}
  Shelf_6: {x: [18, 19], y: [3, 4.2]}
  Shelf_7: {x: [7, 8], y: [15, 16.2]}
  Shelf_8: {x: [7, 8], y: [9, 10.2]}
  Shelf_9: {x: [23, 24], y: [9, 10.2]}
  Shelf_10: {x: [7, 8], y: [3, 4.2]}
  Shelf_11: {x: [26, 27], y: [3, 4.2]}
  Shelf_12: {x: [18, 19], y: [9, 10.2]}
  Shelf_13: {x: [26, 27], y: [12, 13.2]}
  Shelf_14: {x: [7, 8], y: [6, 7.2]}
  Shelf_15: {x: [26, 27], y: [15, 16.2]}
  Shelf_16: {x: [10, 11], y: [12, 13.2]}
  Shelf_17: {x: [15, 16], y: [15, 16.2]}
  Shelf_18: {x: [10, 11], y: [3, 4.2]}
  Shelf_19: {x: [26, 27], y: [6, 7.2]}
  Shelf_20: {x: [23, 24], y: [6, 7.2]}
  Dock_1: {x: [32.8, 33.8], y: [2.7, 3.7]}
  Dock_2: {x: [0.2, 1.2], y: [8.1, 9.1]}
  Dock_3: {x: [32.8, 33.8], y: [8.1, 9.1]}
  Dock_4: {x: [0.2, 1.2], y: [9.9, 10.9]}
  Dock_5: {x: [32.8, 33.8], y: [6.3, 7.3]}
  Dock_6: {x: [0.2, 1.2], y: [2.7, 3.7]}
  Dock_7: {x: [32.8, 33.8], y: [0.9, 1.9]}
  Dock_8: {x: [0.2, 1.2], y: [11.7, 12.7]}
  Dock_9: {x: [32.8, 33.8], y: [9.9, 10.9]}
  Dock_10: {x: [0.2, 1.2], y: [17.1, 18.1]}
  Dock_11: {x: [32.8, 33.8], y: [4.5, 5.5]}
  Dock_12: {x: [0.2, 1.2], y: [4.5, 5.5]}
  Dock_13: {x: [32.8, 33.8], y: [15.3, 16.3]}
  Dock_14: {x: [0.2, 1.2], y: [6.3, 7.3]}
  Dock_15: {x: [32.8, 33.8], y: [11.7, 12.7]}
  Dock_16: {x: [0.2, 1.2], y: [15.3, 16.3]}
  Dock_17: {x: [32.8, 33.8], y: [13.5, 14.5]}
  Dock_18: {x: [0.2, 1.2], y: [0.9, 1.9]}
  Dock_19: {x: [32.8, 33.8], y: [17.1, 18.1]}
  Dock_20: {x: [0.2, 1.2], y: [13.5, 14.5]}
agents:
  r1: &robot {start: [2.5, 1.4], max_accel: 1.5, max_speed: 1.2, round_limits: true, radius: 0.3}
  r2: {<<: *robot, start: [31.5, 1.4]}
  r3: {<<: *robot, start: [2.5, 3.2]}
  r4: {<<: *robot, start: [31.5, 3.2]}
  r5: {<<: *robot, start: [2.5, 5]}
  r6: {<<: *robot, start: [31.5, 5]}
  r7: {<<: *robot, start: [2.5, 6.8]}
  r8: {<<: *robot, start: [31.5, 6.8]}
  r9: {<<: *robot, start: [2.5, 8.6]}
  r10: {<<: *robot, start: [31.5, 8.6]}
  r11: {<<: *robot, start: [2.5, 10.4]}
  r12: {<<: *robot, start: [31.5, 10.4]}
  r13: {<<: *robot, start: [2.5, 12.2]}
  r14: {<<: *robot, start: [31.5, 12.2]}
  r15: {<<: *robot, start: [2.5, 14]}
  r16: {<<: *robot, start: [31.5, 14]}
  r17: {<<: *robot, start: [2.5, 15.8]}
  r18: {<<: *robot, start: [31.5, 15.8]}
  r19: {<<: *robot, start: [2.5, 17.6]}
  r20: {<<: *robot, start: [31.5, 17.6]}
spec:
  order_1: eventually[0, 60] (r1 in Shelf_1) and always[99, 100] (r1 in Dock_1)
  order_2: eventually[0, 60] (r2 in Shelf_2) and always[99, 100] (r2 in Dock_2)
  order_3: eventually[0, 60] (r3 in Shelf_3) and always[99, 100] (r3 in Dock_3)
  order_4: eventually[0, 60] (r4 in Shelf_4) and always[99, 100] (r4 in Dock_4)
  order_5: eventually[0, 60] (r5 in Shelf_5) and always[99, 100] (r5 in Dock_5)
  order_6: eventually[0, 60] (r6 in Shelf_6) and always[99, 100] (r6 in Dock_6)
  order_7: eventually[0, 60] (r7 in Shelf_7) and always[99, 100] (r7 in Dock_7)
  order_8: eventually[0, 60] (r8 in Shelf_8) and always[99, 100] (r8 in Dock_8)
  order_9: eventually[0, 60] (r9 in Shelf_9) and always[99, 100] (r9 in Dock_9)
  order_10: eventually[0, 60] (r10 in Shelf_10) and always[99, 100] (r10 in Dock_10)
  order_11: eventually[0, 60] (r11 in Shelf_11) and always[99, 100] (r11 in Dock_11)
  order_12: eventually[0, 60] (r12 in Shelf_12) and always[99, 100] (r12 in Dock_12)
  order_13: eventually[0, 60] (r13 in Shelf_13) and always[99, 100] (r13 in Dock_13)
  order_14: eventually[0, 60] (r14 in Shelf_14) and always[99, 100] (r14 in Dock_14)
  order_15: eventually[0, 60] (r15 in Shelf_15) and always[99, 100] (r15 in Dock_15)
  order_16: eventually[0, 60] (r16 in Shelf_16) and always[99, 100] (r16 in Dock_16)
  order_17: eventually[0, 60] (r17 in Shelf_17) and always[99, 100] (r17 in Dock_17)
  order_18: eventually[0, 60] (r18 in Shelf_18) and always[99, 100] (r18 in Dock_18)
  order_19: eventually[0, 60] (r19 in Shelf_19) and always[99, 100] (r19 in Dock_19)
  order_20: eventually[0, 60] (r20 in Shelf_20) and always[99, 100] (r20 in Dock_20)
objective: {margin: 0.1}
