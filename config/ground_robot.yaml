# A Nav2 robot maps the magnetic field over a floor. Metres and seconds.
# The names below reach any robot in your ROS domain: `adaptive-sampling check` moves nothing,
# and shows which one answers. See docs/ground-robot.md.

region:
  box: [[0, 0], [6, 4]]               # in the map frame; or `file:` with Nav2's own map.yaml
  keep_out:
    - box: [[2.5, 1.5], [3.5, 2.5]]
  margin: 0.5                         # at least the robot's radius

stop:
  samples: 150
  duration: 1800

robots:
  - name: rover                       # relative names are under /rover
    mover:
      name: nav2
      action: navigate_to_pose        # /navigate_to_pose for a Nav2 with no namespace
      frame: map
      base_frame: base_link
      # probe_frame: magnetometer     # put the probe on each site, rather than the base
      speed: 0.25                     # what Nav2 usually does; the planner weighs travel by it
      limits: [[-1, -1], [7, 5]]      # no leg may leave this box, whatever the region
    sensor:
      name: topic
      topic: mag                      # sensor_msgs/MagneticField: its length is mapped
      # field: magnetic_field.z       # or one component
      average: 5
