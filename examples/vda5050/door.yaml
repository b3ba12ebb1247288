# Four VDA 5050 vehicles carry pallets both ways through one door.
dt: 0.5
workspace: {x: [0, 14], y: [0, 10]}
obstacles:
  South: {x: [6.8, 7.2], y: [0, 4.3]}
  North: {x: [6.8, 7.2], y: [5.7, 10]}
stations:
  In_1: {position: [3.5, 7.5], heading: 1.57}
  In_2: {position: [3.5, 2.5], heading: -1.57}
  Out_1: {position: [10.5, 7.5], heading: 1.57}
  Out_2: {position: [10.5, 2.5], heading: -1.57}
  Park_1: {position: [1, 6], kind: parking}
  Park_2: {position: [1, 4], kind: parking}
  Park_3: {position: [13, 6], kind: parking}
  Park_4: {position: [13, 4], kind: parking}
vda5050:
  broker: mqtt://127.0.0.1:1883
  manufacturer: Virtual
  map_id: hall
  action_parameters: {stationType: floor, loadType: EPAL, duration: 1}
agents:
  v1: &vehicle {start: [1, 6], driver: vda5050, drive: differential, max_speed: 1.5, max_accel: 1.5, max_turn_rate: 3, radius: 0.3}
  v2: {<<: *vehicle, start: [1, 4]}
  v3: {<<: *vehicle, start: [13, 6], heading: 3.14}
  v4: {<<: *vehicle, start: [13, 4], heading: 3.14}
orders:
  o1: {pick: In_1, drop: Out_2, within: 120, load_time: 2, unload_time: 2}
  o2: {pick: In_2, drop: Out_1, within: 120, load_time: 2, unload_time: 2}
  o3: {pick: Out_1, drop: In_2, within: 120, load_time: 2, unload_time: 2}
  o4: {pick: Out_2, drop: In_1, within: 120, load_time: 2, unload_time: 2}
