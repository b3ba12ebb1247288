# Format version 1, with lanes and a file of orders. Never edit it: later releases must keep opening it.
dt: 0.5
lanes: {file: nav_graph.yaml, level: L1}
stations: {Dock: {position: [8, 0], heading: 0}}
agents: {a: {start: [0, 0], max_accel: 1, max_speed: 1}}
spec: always[0, 1] (a not in Dock)
orders: orders.csv
