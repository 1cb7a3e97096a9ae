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
  - {name: "1 turn", duration: 3.54, strain: [1.0, 0.983], strain_axis_deg: -23.9, rotation_deg: -24.8, translation: [0.289, 0.081]}
  - {name: "2 turn and shrink", duration: 3.54, overlap: 2.36, strain: [0.927, 0.995], strain_axis_deg: -43.5, rotation_deg: -51.6, translation: [0.861, 0.361]}
  - {name: "3 turn and shrink", duration: 3.54, overlap: 2.36, strain: [0.766, 0.997], strain_axis_deg: -29.0, rotation_deg: -71.4, translation: [1.663, 0.629]}
  - {name: "4 shrink", duration: 3.54, overlap: 2.36, strain: [0.686, 0.99], strain_axis_deg: -26.9, rotation_deg: -73.2, translation: [2.434, 0.743]}
  - {name: "5 turn and spread", duration: 3.54, overlap: 2.36, strain: [0.854, 0.993], strain_axis_deg: -28.3, rotation_deg: -48.0, translation: [3.192, 0.605]}
  - {name: "6 turn and spread", duration: 3.54, overlap: 2.36, strain: [0.988, 1.004], strain_axis_deg: -11.2, rotation_deg: -18.2, translation: [3.742, 0.265]}
  - {name: "7 turn", duration: 3.54, overlap: 2.36, strain: [1.0, 1.0], strain_axis_deg: 0.0, rotation_deg: 0.0, translation: [4.0, 0.0]}
landing: 5.0
goal: {translation: [4.0, 0.0]}
arena: {min: [-1.0, -1.5, 0.0], max: [6.0, 3.0, 2.0]}
obstacles:
  - {name: south wall, box: {min: [2.4, -1.5], max: [2.6, 0.6]}}
  - {name: north wall, box: {min: [2.4, 1.55], max: [2.6, 3.0]}}
