dt: 0.5
workspace: {x: [0, 12], y: [0, 8]}
stations:
  West: {position: [1, 6]}
  East: {position: [11, 6]}
  South: {position: [1, 3]}
agents:
  a: {start: [1, 2], max_accel: 1, max_speed: 1, radius: 0.25, battery: {runtime: 600, charge_time: 60}}
  b: {start: [11, 2], max_accel: 1, max_speed: 1, radius: 0.25}
orders:
  done: {pick: South, drop: West, priority: 1}
  loaded: {pick: West, drop: East}
