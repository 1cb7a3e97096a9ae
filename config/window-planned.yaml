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
  - {name: "1 shrink and climb", duration: 5.76, strain: [0.984, 0.941, 0.906], strain_axis_deg: -14.6, rotation_deg: 8.0, translation: [0.461, 0.172, 0.203]}
  - {name: "2 shrink and turn", duration: 5.76, overlap: 3.84, strain: [0.963, 0.769, 0.712], strain_axis_deg: -29.6, rotation_deg: 19.0, translation: [1.446, 0.415, 0.393]}
  - {name: "3 shrink and turn", duration: 5.76, overlap: 3.84, strain: [0.959, 0.561, 0.554], strain_axis_deg: -29.0, rotation_deg: 25.4, translation: [2.828, 0.553, 0.42]}
  - {name: "4 spread", duration: 5.76, overlap: 3.84, strain: [0.972, 0.574, 0.626], strain_axis_deg: -12.0, rotation_deg: 21.9, translation: [4.284, 0.443, 0.42]}
  - {name: "5 spread and turn", duration: 5.76, overlap: 3.84, strain: [0.989, 0.815, 0.848], strain_axis_deg: 0.1, rotation_deg: 10.2, translation: [5.424, 0.184, 0.25]}
  - {name: "6 spread and turn", duration: 5.76, overlap: 3.84, strain: [1.0, 1.0, 1.0], strain_axis_deg: 0.0, rotation_deg: 0.0, translation: [6.0, 0.0, 0.0]}
landing: 8.0
goal: {translation: [6.0, 0.0]}
arena: {min: [-1.6, -2.2, 0.0], max: [8.2, 2.2, 3.2]}
obstacles:
  - {name: south wall, box: {min: [3.1, -2.2], max: [3.3, -0.45]}}
  - {name: north wall, box: {min: [3.1, 1.05], max: [3.3, 2.2]}}
  - {name: sill, box: {min: [3.1, -0.45], max: [3.3, 1.05]}, bottom: 0.0, top: 1.0}
  - {name: lintel, box: {min: [3.1, -0.45], max: [3.3, 1.05]}, bottom: 2.4, top: 3.2}
