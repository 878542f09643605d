# A robot drives a figure of eight among eight radio anchors, two of which lie about their ranges.
/**:
  ros__parameters:
    state: ["x", "y"]     # metres
    q: 2                  # how many anchors may lie
    risk: 0.001           # the chance, at each tick, that the truth is outside the radius
    rate: 10.0            # estimates per second
    window: 0.5           # the oldest sample to use, in seconds
    max_speed: 1.6        # metres per second
    max_acceleration: 0.5 # metres per second squared
    state_min: [-9.0, -5.0]   # the floor that the robot can reach
    state_max: [9.0, 5.0]

    sensor_defaults:
      model: range
      type: sensor_msgs/msg/Range   # on sensors/<name>
      time_source: stamp
      noise_stddev: 0.05  # metres: the standard deviation of one range
      bias_stddev: 0.05   # metres: slow errors, such as multipath

    sensors:              # each anchor hangs 2 m above the robot's tag
      a1:
        anchor: [-10.0, -6.0, 2.0]
      a2:
        anchor: [0.0, -6.0, 2.0]
      a3:
        anchor: [10.0, -6.0, 2.0]
      a4:
        anchor: [10.0, 0.0, 2.0]
      a5:
        anchor: [10.0, 6.0, 2.0]
      a6:
        anchor: [0.0, 6.0, 2.0]
      a7:
        anchor: [-10.0, 6.0, 2.0]
      a8:
        anchor: [-10.0, 0.0, 2.0]

    simulation:
      path: eight
      velocity: [1.05, 1.05]   # at the start, in the middle
      period: 40.0        # seconds per lap
      rate: 20.0          # ranges per second of each anchor

    attack:               # from the third second on, two anchors agree on a place 3 m away
      sensors: ["a2", "a6"]
      kind: collude
      magnitude: 3.0
      direction: [0.0, 1.0]
      start: 3.0
