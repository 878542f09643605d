# Three satellite receivers on a parked vehicle, of which one is faulty or captured.
# A radio spoofer would take all three at once. That is beyond q = 1, as is any error that they share.
/**:
  ros__parameters:
    state: ["east", "north", "up"]   # metres from the datum
    q: 1                  # how many receivers may lie
    risk: 0.001           # the chance, at each tick, that the truth is outside the radius
    rate: 5.0             # estimates per second
    window: 2.0           # seconds of fixes in each mean
    max_speed: 0.0        # on a moving vehicle, its top speed in metres per second
    frame_id: map

    # Latitude, longitude and height above the WGS 84 ellipsoid of any place nearby.
    # With it, the estimate is also published as ~/fix and ~/pose.
    datum: [59.3498, 18.0707, 50.0]

    sensor_defaults:
      type: sensor_msgs/msg/NavSatFix
      noise_stddev: [0.5, 0.5, 1.0]   # metres: the standard deviation of one fix
      bias_stddev: [0.5, 0.5, 1.0]    # metres: slow errors, such as multipath

    sensors:
      gps_front:
        topic: gps_front/fix
      gps_left:
        topic: gps_left/fix
      gps_right:
        topic: gps_right/fix

    simulation:
      state: [12.0, 30.0, 1.5]   # the truth
      rate: 10.0          # fixes per second of each receiver
      seed: 0

    attack:               # from the third second on, one receiver reports a place 100 m to the east
      sensors: ["gps_left"]
      kind: collude
      magnitude: 100.0
      direction: [1.0, 0.0, 0.0]
      start: 3.0
