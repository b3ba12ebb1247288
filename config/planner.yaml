# The defaults of planner.launch.py. A file like this one, passed as params_file:=FILE, overrides
# them, and launch arguments override both.
/**:
  ros__parameters:
    frame_id: map         # the frame of the mission's map
    localization: odom    # tf, pose or start, if each robot's odometry has its own origin
    twist_frame: body     # world, for drivers that do not send the twist in the child frame
    stale_after: 0.5      # seconds without good odometry after which an agent is stale

/**/planner:
  ros__parameters:
    autostart: false      # real robots wait for the planner/start service
    cmd_vel: none         # twist_stamped or twist, for holonomic bases
    command_timeout: 0.5  # seconds for which the robots hold a command before they brake
    command_latency: 0.0  # seconds from sending a command to its effect
    max_period: 0.05      # the most seconds between commands
    safety_margin: 0.08   # metres kept from walls and robots, for tracking error
    response: 0.2         # the feedback's time constant, in seconds
    tolerance: 0.1        # metres from its plan beyond which a robot is off track
