# Written by: affine-formation plan window --max-error 0.035 -o window-planned.yaml
format: 1
name: window
altitude: 0.75
radius: 0.065
control: {law: predictive}
drones:
  cf1: {position: [1.4, 0.0, 0.6], leader: true}
  cf2: {position: [-0.7, 1.2, 0.6], leader: true}
  cf3: {position: [-0.7, -1.2, 0.6], leader: true}
  cf4: {position: [0.0, 0.0, 2.4], mark: [0.0, 0.4], leader: true}
  cf5: {position: [0.35, 0.6, 0.6], neighbors: [cf1, cf2, cf3, cf4]}
  cf6: {position: [-0.7, 0.0, 0.6], neighbors: [cf1, cf2, cf3, cf4]}
  cf7: {position: [0.35, -0.6, 0.6], neighbors: [cf1, cf2, cf3, cf4]}
  cf8: {position: [0.0, 0.0, 0.6], neighbors: [cf1, cf2, cf3, cf4]}
  cf9: {position: [0.7, 0.0, 1.5], neighbors: [cf1, cf2, cf3, cf4]}
  cf10: {position: [-0.35, 0.6, 1.5], neighbors: [cf1, cf2, cf3, cf4]}
  cf11: {position: [-0.35, -0.6, 1.5], neighbors: [cf1, cf2, cf3, cf4]}
takeoff: 8.0
phases:
  - {name: "1 climb and turn", duration: 4.59, strain: [0.998, 0.999, 0.978], strain_axis_deg: -12.2, rotation_deg: 9.4, translation: [0.503, 0.232, 0.426]}
  - {name: "2 shrink and turn", duration: 4.59, overlap: 3.06, strain: [0.997, 0.847, 0.794], strain_axis_deg: -26.1, rotation_deg: 20.6, translation: [1.6, 0.454, 0.503]}
  - {name: "3 shrink and descend", duration: 4.59, overlap: 3.06, strain: [0.994, 0.545, 0.579], strain_axis_deg: -31.8, rotation_deg: 26.1, translation: [2.862, 0.529, 0.296]}
  - {name: "4 spread", duration: 4.59, overlap: 3.06, strain: [0.978, 0.613, 0.697], strain_axis_deg: -17.9, rotation_deg: 26.6, translation: [4.248, 0.476, 0.422]}
  - {name: "5 spread and turn", duration: 4.59, overlap: 3.06, strain: [0.998, 0.912, 0.933], strain_axis_deg: 13.2, rotation_deg: 14.5, translation: [5.44, 0.227, 0.448]}
  - {name: "6 descend and turn", duration: 4.59, overlap: 3.06, strain: [1.0, 1.0, 1.0], strain_axis_deg: 0.0, rotation_deg: 0.0, translation: [6.0, 0.0, 0.0]}
landing: 8.0
goal: {translation: [6.0, 0.0]}
arena: {min: [-1.6, -2.2, 0.0], max: [8.2, 2.2, 3.2]}
obstacles:
  - {name: south wall, box: {min: [3.1, -2.2], max: [3.3, -0.45]}}
  - {name: north wall, box: {min: [3.1, 1.05], max: [3.3, 2.2]}}
  - {name: sill, box: {min: [3.1, -0.45], max: [3.3, 1.05]}, bottom: 0.0, top: 1.0}
  - {name: lintel, box: {min: [3.1, -0.45], max: [3.3, 1.05]}, bottom: 2.4, top: 3.2}
