"""The measuring and deciding stages of a rig with odometry.

Such a rig's sensors may be too slow or too few to fix the state at one moment, so they are fitted
together with the odometry, over the whole drive. `drive_stages.py` calls the stages in order:

    stage              file               returns       what it adds
    prepare_samples    prepared_samples   Samples       the other sensors' samples, as on any rig
    trace_path         driven_path        DrivenPath    an odometry's poses, without its resets
    guess_poses        first_guess        an array      a rough pose at each node
    smooth             smoother           Smoothed      the likeliest track, and others that fit
    measure_departures departures         Departures    each sensor's noise and lasting error
    compare_paths      error_bounds       PathErrors    the odometry's errors, by age
    choose_keys        carried_settings   Config        the bounds, limits, window and time keys
    try_out            carried_replay     Trial         that, widened until a replay holds

`premise.py` comes before them all. It applies `--trust-after`, or refuses a rig that needs it.
Places in the plane are complex numbers, so that a product turns them.
"""
