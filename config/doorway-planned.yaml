format: 1
name: doorway
altitude: 0.75
radius: 0.065
control: {law: predictive}
drones:
  cf1: {position: [0.0, 0.0], leader: true}
  cf2: {position: [1.0, 0.0], leader: true}
  cf3: {position: [0.25, 0.5], neighbors: [cf1, cf2, cf6]}
  cf4: {position: [0.75, 0.5], neighbors: [cf1, cf2, cf6]}
  cf5: {position: [0.5, 1.0], neighbors: [cf1, cf2, cf6]}
  cf6: {position: [0.5, 1.5], leader: true}
takeoff: 5.0
phases:
  - {name: "1 turn", duration: 4.77, strain: [0.963, 0.995], strain_axis_deg: -17.8, rotation_deg: -20.6, translation: [0.286, 0.12]}
  - {name: "2 turn and shrink", duration: 4.77, overlap: 3.18, strain: [0.857, 0.988], strain_axis_deg: -37.2, rotation_deg: -49.5, translation: [0.855, 0.359]}
  - {name: "3 turn and shrink", duration: 4.77, overlap: 3.18, strain: [0.716, 0.987], strain_axis_deg: -40.8, rotation_deg: -68.3, translation: [1.613, 0.634]}
  - {name: "4 travel", duration: 4.77, overlap: 3.18, strain: [0.672, 0.992], strain_axis_deg: -31.8, rotation_deg: -66.7, translation: [2.429, 0.753]}
  - {name: "5 turn and spread", duration: 4.77, overlap: 3.18, strain: [0.798, 0.998], strain_axis_deg: -19.3, rotation_deg: -46.0, translation: [3.168, 0.581]}
  - {name: "6 turn and spread", duration: 4.77, overlap: 3.18, strain: [0.939, 1.0], strain_axis_deg: -7.2, rotation_deg: -18.4, translation: [3.721, 0.246]}
  - {name: "7 turn and spread", duration: 4.77, overlap: 3.18, strain: [1.0, 1.0], strain_axis_deg: 0.0, rotation_deg: 0.0, translation: [4.0, 0.0]}
landing: 5.0
goal: {translation: [4.0, 0.0]}
arena: {min: [-1.0, -1.5, 0.0], max: [6.0, 3.0, 2.0]}
obstacles:
  - {name: south wall, box: {min: [2.4, -1.5], max: [2.6, 0.6]}}
  - {name: north wall, box: {min: [2.4, 1.55], max: [2.6, 3.0]}}
