# With these delays the on-board loop is stable only while the filter gets most of its poses.
drones:
  cf1:
    position: [0.2277, -0.5044]
  cf2:
    position: [0.1495, 0.2471]
  cf3:
    position: [-0.3772, 0.2573]
safety: {max_speed: 10, max_acceleration: 10, max_error: 5, max_altitude_error: 2, margin: 0, error_allowance: 0,
  min_strain: 0.001, landing_voltage: 0}
phases:
- duration: 18.82
  translation: [-0.3966, 0.1112, 0.0]
  strain: [0.7577, 0.9968]
  strain_axis_deg: 12.88
  rotation_deg: 17.17
- duration: 4.994
  translation: [-0.4043, 0.08185, 0.0]
  overlap: 3.831
- duration: 2.262
  translation: [-0.4244, 0.1086, 0.0]
takeoff: 15.8
simulation:
  vehicle:
    mass: 0.1182
    assumed_mass: 0.1008
    max_thrust: 0.4171
    drag: [0.04693, 0.04693, 0.0584]
    arm: 0.06968
    inertia: [0.0001322, 0.0001329, 0.0002334]
    torque_per_thrust: 0.0106
    radius: 0.09846
    mellinger:
      kp: [1.39, 1.39, 4.345]
      kd: [0.6952, 0.6952, 1.39]
      ki: [0.1738, 0.1738, 0.1738]
      mass_thrust: 37980.0
      attitude_kp: [106000.0, 106000.0, 90890.0]
      attitude_kd: [30300.0, 30300.0, 18180.0]
      attitude_kdd: 303.0
    imu_error: 0.1199
  pose_copies: 1.63
  sensor_delay: 0.1142
  dropout: 0.5
name: dropouts-ring
