# Six drones fly a circle that a Python function gives, and turn once on the way.
format: 1
name: circle
altitude: 0.75
drones:
  cf1: {position: [0.0, 0.0]}
  cf2: {position: [1.0, 0.0]}
  cf3: {position: [0.25, 0.5]}
  cf4: {position: [0.75, 0.5]}
  cf5: {position: [0.5, 1.0]}
  cf6: {position: [0.5, 1.5]}
trajectory: trajectories/circle.py:circle
arena: {min: [-1.5, -1.0, 0.0], max: [2.5, 3.0, 2.0]}
