# A mission as format 1 allows it. Every release must go on reading it the same way: never edit it.
format: 1
name: format one
altitude: 0.8
radius: 0.06
control: {law: paper, rate: 60, onboard: lee, sensing_range: 5, gains: {observer: 10, leader_kp: [2, 2, 3]}}
safety: {margin: 0.04, require_certificate: true, keep_out: [0.13, 0.13, 0.32], min_strain: 0.3}
simulation: {noise: 0.001, radio_delay: 0.03, vehicle: {mass: 0.035}}
drones:
  a: {position: [0.0, 0.0], leader: true, onboard: pid, uri: "radio://0/80/2M/E7E7E7E701"}
  b: {position: [2.0, 0.0], leader: true, computer: second}
  c: {position: [0.0, 2.0, 0.8], leader: true}
  top: {position: [0.5, 0.5, 2.4], mark: [-0.5, -0.5], leader: true}
  inner: {position: [0.5, 0.5, 1.2], neighbors: [a, b, c, top]}
  edge: [1.0, 0.0]
  spare: {enabled: false}
takeoff: 6
phases:
  - {name: fold, duration: 4, strain: [0.9, 0.8, 0.7], strain_axis_deg: [10, 0, 20]}
  - {name: climb, duration: 6, overlap: 1.5, translation: [1.0, 0.0, 0.5], rotation_deg: [15, 0, 30]}
  - {duration: 5, strain: [1, 1], translation: [2.0, 0.0], rotation_deg: 90}
landing: 7
goal:
  - {translation: [1.0, 1.0], strain: 0.8}
  - {translation: [3.0, 1.0]}
arena: {min: [-3, -3, 0], max: [9, 9, 4]}
obstacles:
  - {name: table, box: {min: [6, 0, 0], max: [7, 1, 0.8]}}
  - {name: lamp, cylinder: {center: [6, 6], radius: 0.25}, bottom: 3}
  - {name: corner, polygon: [[7, 2], [9, 2], [9, 4], [8, 4], [8, 3], [7, 3]]}
  - {name: frame, polygon: {points: [[0, 6], [3, 6], [3, 9], [0, 9]], holes: [[[1, 7], [2, 7], [2, 8], [1, 8]]]}}
  - {box: {min: [4, 7, 1], max: [5, 8, 3]}, rotation_deg: [90, 0, 0]}
