# A mower at up to 4 m/s among four radio beacons, on a field 70 m across. Each beacon is ranged only
# once a second, so wheel odometry carries the last 15 s of ranges to the present. One beacon lies.
/**:
  ros__parameters:
    state: ["x", "y", "yaw"]   # metres, and radians from x to y
    heading: yaw
    q: 1                  # how many beacons may lie
    risk: 0.001           # the chance, at each tick, that the truth is outside the radius or the arc
    rate: 20.0            # estimates per second
    window: 15.0          # seconds of ranges to carry
    max_speed: 5.0        # metres per second
    max_turn_rate: 1.2    # radians per second

    sensor_defaults:
      model: range
      type: sensor_msgs/msg/Range   # on sensors/<name>
      time_source: stamp
      noise_stddev: 0.55  # metres: the standard deviation of one range
      bias_stddev: 0.1    # metres: slow errors, such as multipath
      expected_rate: 1.0  # ranges per second

    sensors:
      b1:
        anchor: [-35.0, -30.0]
      b2:
        anchor: [33.0, -35.0]
      b3:
        anchor: [35.0, 28.0]
      b4:
        anchor: [-25.0, 35.0]
      wheels:
        model: odometry
        topic: odom
        trusted: true         # if they slip beyond these bounds, the radius does not hold
        distance_error: 0.01  # as a share of the distance driven
        speed_error: 0.01     # metres per second
        turn_rate_error: 0.007   # radians per second
        position_error: 0.1   # metres

    simulation:
      path: circle        # 45 m across; the heading follows the path
      state: [0.0, -22.0, 0.0]
      velocity: [4.0, 0.0, 0.0]   # at the start
      period: 35.0        # seconds per lap
      rate: 20.0          # poses per second of the wheels

    attack:               # from the tenth second on, one beacon's ranges fit a place 15 m away
      sensors: ["b2"]
      kind: collude
      magnitude: 15.0
      direction: [-1.0, 1.0, 0.0]
      start: 10.0
