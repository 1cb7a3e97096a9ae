# A streamed setpoint, in SI units. `acc` leaves gravity out.
std_msgs/Header header
geometry_msgs/Pose pose
geometry_msgs/Twist twist
geometry_msgs/Vector3 acc
