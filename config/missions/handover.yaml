# A cart meets a worker at a bench, and takes a part to the dock. The worker may come late: --delay worker=4.
dt: 0.5
horizon: 50
workspace: {x: [0, 14], y: [0, 10]}
regions:
  Bench: {x: [5, 9], y: [6.5, 9.5]}
  Dock: {x: [11.5, 13.5], y: [0.5, 2.5]}
obstacles:
  Rack: {x: [3, 4], y: [2.5, 6]}
agents:
  cart: {start: [1, 1], max_accel: 1.5, max_speed: 1.2, round_limits: true, radius: 0.3}
  worker:
    start: [13, 8]
    observed: true
    radius: 0.3
    max_speed: 1.2
    forecast: [[0, 13, 8], [7, 13, 8], [12, 8, 8], [26, 8, 8], [31, 13, 8]]
spec:
  meet: (cart not in Dock) until[0, 30] (always[0, 2] (cart in Bench and worker in Bench))
  deliver: eventually[0, 50] (cart in Dock)
