# Written by: affine-formation plan doorway --max-error 0.035 -o doorway-planned.yaml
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
  - {name: "1 turn", duration: 3.54, strain: [0.999, 0.986], strain_axis_deg: -23.4, rotation_deg: -24.3, translation: [0.288, 0.079]}
  - {name: "2 turn and shrink", duration: 3.54, overlap: 2.36, strain: [0.925, 0.996], strain_axis_deg: -43.9, rotation_deg: -51.2, translation: [0.856, 0.358]}
  - {name: "3 turn and shrink", duration: 3.54, overlap: 2.36, strain: [0.764, 0.996], strain_axis_deg: -30.9, rotation_deg: -71.0, translation: [1.651, 0.628]}
  - {name: "4 shrink", duration: 3.54, overlap: 2.36, strain: [0.684, 0.99], strain_axis_deg: -28.1, rotation_deg: -72.9, translation: [2.424, 0.743]}
  - {name: "5 turn and spread", duration: 3.54, overlap: 2.36, strain: [0.851, 0.993], strain_axis_deg: -28.2, rotation_deg: -47.8, translation: [3.183, 0.606]}
  - {name: "6 turn and spread", duration: 3.54, overlap: 2.36, strain: [0.987, 1.004], strain_axis_deg: -10.8, rotation_deg: -18.1, translation: [3.737, 0.265]}
  - {name: "7 turn", duration: 3.54, overlap: 2.36, strain: [1.0, 1.0], strain_axis_deg: 0.0, rotation_deg: 0.0, translation: [4.0, 0.0]}
landing: 5.0
goal: {translation: [4.0, 0.0]}
arena: {min: [-1.0, -1.5, 0.0], max: [6.0, 3.0, 2.0]}
obstacles:
  - {name: south wall, box: {min: [2.4, -1.5], max: [2.6, 0.6]}}
  - {name: north wall, box: {min: [2.4, 1.55], max: [2.6, 3.0]}}
