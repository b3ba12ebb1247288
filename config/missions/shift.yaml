# Eight differential drives work through 60 orders from a spreadsheet, park when idle, and share two chargers.
dt: 0.5
workspace: {x: [0, 30], y: [0, 18]}
obstacles:
  Rack_1: {x: [7, 19], y: [4, 5]}
  Rack_2: {x: [7, 19], y: [8, 9]}
  Rack_3: {x: [7, 19], y: [10.6, 11.6]}
  Rack_4: {x: [7, 19], y: [14.6, 15.6]}
regions:
  Aisle: {x: [7, 19], y: [9, 10.6]}        # too narrow for robots to pass each other
  Walkway: {x: [22.5, 24.5], y: [0, 18]}   # people cross here
zones:
  Aisle: {one_way: 0}
  Walkway: {max_speed: 0.5}
stations:
  Shelf_A: {position: [10, 5.6], heading: 0}
  Shelf_B: {position: [16, 7.4], heading: 0}
  Shelf_C: {position: [13, 9.8], heading: 0}
  Shelf_D: {position: [10, 14], heading: 0}
  Shelf_E: {position: [16, 12.2], heading: 0}
  Shelf_F: {position: [13, 3.4], heading: 0}
  Pack_1: {position: [1, 6], heading: 3.14}
  Pack_2: {position: [1, 12], heading: 3.14}
  Dock_1: {position: [29, 5], heading: 0}
  Dock_2: {position: [29, 9], heading: 0}
  Dock_3: {position: [29, 13], heading: 0}
  Park_1: {position: [7, 0.7], kind: parking}
  Park_2: {position: [9, 0.7], kind: parking}
  Park_3: {position: [17, 0.7], kind: parking}
  Park_4: {position: [19, 0.7], kind: parking}
  Park_5: {position: [7, 17.3], kind: parking}
  Park_6: {position: [9, 17.3], kind: parking}
  Park_7: {position: [17, 17.3], kind: parking}
  Park_8: {position: [19, 17.3], kind: parking}
  Charger_1: {position: [3, 0.7], heading: -1.57, kind: charger}
  Charger_2: {position: [3, 17.3], heading: 1.57, kind: charger}
agents:
  amr1: &amr
    start: [7, 0.7]
    heading: 1.57
    drive: differential
    max_speed: 1.2
    max_accel: 0.8
    max_turn_rate: 1.5
    radius: 0.35
    battery: {runtime: 3600, charge_time: 600, charge: 0.9}
  amr2: {<<: *amr, start: [9, 0.7]}
  amr3: {<<: *amr, start: [17, 0.7]}
  amr4: {<<: *amr, start: [19, 0.7], battery: {runtime: 3600, charge_time: 600, charge: 0.35}}
  amr5: {<<: *amr, start: [7, 17.3], heading: -1.57}
  amr6: {<<: *amr, start: [9, 17.3], heading: -1.57}
  amr7: {<<: *amr, start: [17, 17.3], heading: -1.57}
  amr8: {<<: *amr, start: [19, 17.3], heading: -1.57, battery: {runtime: 3600, charge_time: 600, charge: 0.7}}
orders: shift.csv
