# A guard circles a depot to check the gate and the store, and stops to recharge on every round.
dt: 0.5
horizon: 40
workspace: {x: [0, 12], y: [0, 8]}
regions:
  Gate: {x: [9.5, 12], y: [0, 2.5]}
  Store: {x: [7, 10], y: [6, 8]}
  Charger: {center: [2, 3], radius: 1}
obstacles:
  Depot: {x: [4.5, 8], y: [2.8, 5]}
agents:
  guard: {start: [5, 1], max_accel: 2, max_speed: 2, round_limits: true, radius: 0.25}
spec:
  gate: always[0, 22] eventually[0, 18] (guard in Gate)
  store: always[0, 22] eventually[0, 18] (guard in Store)
  recharge: always[0, 20] eventually[0, 18] always[0, 2] (guard in Charger)
objective: {kind: async, shift: late, margin: 0.1}
