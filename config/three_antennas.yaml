# A rover with three RTK receivers, of which one is faulty or captured. A radio spoofer would take all
# three at once, which this set-up does not survive. The antennas' lever arms also give the heading.
# The status is degraded, and the radius is valid: a liar could widen it, by faking a turn of the rover
# about an honest antenna. A fourth antenna makes the status ok.
/**:
  ros__parameters:
    state: ["east", "north", "yaw"]   # metres from the datum, and radians from east to north
    heading: yaw
    q: 1                  # how many receivers may lie
    risk: 0.001           # the chance, at each tick, that the truth is outside the radius or the arc
    rate: 10.0            # estimates per second
    window: 0.5           # the oldest sample to use, in seconds
    max_speed: 1.2        # metres per second
    max_turn_rate: 0.4    # radians per second
    datum: [59.3498, 18.0707, 50.0]

    sensor_defaults:
      model: position
      type: sensor_msgs/msg/NavSatFix
      time_source: stamp
      noise_stddev: 0.02  # metres: the standard deviation of one fix
      bias_stddev: 0.01   # metres: slow errors, such as multipath

    sensors:              # a mount is a lever arm: metres ahead of and left of the rover's centre
      gps_front:
        topic: gps_front/fix
        mount: [1.0, 0.0]
      gps_left:
        topic: gps_left/fix
        mount: [-0.5, 0.6]
      gps_right:
        topic: gps_right/fix
        mount: [-0.5, -0.6]

    simulation:
      path: circle        # the heading follows the path
      velocity: [1.0, 0.0, 0.0]   # at the start
      period: 20.0        # seconds per lap
      rate: 20.0          # fixes per second of each receiver

    attack:               # from the third second on, one receiver reports a place 4 m to the east
      sensors: ["gps_left"]
      kind: collude
      magnitude: 4.0
      direction: [1.0, 0.0, 0.0]
      start: 3.0
