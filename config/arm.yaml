# An arm scans a 30 cm cube in front of an antenna, with its probe pointing down. Metres, radians.
# The names below reach any move_group in your ROS domain: `adaptive-sampling check` moves
# nothing, and shows which one answers. See docs/arm.md.

region:
  box: [[0.43, -0.15, 0.15], [0.73, 0.15, 0.45]]   # for a plane: a 2D box, and the mover's `height`

planner:
  resolution: 0.0125

stop:
  samples: 600

robots:
  - name: arm                         # relative names are under /arm
    mover:
      name: moveit
      action: move_action             # /move_action for a move_group with no namespace
      group: manipulator
      link: tool0
      frame: world                    # the region's frame
      orientation: [0, 3.14159, 0]    # roll, pitch and yaw of the link: z points down
      standoff: 0.05                  # the link stays this far back from the site
      velocity_scaling: 0.1           # start slowly
      acceleration_scaling: 0.1
      limits: [[0.35, -0.2, 0.15], [0.8, 0.2, 0.7]]   # no leg may leave this box
    sensor:
      name: topic                     # or scpi, for a spectrum analyser
      topic: level                    # std_msgs/Float64
      unit: dB
