# In 3-D, two drones hover to photograph a mast and a roof, then land on their pads.
dt: 0.5
horizon: 22
workspace: {x: [0, 16], y: [0, 10], z: [0, 10]}
regions:
  Antenna: {x: [13.4, 15.2], y: [6.2, 8.2], z: [7, 9]}
  Footing: {x: [11, 13], y: [3.8, 5.6], z: [1, 2.5]}
  Roof: {x: [6, 8], y: [1.2, 3.2], z: [4.6, 6]}
  Pad_1: {center: [4, 8.2], radius: 1.1, z: [0, 0.8]}
  Pad_2: {center: [1.5, 2.5], radius: 1.1, z: [0, 0.8]}
obstacles:
  Hall: {x: [5, 9], y: [1, 6], z: [0, 4]}
  Mast: {x: [11.5, 12.5], y: [6.7, 7.7], z: [0, 9]}
agents:
  uav1: {start: [4, 8.2, 0.5], max_accel: 2, max_speed: 2, radius: 0.3}
  uav2: {start: [1.5, 2.5, 0.5], max_accel: 2, max_speed: 2, radius: 0.3}
spec:
  antenna: eventually[0, 10] always[0, 2] (uav1 in Antenna)
  roof: eventually[0, 6] always[0, 1] (uav2 in Roof)
  footing: eventually[6, 13] always[0, 1] (uav2 in Footing)
  land: always[21, 22] (uav1 in Pad_1 and uav2 in Pad_2)
objective: {kind: async, shift: late, margin: 0.1}
