# A guard for the Kalman filter that a robot already has. The filter trusts its best sensor most,
# so a slow drift of that one drags it away. Its outlier gate then shuts out the honest two.
# ~/protection_level bounds the filter's error all the while, and ~/safe turns false.
# The filter here is this package's own simple one. docs/fitting-in.md compares robot_localization.
/**:
  ros__parameters:
    state: ["x", "y"]
    q: 1                  # how many sensors may lie
    risk: 0.001           # the chance, at each tick, that a bound is too small
    rate: 10.0            # estimates per second
    window: 1.0           # the oldest sample to use, in seconds
    max_speed: 1.5        # metres per second
    max_acceleration: 0.5 # metres per second squared
    position: true
    alert_limit: 1.0      # metres of error that the robot can bear

    watch:                # the filter's output
      topic: odometry/filtered
      type: nav_msgs/msg/Odometry
      time_source: stamp

    sensor_defaults:
      type: geometry_msgs/msg/PointStamped   # on sensors/<name>
      time_source: stamp

    sensors:
      rtk:
        noise_stddev: 0.02
        bias_stddev: 0.01
      lidar:
        noise_stddev: 0.1
        bias_stddev: 0.02
      uwb:
        noise_stddev: 0.15
        bias_stddev: 0.04

    simulation:
      path: circle
      velocity: [1.2, 0.0]   # at the start
      period: 20.0        # seconds per lap
      rate: 20.0          # readings per second of each sensor
      filter: true        # the attacker plays the robot's filter; leave this out beside a real one

    attack:               # from the third second on, the receiver drifts by 0.15 m/s
      sensors: ["rtk"]
      kind: ramp
      magnitude: 0.15
      direction: [1.0, 0.0]
      start: 3.0
