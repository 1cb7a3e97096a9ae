# The seven agents of S. Zhao, "Affine Formation Maneuver Control of Multiagent Systems", IEEE TAC, 2018.
# Three leaders fly ahead of four followers. The twelve links have one equilibrium stress, which
# seven-agents.csv gives in whole numbers. The scale and the phases are ours.
format: 1
name: seven-agents
control: {graph: general, stress: seven-agents.csv}
drones:
  cf1: {position: [1.6, 0.0], leader: true}
  cf2: {position: [0.8, 0.8], leader: true}
  cf3: {position: [0.8, -0.8], leader: true}
  cf4: [0.0, 0.8]
  cf5: [0.0, -0.8]
  cf6: [-0.8, 0.8]
  cf7: [-0.8, -0.8]
takeoff: 10  # The trim settles meanwhile. This graph would multiply what is left of an offset by 21.
phases:
  - {name: translate, duration: 15, translation: [1.0, 0.0]}
  - {name: turn, duration: 30, rotation_deg: 90}
  - {name: shear, duration: 15, shear: 0.5}
