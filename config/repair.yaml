# Every parameter of the repair nodes, at its default. Lengths are metres and times are seconds.
# A node ignores the parameters of the others, and `/**` matches in any namespace.
/**:
  ros__parameters:
    # The site
    k: 3                    # The network must survive any k - 1 failures.
    radio_range: 10.0       # How far your radios reliably reach. Set this.
    guarantee: all          # all: motes and relays are k-connected. motes: relays only carry paths.
                            # gateway: each mote keeps a route to a gateway.
    gateways: ""            # Their ids, as a list, besides those that the survey or a feed names.
    hops: 0                 # Under guarantee gateway, the most links in a route. 0 is no limit.
    gateways_fail: false    # true counts the gateways among the radios that may fail.
    frame_id: map           # The frame of every position; reports in another are skipped.
    state_dir: ""           # For the monitor's memory and the dispatcher's journal. Empty: under
                            # ROS_HOME, but nothing is kept when simulated. none: nothing is kept.
    datum: ""               # "LAT,LON" of x = y = 0, for motes/fix, elevation and an autopilot.
    crs: ""                 # The coordinate system of survey and sites, as "EPSG:32633".
    radio: ""               # A link budget's YAML file. It takes the place of radio_range.
    elevation: ""           # The ground's height: a file, a folder, or a list of them.
    cover: ""               # Land-cover classes or canopy heights, given in the same way.
    sites: ""               # A file of the only places for relays.
    max_slope: 0.0          # Degrees of slope that a rover keeps under. 0 is no limit.

    # Monitor
    mote_timeout: 30.0      # A mote unheard for this long is silent. A slow one gets longer.
    hold_time: 10.0         # A fault must last this long before it is repaired.
    rejoin_time: 0.0        # The longest that the mesh takes to use a new route. 0: it is learned.
    link_threshold: 0.5     # The quality that a link needs in both directions.
    neighbor_lists: auto    # What a list names: complete, best (a few) or parents. auto finds out.
    low_battery: 0.1        # A mote with less charge is planned around.
    horizon: 0.0            # Repair ahead for motes that will be flat within this time. 0: never.
    replace: false          # true drops a successor on the spot of each dead or dying sensor.
    survey: ""              # A file of positions, for motes that report none, and of roles.
    max_motes: 50000        # Further ids are refused.

    # Planner
    algorithm: best         # As for `sensor-repair plan --algorithm`.
    seed: 0                 # Seeds the search, and the simulated robot's errors.
    min_separation: 0.0     # A placement keeps this far from any other radio.
    # drop_error: 0.5       # How far a relay may land off its aim. Unset, it suits the navigator.

    # The vehicle, for the planner and the dispatcher
    navigator: nav2         # nav2, mavlink, gazebo, or simulated: a kinematic robot.
    vehicle: ground         # ground or aerial.
    capacity: 0             # Relays on one trip. 0 is no limit.
    speed: 0.0              # Its mean metres a second, which gives plans times. 0 is unknown.
    climb_speed: 0.0        # Aerial: metres a second up and down over terrain. 0 is the speed.
    endurance: 0.0          # Seconds that one trip may take. 0 is no limit.
    drop_time: 0.0          # Seconds that each drop adds to a trip.
    reload_time: 0.0        # Seconds between two trips.
    order: shortest         # shortest, or reconnect: bring cut-off motes back soonest.
    # bounce: 0.25          # How far a relay may land from the robot. Unset: half of drop_error.
    robot_radius: 0.22      # Its clearance from obstacles and keep-out areas.
    map: ""                 # A map's YAML file. Empty follows the topic `map`.
    keepout: ""             # A mask's YAML file. Empty follows Nav2's filter info, and the topic
                            # `keepout_filter_mask`.
    cruise_altitude: 20.0   # Aerial: the height between drops,
    release_altitude: 5.0   # and of each release.

    # Dispatcher
    auto_start: false       # true repairs without waiting for repair/approve.
    settle_time: 0.3        # The robot stands this long before it releases a relay.
    goal_timeout: 600.0     # The longest that one drive may take.
    progress_timeout: 120.0 # The longest that it may reach no new ground. Circling gets a quarter.
    release_timeout: 30.0   # The longest wait for dropper/release to exist or to answer.
    contact_timeout: 60.0   # The longest that the robot goes on without the monitor or the planner.
    max_distance: 0.0       # Metres from the base. 0: 1,000 for an autopilot, and else no limit.
    vehicle_name: ""        # In a plan for several vehicles, the one whose drops it makes.
    max_attempts: 3         # Tries at one goal or one release.
    max_unreachable: 10     # Spots in a row that may be out of reach before the robot halts.
    max_replacements: 5     # Relays in a row that may never report and still be replaced.
    extra_drops: 1          # An approval covers twice its plan's relays, plus this many.
    reload: true            # false: nobody reloads the robot, so plans keep to its stock.

    # Nav2
    base_frame: base_link   # The TF frame whose position is measured.
    pose_timeout: 2.0       # An older transform is no position.
    nav2_timeout: 10.0      # The longest that Nav2 may stay silent. A slow simulation stretches it.
    # gps_topic: gps/fix    # The rover's NavSatFix, whose error counts against each tolerance.
                            # It needs datum.

    # A MAVLink autopilot, with navigator: mavlink. It also needs datum.
    autopilot: ""           # A pymavlink address, such as udpin:127.0.0.1:14550.
    autopilot_id: 0         # Its MAVLink system id. 0: the only vehicle on the link.
    failsafe_id: 0          # Also beat as the ground station of this id, for its failsafe. 0: no.
    heartbeat_timeout: 3.5  # A longer silence halts the repair.
    position_timeout: 2.0   # An older position is no position.
    max_fix_error: 5.0      # With a worse fix the vehicle stands.
    return_battery: 0.3     # With this share of its charge left, it comes home.
    require_failsafe: true  # An aircraft sets out only if its battery failsafe has an action.
    hover_timeout: 150.0    # The longest that an aircraft may hover in one place.
    release: service        # service (dropper/release), or the autopilot's gripper or servo.
    servo_channel: 0        # The servo's output; on PX4, its actuator set.
    servo_open: 1900        # Its pulse widths, in microseconds.
    servo_closed: 1100

    # The console
    console_host: 127.0.0.1  # Where it listens. See docs/how-to/secure.md before you change it.
    console_port: 8787      # 0: any free one.
    console_token_file: ""  # Holds the token. Empty: one is made and printed.
    console_timeout: 5.0    # A node that is unheard for so long is shown as silent.

    # The simulated robot
    robot_speed: 25.0       # Metres a second.
    arrival_error: 0.0      # It stops up to this far from a goal.
    start_x: 0.0            # Its base.
    start_y: 0.0

    # The vehicle in Gazebo, with navigator: gazebo
    position_noise: 0.02    # The standard deviation of its position's error.
    real_time_factor: 1.0   # The most simulated seconds in a second, while it moves.
