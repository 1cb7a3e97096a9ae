# One tracked body.
string name
geometry_msgs/Pose pose
