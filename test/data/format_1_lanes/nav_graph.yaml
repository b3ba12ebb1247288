building_name: hall
levels:
  L1:
    lanes:
    - [0, 1, {speed_limit: 0.5}]
    - [1, 2, {speed_limit: 0, door_name: gate}]
    - [2, 3, {}]
    - [3, 0, {}]
    vertices:
    - [0, 0, {name: '', is_parking_spot: true}]
    - [4, 0, {name: Rack, is_parking_spot: true, pickup_dispenser: arm}]
    - [8, 0, {name: Dock, is_charger: true}]
    - [4, 3, {name: Plug, is_charger: true, is_parking_spot: true}]
  L2: {lanes: [], vertices: []}
