# Two robots work in a cell, and leave it within 8 s whenever the alarm is on: --set alarm=12:1 --set alarm=24:0.
dt: 0.5
horizon: 60
workspace: {x: [0, 12], y: [0, 8]}
regions:
  Cell: {x: [4, 12], y: [0, 8]}
  Press: {x: [7, 8.5], y: [5.5, 7]}
  Lathe: {x: [7, 8.5], y: [1, 2.5]}
obstacles:
  Pillar: {center: [5.5, 4], radius: 0.5}
agents:
  a: {start: [1, 6], max_accel: 1.5, max_speed: 1.5, round_limits: true, radius: 0.3}
  b: {start: [1, 2], max_accel: 1.5, max_speed: 1.5, round_limits: true, radius: 0.3}
groups: {Robots: [a, b]}
signals: {alarm: 0}
spec:
  leave: forall r in Robots (always[0, 45] (alarm > 0 implies eventually[0, 8] (r not in Cell)))
  press: eventually[0, 45] (always[0, 8] (a in Press))
  lathe: eventually[0, 45] (always[0, 8] (b in Lathe))
