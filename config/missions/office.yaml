# A courier carries the mail through an office, on a Nav2 map with regions from a GeoJSON file.
dt: 0.5
horizon: 28
map: maps/office.yaml
geojson: maps/office.geojson
agents:
  courier: {start: [1, 1], max_accel: 1.5, max_speed: 1.2, round_limits: true, radius: 0.25}
spec:
  collect: eventually[0, 7] always[0, 1] (courier in Mail_room)
  deliver: eventually[10, 18] always[0, 1] (courier in Desk)
  dock: always[27, 28] (courier in Dock)
objective: {kind: async, shift: late, margin: 0.1}
