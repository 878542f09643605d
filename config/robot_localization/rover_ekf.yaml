# For robot_localization's ekf_node in the rover tutorial. For a real robot, start from ekf.yaml,
# whose comments explain the settings that the two files share.
# Each list of 15 is x, y, z; roll, pitch, yaw; their six rates; and three accelerations.
/**:
  ros__parameters:
    frequency: 20.0
    two_d_mode: true
    world_frame: map
    # The simulated bag has no transform from odom to base_link, so the filter cannot place odom.
    publish_tf: false
    predict_to_current_time: true
    smooth_lagged_data: true
    history_length: 0.5

    # The simulated wheels report a pose and no speed, so the filter takes the pose's changes.
    odom0: odom
    odom0_config: [true,  true,  false,  false, false, true,
                   false, false, false,  false, false, false,  false, false, false]
    odom0_differential: true

    # The estimator gives the rover's heading too.
    pose0: estimator/pose
    pose0_config: [true,  true,  false,  false, false, true,
                   false, false, false,  false, false, false,  false, false, false]

    # Only the diagonals, which version 3.6.0 accepts.
    initial_estimate_covariance: [1.0e+9, 1.0e+9, 1.0e-9,  1.0e-9, 1.0e-9, 10.0,
                                  100.0, 100.0, 1.0e-9,  1.0e-9, 1.0e-9, 1.0,  1.0, 1.0, 1.0e-9]
    process_noise_covariance: [0.5, 0.5, 0.06,  0.03, 0.03, 0.5,
                               0.05, 0.05, 0.04,  0.01, 0.01, 0.02,  0.01, 0.01, 0.01]
