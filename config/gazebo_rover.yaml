# A rover with a bare velocity interface maps a field round two obstacles. Metres and seconds.
#   ros2 launch adaptive_sampling gazebo.launch.py world:=rover
# It also suits a real base that takes cmd_vel and publishes odometry: see docs/ground-robot.md.

region:
  box: [[0, 0], [8, 6]]               # in the odometry's frame
  keep_out:                           # the mover senses nothing, so list every obstacle
    - box: [[2, 1.5], [3, 2.5]]       # the crate
    - box: [[5.2, 2.5], [5.8, 4.5]]   # the bench
  margin: 0.4                         # the robot's radius, the mover's tolerance, and a little more

stop:
  samples: 120

robots:
  - name: robot                       # so the topics are /robot/cmd_vel and /robot/odom
    mover:
      name: cmd_vel
      speed: 0.6
      turn_rate: 1.5
      limits: [[-1, -1], [9, 7]]      # no leg may leave this box, whatever the region
      pose_timeout: 3                 # a simulator may stutter; leave this out on a real robot
      timeout: 60                     # Gazebo is slow to start
    sensor:
      name: sim                       # reads a field file at the robot's pose
      field: sample:jacksboro
      extent: region                  # stretch it over the region
