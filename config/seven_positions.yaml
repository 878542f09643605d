# Seven sensors of one position in metres, of which two may lie.
/**:
  ros__parameters:
    state: ["x", "y", "z"]
    q: 2                  # a sensor lies as a whole, in all three of its numbers
    risk: 0.001           # the chance, at each tick, that the truth is outside the radius
    rate: 10.0            # estimates per second
    window: 2.0           # seconds of samples in each mean
    position: true        # also publish ~/pose
    frame_id: map

    sensor_defaults:
      type: geometry_msgs/msg/PointStamped   # on sensors/<name>
      bias_stddev: 0.01   # a lasting offset, which averaging does not remove

    sensors:              # noise_stddev is that of one sample: one number, or one per axis
      lidar:
        noise_stddev: 0.05
      camera_left:
        noise_stddev: 0.1
      camera_right:
        noise_stddev: 0.1
      uwb_front:
        noise_stddev: [0.1, 0.1, 0.2]
      uwb_rear:
        noise_stddev: [0.1, 0.1, 0.2]
      radar:
        noise_stddev: 0.15
      beacon:
        noise_stddev: 0.2

    simulation:
      state: [2.0, -1.0, 0.5]   # the truth
      rate: 20.0          # readings per second of each sensor
      seed: 0

    attack:               # from the third second on, two sensors agree on a place 5 m away
      sensors: ["camera_left", "uwb_rear"]
      kind: collude
      magnitude: 5.0
      direction: [0.8, 0.6, 0.0]
      start: 3.0
