# Format version 1, with robots that steer themselves. Never edit it: later releases must keep opening it.
dt: 0.5
horizon: 10
regions: {Dock: {x: [4, 5], y: [0, 1]}}
vda5050: {broker: "mqtts://broker.example", manufacturer: Acme, map_id: hall 2, interface: uagv,
          action_parameters: {loadType: EPAL, height: 0.5, slot: 007}}
agents:
  a: {start: [0, 0], max_accel: 1, max_speed: 1, radius: 0.3, driver: vda5050, serial: 0017, deviation: 0.1}
  b: {start: [0, 2], max_accel: 1, max_speed: 1, radius: 0.3, driver: nav2}
spec: eventually[0, 8] (a in Dock)
