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
  - {name: "1 turn", duration: 3.51, strain: [0.997, 0.986], strain_axis_deg: -21.9, rotation_deg: -24.3, translation: [0.289, 0.081]}
  - {name: "2 turn and shrink", duration: 3.51, overlap: 2.34, strain: [0.924, 0.996], strain_axis_deg: -42.4, rotation_deg: -51.5, translation: [0.859, 0.359]}
  - {name: "3 turn and shrink", duration: 3.51, overlap: 2.34, strain: [0.764, 0.996], strain_axis_deg: -30.8, rotation_deg: -71.2, translation: [1.656, 0.63]}
  - {name: "4 shrink", duration: 3.51, overlap: 2.34, strain: [0.684, 0.99], strain_axis_deg: -27.9, rotation_deg: -72.8, translation: [2.43, 0.742]}
  - {name: "5 turn and spread", duration: 3.51, overlap: 2.34, strain: [0.851, 0.993], strain_axis_deg: -27.4, rotation_deg: -47.9, translation: [3.185, 0.606]}
  - {name: "6 turn and spread", duration: 3.51, overlap: 2.34, strain: [0.986, 1.004], strain_axis_deg: -10.2, rotation_deg: -18.4, translation: [3.737, 0.263]}
  - {name: "7 turn", duration: 3.51, overlap: 2.34, strain: [1.0, 1.0], strain_axis_deg: 0.0, rotation_deg: 0.0, translation: [4.0, 0.0]}
landing: 5.0
goal: {translation: [4.0, 0.0]}
arena: {min: [-1.0, -1.5, 0.0], max: [6.0, 3.0, 2.0]}
obstacles:
  - {name: south wall, box: {min: [2.4, -1.5], max: [2.6, 0.6]}}
  - {name: north wall, box: {min: [2.4, 1.55], max: [2.6, 3.0]}}
