# Six drones pass between two walls, and fly on if they lose any one of them.
# Try it: affine-formation simulate examples/fly_on.yaml --fault kill:cf2@14
format: 1
name: fly-on
safety: {on_loss: continue}
drones:
  cf1: [0.0, 0.0]
  cf2: [1.0, 0.0]
  cf3: [0.25, 0.5]
  cf4: [0.75, 0.5]
  cf5: [0.5, 1.0]
  cf6: [0.5, 1.5]
phases:
  - {name: contract, duration: 5, strain: [0.6, 0.6]}
  - {name: pass, duration: 15, translation: [2.0, 0.0]}
  - {name: spread, duration: 5, strain: [1.0, 1.0]}
arena: {min: [-1.0, -1.0, 0.0], max: [4.0, 2.5, 2.0]}
obstacles:
  - {name: south wall, box: {min: [1.4, -1.0], max: [1.6, 0.0]}}
  - {name: north wall, box: {min: [1.4, 1.3], max: [1.6, 2.5]}}
