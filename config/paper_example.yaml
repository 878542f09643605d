# The four-sensor example of Ren, Mo, Chen and Johansson (arXiv:1903.05698).
# Each sensor reads one combination of a two-component state, and any one of them may lie.
/**:
  ros__parameters:
    state: ["x1", "x2"]
    q: 1                  # how many sensors may lie
    delta: 1.0            # the radius to keep; the risk then falls as samples arrive
    rate: 10.0            # estimates per second
    window: 0.0           # average every sample since the start, as the paper does

    sensors:              # noise variances 1, 2, 2 and 1
      s1:
        h: [1.0, 0.0]     # reads x1
        noise_stddev: 1.0
      s2:
        h: [0.0, 1.0]     # reads x2
        noise_stddev: 1.4142135623730951
      s3:
        h: [1.0, 2.0]     # reads x1 + 2 x2
        noise_stddev: 1.4142135623730951
      s4:
        h: [2.0, 1.0]     # reads 2 x1 + x2
        noise_stddev: 1.0

    simulation:
      state: [1.0, 1.0]   # the truth
      rate: 50.0          # readings per second of each sensor
      seed: 0

    attack:               # from the third second on, s4 reads 20 too high
      sensors: ["s4"]
      kind: bias
      magnitude: 20.0
      start: 3.0
