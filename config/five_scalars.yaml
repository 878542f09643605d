# Five identical sensors of one quantity, each a std_msgs/Float64 on sensors/<name>.
/**:
  ros__parameters:
    state: ["value"]
    q: 1                  # how many sensors may lie
    risk: 0.001           # the chance, at each tick, that the truth is outside the radius
    method: chebyshev     # identical scalar sensors also allow trimmed_mean
    rate: 10.0            # estimates per second
    window: 2.0           # seconds of samples in each mean

    sensor_defaults:
      noise_stddev: 0.1   # the standard deviation of one sample

    sensors:
      s1:
        topic: sensors/s1
      s2:
        topic: sensors/s2
      s3:
        topic: sensors/s3
      s4:
        topic: sensors/s4
      s5:
        topic: sensors/s5

    simulation:
      state: [10.0]       # the truth
      rate: 50.0          # readings per second of each sensor
      seed: 0

    attack:               # from the third second on, s3 reads 5 too high
      sensors: ["s3"]
      kind: bias
      magnitude: 5.0
      start: 3.0
