# Six drones turn and travel for longer than their batteries last. Six spares stand by, and relieve them one by one.
format: 1
name: relief
altitude: 0.75
safety: {on_loss: continue}
drones:
  cf1: {position: [0.0, 0.0]}
  cf2: {position: [1.0, 0.0]}
  cf3: {position: [0.25, 0.5]}
  cf4: {position: [0.75, 0.5]}
  cf5: {position: [0.5, 1.0]}
  cf6: {position: [0.5, 1.5]}
  cf7: {mark: [-1.2, 0.0], spare: true}
  cf8: {mark: [-1.2, 0.4], spare: true}
  cf9: {mark: [-1.2, 0.8], spare: true}
  cf10: {mark: [-1.2, 1.2], spare: true}
  cf11: {mark: [-1.2, 1.6], spare: true}
  cf12: {mark: [-1.2, 2.0], spare: true}
phases:
  - {duration: 50, translation: [1.5, 0.0], rotation_deg: 360}
  - {duration: 50, translation: [1.5, 1.0], rotation_deg: 720, strain: [0.8, 1.0]}
  - {duration: 50, translation: [0.0, 1.0], rotation_deg: 1080}
  - {duration: 50, translation: [0.0, 0.0], rotation_deg: 1440, strain: [1.0, 1.0]}
  - {duration: 50, translation: [0.0, 1.0], rotation_deg: 1080}
  - {duration: 50, translation: [1.5, 1.0], rotation_deg: 720, strain: [1.0, 0.8]}
  - {duration: 50, translation: [1.5, 0.0], rotation_deg: 360}
  - {duration: 50, translation: [0.0, 0.0], rotation_deg: 0, strain: [1.0, 1.0]}
arena: {min: [-1.7, -1.3, 0.0], max: [3.7, 3.3, 2.0]}
