"""The four ROS 2 nodes, with their diagnostics and markers."""
