"""From a recording to a configuration with measured noise, bias, offsets, delays and motion.

A calibration is a pipeline of stages. A stage is a function, in a file of its own, that takes
frozen records and returns one. It changes none of its arguments, nor the arrays in them.
`calibrate.py` calls the stages in order, one line each, in three parts:

    stage             file               returns       what it adds
    1. Prepare
    find_sensors      inputs             Setup         the configuration, given or discovered
    settle_trust      odometry.premise   Setup         --trust-after, or the refusal that names it
    read_recording    inputs             Inputs        each sensor's samples, as arrays
    recognize_angles  wrapping_angles    Inputs        heading models for readings that wrap
    apply_static_frames  static_frames   Inputs        h and mount from /tf_static
    add_true_state    true_state         Inputs        the state given as --truth
    check_setup       mistakes/          Inputs        mistakes in the set-up, named or refused
    correct_scales    scales             Inputs        the scale and offset that ranges share
    2. Measure: on the whole recording, and again on its first two thirds as a check
    prepare_samples   prepared_samples   Samples       valid ranges, times, steps of rounding
    align_in_time     lags               Alignment     lags, and a track that q liars cannot move
    screen_samples    faults             Screening     the faulty sensors, and the sound samples
    fit_track         reference_track    Track         the state over time, and the offsets
    measure_errors    sensor_errors      SensorErrors  noise and lasting errors
    measure_motion    motion_limits      Motion        top speed, acceleration and turn rate
    allow_for_drift   drift              SensorErrors  errors that outlast the recording
    place_in_time     lags               Latencies     lags from the true time
    3. Decide
    choose_settings   settings           Draft         the configuration with the least radius
    validate          validation         Validation    that draft, widened until a replay holds
    propose_groups    sensor_kinds       sentences     fault groups for sensors of one kind

A rig with odometry has stages of its own for measuring and deciding, which the docstring of
`secest_ros.calibration.odometry` lists.

To add a stage, write its file and add its line:

- To change which sensors are read, take a `Setup` and return one, before `read_recording`.
- To correct the configuration from the readings, take `Inputs` and return them, before the
  measuring. `dataclasses.replace` makes the copy, and `notes` holds its warnings.
- To measure something new, take the records that you need and return your own. Give it a field in
  `RecordingStatistics`, where `settings` (keys), `cautions` (warnings) and `report` (the summary)
  read it.

A sensor reads one or more numbers, its rows. An array "by row" has an entry for each row of each
sensor, in the configuration's order and in that row's unit. An array "by moment" has an entry for
each time of a `Grid`. Times are seconds after the first reading, and NaN marks what is absent.
"""

from secest_ros.calibration.calibrate import Calibration, calibrate

__all__ = ['Calibration', 'calibrate']
