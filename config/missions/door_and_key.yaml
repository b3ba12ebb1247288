# A rover must fetch each key before it passes that key's door, on its way to the vault.
dt: 0.5
horizon: 28
workspace: {x: [0, 15], y: [0, 8]}
regions:
  Red_key: {center: [1.5, 6.5], radius: 0.7}
  Blue_key: {center: [8.5, 1.2], radius: 0.7}
  Red_door: {x: [5.6, 6.8], y: [3, 5]}
  Blue_door: {x: [10.2, 11.4], y: [5, 7]}
  Vault: {x: [12.8, 14.6], y: [0.6, 2.6]}
obstacles:
  Wall_1: {x: [6, 6.4], y: [0, 3]}
  Wall_2: {x: [6, 6.4], y: [5, 8]}
  Wall_3: {x: [10.6, 11], y: [0, 5]}
  Wall_4: {x: [10.6, 11], y: [7, 8]}
agents:
  # One step covers less than a door's depth, so the rover cannot pass one between samples.
  rover: {start: [3.5, 1.5], max_accel: 2, max_speed: 1.5, round_limits: true, radius: 0.25}
spec:
  red: (rover not in Red_door) until[0, 12] (rover in Red_key)
  blue: (rover not in Blue_door) until[0, 22] (rover in Blue_key)
  vault: always[27, 28] (rover in Vault)
objective: {kind: async, shift: late, margin: 0.1}
