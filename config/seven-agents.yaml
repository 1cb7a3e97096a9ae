# The seven agents of S. Zhao, "Affine Formation Maneuver Control of Multiagent Systems", IEEE TAC, 2018.
# Three leaders fly ahead of four followers. The twelve links have one equilibrium stress, which
# seven-agents.csv gives in whole numbers. The scale and the phases are ours.
format: 1
name: seven-agents
control: {graph: general, stress: seven-agents.csv}
drones:
  cf1: {position: [1.2, 0.0], leader: true}
  cf2: {position: [0.6, 0.6], leader: true}
  cf3: {position: [0.6, -0.6], leader: true}
  cf4: [0.0, 0.6]
  cf5: [0.0, -0.6]
  cf6: [-0.6, 0.6]
  cf7: [-0.6, -0.6]
phases:
  - {name: translate, duration: 12, translation: [1.0, 0.0]}
  - {name: turn, duration: 18, rotation_deg: 90}
  - {name: shear, duration: 10, shear: 0.5}
