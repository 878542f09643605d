"""The mathematics, on arrays. Knows nothing of ROS, files or time of day."""
