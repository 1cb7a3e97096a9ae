"""The ROS 2 nodes, and what starts them."""
