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
  - {name: "1 climb and turn", duration: 4.62, strain: [0.997, 0.998, 0.977], strain_axis_deg: -12.4, rotation_deg: 9.5, translation: [0.511, 0.229, 0.425]}
  - {name: "2 shrink and turn", duration: 4.62, overlap: 3.08, strain: [0.994, 0.846, 0.793], strain_axis_deg: -26.3, rotation_deg: 20.7, translation: [1.601, 0.453, 0.502]}
  - {name: "3 shrink and descend", duration: 4.62, overlap: 3.08, strain: [0.992, 0.545, 0.58], strain_axis_deg: -31.5, rotation_deg: 26.1, translation: [2.861, 0.527, 0.296]}
  - {name: "4 spread", duration: 4.62, overlap: 3.08, strain: [0.977, 0.612, 0.696], strain_axis_deg: -17.6, rotation_deg: 26.7, translation: [4.249, 0.479, 0.422]}
  - {name: "5 spread and turn", duration: 4.62, overlap: 3.08, strain: [0.998, 0.911, 0.932], strain_axis_deg: 13.5, rotation_deg: 14.7, translation: [5.438, 0.235, 0.446]}
  - {name: "6 descend and turn", duration: 4.62, overlap: 3.08, strain: [1.0, 1.0, 1.0], strain_axis_deg: 0.0, rotation_deg: 0.0, translation: [6.0, 0.0, 0.0]}
landing: 8.0
goal: {translation: [6.0, 0.0]}
arena: {min: [-1.6, -2.2, 0.0], max: [8.2, 2.2, 3.2]}
obstacles:
  - {name: south wall, box: {min: [3.1, -2.2], max: [3.3, -0.45]}}
  - {name: north wall, box: {min: [3.1, 1.05], max: [3.3, 2.2]}}
  - {name: sill, box: {min: [3.1, -0.45], max: [3.3, 1.05]}, bottom: 0.0, top: 1.0}
  - {name: lintel, box: {min: [3.1, -0.45], max: [3.3, 1.05]}, bottom: 2.4, top: 3.2}
