# Twelve drones change from a triangle to a ring, and then turn and move on as a ring.
# The places of the ring are assigned to the drones. With `graph: general` the triangle's three leaders go on
# leading. Without it, every drone leads afterwards, because each is a corner of the ring.
format: 1
name: ring
altitude: 0.75
control: {graph: general}
drones:
  cf1: {position: [0.0, 1.559], leader: true}
  cf2: {position: [-1.35, -0.779], leader: true}
  cf3: {position: [1.35, -0.779], leader: true}
  cf4: [-0.45, 0.779]
  cf5: [-0.9, 0.0]
  cf6: [-0.45, -0.779]
  cf7: [0.45, -0.779]
  cf8: [0.9, 0.0]
  cf9: [0.45, 0.779]
  cf10: [0.0, 0.35]
  cf11: [-0.303, -0.175]
  cf12: [0.303, -0.175]
phases:
  - name: to a ring
    duration: 6
    formation:
      - [1.3, 0.0]
      - [1.126, 0.65]
      - [0.65, 1.126]
      - [0.0, 1.3]
      - [-0.65, 1.126]
      - [-1.126, 0.65]
      - [-1.3, 0.0]
      - [-1.126, -0.65]
      - [-0.65, -1.126]
      - [0.0, -1.3]
      - [0.65, -1.126]
      - [1.126, -0.65]
  - {name: turn, duration: 14, rotation_deg: 90, translation: [1.0, 0.0]}
arena: {min: [-2.0, -2.0, 0.0], max: [3.0, 2.2, 2.0]}
