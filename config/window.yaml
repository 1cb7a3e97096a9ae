# A goal without phases, for `plan`. Eleven drones on three levels form a pyramid that is 2.1 m wide at
# its thinnest and 1.8 m high. The window is 1.5 m wide and 1.4 m high, and off to one side.
format: 1
name: window
radius: 0.065
drones:
  cf1: {position: [1.4, 0.0, 0.6], leader: true}
  cf2: {position: [-0.7, 1.2, 0.6], leader: true}
  cf3: {position: [-0.7, -1.2, 0.6], leader: true}
  # The apex flies above cf8, so it stands on a mark of its own.
  cf4: {position: [0.0, 0.0, 2.4], mark: [0.0, 0.4], leader: true}
  cf5: {position: [0.35, 0.6, 0.6]}
  cf6: {position: [-0.7, 0.0, 0.6]}
  cf7: {position: [0.35, -0.6, 0.6]}
  cf8: {position: [0.0, 0.0, 0.6]}
  cf9: {position: [0.7, 0.0, 1.5]}
  cf10: {position: [-0.35, 0.6, 1.5]}
  cf11: {position: [-0.35, -0.6, 1.5]}
takeoff: 8
landing: 8
goal: {translation: [6.0, 0.0, 0.0]}
arena: {min: [-1.6, -2.2, 0.0], max: [8.2, 2.2, 3.2]}
obstacles:
  - {name: south wall, box: {min: [3.1, -2.2], max: [3.3, -0.45]}}
  - {name: north wall, box: {min: [3.1, 1.05], max: [3.3, 2.2]}}
  - {name: sill, box: {min: [3.1, -0.45, 0.0], max: [3.3, 1.05, 1.0]}}
  - {name: lintel, box: {min: [3.1, -0.45, 2.4], max: [3.3, 1.05, 3.2]}}
