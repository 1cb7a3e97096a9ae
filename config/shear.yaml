# Six drones shear one way, then the other way while they travel, and return to their initial shape.
format: 1
name: shear
altitude: 0.75
drones:
  cf1: {position: [0.0, 0.0]}
  cf2: {position: [1.0, 0.0]}
  cf3: {position: [0.25, 0.5]}
  cf4: {position: [0.75, 0.5]}
  cf5: {position: [0.5, 1.0]}
  cf6: {position: [0.5, 1.5]}
phases:
  - {name: lean, duration: 6, shear: 0.6}
  - {name: lean back, duration: 12, shear: -0.6, translation: [1.0, 0.0]}
  - {name: straighten, duration: 6, matrix: [[1, 0], [0, 1]]}
arena: {min: [-1.0, -1.0, 0.0], max: [3.0, 2.5, 2.0]}
