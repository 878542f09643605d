# Two colluding sensors that turn the usual test for bad data against the honest ones.
# Nine sensors each measure a position along one random direction, as linearised ranges do. The usual
# outlier test drops the largest residuals. Here it believes the liars r2 and r7, and drops honest ones.
#
#   secest experiment collusion --out results
/**:
  ros__parameters:
    state: ["x", "y", "z"]
    q: 2                  # how many sensors may lie
    risk: 0.001           # the chance, at each tick, that the truth is outside the radius
    rate: 10.0            # estimates per second
    window: 0.4           # seconds of samples in each mean
    max_speed: 0.6        # metres per second
    position: true

    sensor_defaults:
      noise_stddev: 1.0   # metres, for one sample

    sensors:              # unit rows, drawn once with numpy.random.default_rng(0)
      r1:
        h: [0.1888, -0.1984, 0.9618]
      r2:
        h: [0.1602, -0.8181, 0.5523]
      r3:
        h: [0.7415, 0.5385, -0.4002]
      r4:
        h: [-0.8967, -0.4417, 0.0293]
      r5:
        h: [-0.8784, -0.0827, -0.4707]
      r6:
        h: [-0.7583, -0.5636, -0.3276]
      r7:
        h: [0.3649, 0.9241, -0.1139]
      r8:
        h: [0.876, -0.4264, 0.2253]
      r9:
        h: [0.7697, 0.0801, -0.6334]

    simulation:
      state: [0.0, 0.0, 0.0]
      velocity: [0.0, 0.6, 0.0]   # at its fastest
      period: 16.0        # seconds of one swing to and fro
      rate: 100.0         # readings per second of each sensor
      seed: 0

    attacks:
      jump:               # both report a place 15 m away along y
        sensors: ["r2", "r7"]
        kind: collude
        magnitude: 15.0
        direction: [0.0, -1.0, 0.0]
        start: 3.0
        stop: 8.0
      creep:              # then one that drifts off at 2 m/s
        sensors: ["r2", "r7"]
        kind: ramp
        magnitude: 2.0
        direction: [0.0, 1.0, 0.0]
        start: 11.0
        stop: 21.0
