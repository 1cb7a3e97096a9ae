# Steer with a gamepad, through the packages joy and teleop_twist_joy. In the flight's ROS domain, run:
#
#   ros2 run joy game_controller_node --ros-args -r __ns:=/formation --params-file teleop.yaml
#   ros2 run teleop_twist_joy teleop_node --ros-args -r __ns:=/formation --params-file teleop.yaml
#
# game_controller_node numbers the axes and buttons of every gamepad alike. The team moves only while you hold
# the left shoulder button. The directions are the room's: forward is +x, and left is +y.
/**:
  ros__parameters:
    # joy
    deadzone: 0.12
    autorepeat_rate: 20.0  # a command lapses after 0.5 s, so a stick that is held still must be repeated

    # teleop_twist_joy
    require_enable_button: true
    enable_button: 9  # the left shoulder button
    enable_turbo_button: -1
    publish_stamped_twist: false
    axis_linear: {x: 1, y: 0, z: 3}  # the left stick moves the team, and the right one lifts it
    scale_linear: {x: 0.5, y: 0.5, z: 0.3}  # m/s
    axis_angular: {yaw: 2}  # the right stick, sideways
    scale_angular: {yaw: 0.5}  # rad/s
