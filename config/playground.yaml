# A room to steer through: `make play`. The doorway is narrower than the team, and 30 cm off its line.
format: 1
name: playground
drones:
  cf1: {position: [0.0, 0.0]}
  cf2: {position: [1.0, 0.0]}
  cf3: {position: [0.25, 0.5]}
  cf4: {position: [0.75, 0.5]}
  cf5: {position: [0.5, 1.0]}
  cf6: {position: [0.5, 1.5]}
steering: {}
arena: {min: [-1.0, -1.5, 0.0], max: [6.5, 3.0, 2.0]}
obstacles:
  - {name: south wall, box: {min: [2.2, -1.5], max: [2.4, 0.45]}}
  - {name: north wall, box: {min: [2.2, 1.65], max: [2.4, 3.0]}}
  - {name: pillar, cylinder: {center: [5.3, -0.7], radius: 0.2}}
