# robot_localization, for outdoor.launch.py and for Gazebo's rover on GPS. It publishes map -> odom;
# the robot's drivers keep odom -> base_link. The launch file ties the map frame to the datum.
# Each `_config` chooses from: x y z, roll pitch yaw, their six speeds, three accelerations.
/**/ekf_map:
  ros__parameters:
    frequency: 20.0
    two_d_mode: true
    world_frame: map
    base_link_frame: base_link
    transform_time_offset: 0.2    # Nav2 asks for the transform at the present moment.

    odom0: odom                   # The wheels' speeds.
    odom0_config: [false, false, false,  false, false, false,
                   true,  true,  false,  false, false, true,   false, false, false]
    odom1: odometry/gps           # The fix, in the map frame.
    odom1_config: [true,  true,  false,  false, false, false,
                   false, false, false,  false, false, false,  false, false, false]
    imu0: imu                     # The heading: 0 is true east, and north is a quarter turn more.
    imu0_config: [false, false, false,  false, false, true,
                  false, false, false,  false, false, false,  false, false, false]

    # Diagonals, in the same order. The robot may start anywhere, so the first fix decides.
    initial_estimate_covariance: [1.0e+6, 1.0e+6, 1.0e-9,  1.0e-9, 1.0e-9, 10.0,
                                  1.0, 1.0, 1.0e-9,  1.0e-9, 1.0e-9, 1.0,  1.0, 1.0, 1.0e-9]
    process_noise_covariance: [0.01, 0.01, 0.01,  0.01, 0.01, 0.05,
                               0.5, 0.5, 0.01,  0.01, 0.01, 0.5,  0.1, 0.1, 0.01]

/**/navsat_transform:
  ros__parameters:
    frequency: 20.0
    zero_altitude: true
    publish_filtered_gps: false
