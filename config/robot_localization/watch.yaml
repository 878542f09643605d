# For the estimator, on top of its configuration: the output of robot_localization's ekf_node.
# The filter's world_frame must be the rig's frame_id, with the same origin and axes. Behind
# navsat_transform it is not, so watch gps/filtered there, of type sensor_msgs/msg/NavSatFix.
/**:
  ros__parameters:
    watch:
      topic: odometry/filtered
      type: nav_msgs/msg/Odometry
      time_source: stamp
