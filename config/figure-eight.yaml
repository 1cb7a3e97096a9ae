# Six drones fly a figure-eight from samples at 50 Hz. They turn by 90° and back, and shrink in each lobe.
format: 1
name: figure-eight
altitude: 0.75
drones:
  cf1: {position: [0.0, 0.0]}
  cf2: {position: [1.0, 0.0]}
  cf3: {position: [0.25, 0.5]}
  cf4: {position: [0.75, 0.5]}
  cf5: {position: [0.5, 1.0]}
  cf6: {position: [0.5, 1.5]}
trajectory: trajectories/eight.csv
arena: {min: [-2.0, -1.5, 0.0], max: [2.5, 2.5, 2.0]}
