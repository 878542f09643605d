# A rover with one RTK receiver and wheel odometry. The receiver is jammed, and then spoofed.
#
# One receiver needs a weaker premise than the other examples: a fix that is 5 s old and was not
# contradicted is taken to be honest. So the receiver must be honest at the start, and a drift
# slower than about 0.2 m/s may never be noticed. The estimate then follows the drift, and the
# truth leaves the radius with no alarm. `secest check rover` computes that speed.
/**:
  ros__parameters:
    state: ["east", "north", "yaw"]   # metres from the datum, and radians from east to north
    heading: yaw
    q: 1                  # the receiver may lie
    risk: 0.001           # the chance, at each tick, that the truth is outside the radius or the arc
    rate: 20.0            # estimates per second
    window: 20.0          # seconds
    max_speed: 2.0        # metres per second
    max_turn_rate: 0.4    # radians per second
    recover_after: 60.0   # seconds without a contradiction before the receiver is trusted again
    datum: [59.3498, 18.0707, 50.0]

    sensor_defaults:
      time_source: stamp

    sensors:
      gnss:
        model: position
        type: sensor_msgs/msg/NavSatFix
        topic: gnss/fix
        noise_stddev: 0.02    # metres: the standard deviation of one fix
        bias_stddev: 0.01     # metres: slow errors, such as multipath
        expected_rate: 5.0    # fixes per second
        trust_after: 5.0      # seconds; this accepts the premise above
      wheels:
        model: odometry
        topic: odom
        trusted: true         # if they slip beyond these bounds, the radius does not hold
        distance_error: 0.02  # as a share of the distance driven
        turn_error: 0.01      # as a share of the angle turned
        turn_rate_error: 0.001   # radians per second
        position_error: 0.01  # metres

    simulation:
      path: eight         # the heading follows the path
      velocity: [1.0, 1.0, 0.0]   # at the start, in the middle
      period: 120.0       # seconds per lap
      rate: 20.0          # poses per second of the wheels

    attacks:
      jam:                # no fix for 6 s
        sensors: ["gnss"]
        kind: silence
        start: 14.0
        stop: 20.0
      spoof:              # the fixes come back, 30 m to the east
        sensors: ["gnss"]
        kind: collude
        magnitude: 30.0
        direction: [1.0, 0.0, 0.0]
        start: 20.0
