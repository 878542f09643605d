# Three RTK receivers on a car that circles at 15 m/s. One is faulty or captured, and drifts.
# A radio spoofer would take all three at once, which this set-up does not survive: see rover.yaml.
/**:
  ros__parameters:
    state: ["east", "north"]   # metres from the datum
    q: 1                  # how many receivers may lie
    risk: 0.001           # the chance, at each tick, that the truth is outside the radius
    rate: 10.0            # estimates per second
    window: 1.0           # the oldest sample to use, in seconds; each tick uses as many as help
    max_speed: 18.0       # metres per second
    max_acceleration: 3.0 # metres per second squared, cornering included
    frame_id: map
    datum: [59.3498, 18.0707, 50.0]

    sensor_defaults:
      type: sensor_msgs/msg/NavSatFix
      time_source: stamp  # a fix is of the moment in its header, however late it arrives
      noise_stddev: 0.02  # metres: the standard deviation of one fix
      bias_stddev: 0.01   # metres: slow errors, such as multipath

    sensors:
      gps_front:
        topic: gps_front/fix
      gps_left:
        topic: gps_left/fix
      gps_right:
        topic: gps_right/fix

    simulation:
      path: circle
      velocity: [15.0, 0.0]   # at the start
      period: 40.0        # seconds per lap
      rate: 10.0          # fixes per second of each receiver
      delay: 0.05         # seconds from a fix to its arrival

    attack:               # from the third second on, one receiver drifts north by 0.2 m/s
      sensors: ["gps_left"]
      kind: ramp
      magnitude: 0.2
      direction: [0.0, 1.0]
      start: 3.0
