# Three leaders and one follower make one brisk move. The flight is short, so that a sweep is soon over.
format: 1
name: short move
drones: {cf1: [0, 0], cf2: [1.2, 0], cf3: [0.6, 1.2], cf4: [0.6, 0.4]}
takeoff: 2.5
phases:
  - {name: move, duration: 4, translation: [1.5, 0]}
landing: 2.5
