# Every body seen in one motion-capture frame.
std_msgs/Header header
NamedPose[] poses
