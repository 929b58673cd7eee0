# A simulated rover maps two fields across a track. One has a pond and the other a barn. The
# battery's range is not known, so the coverage has to be even at every moment. Lengths are in metres.

region:
  polygons:
    - [[0, 0], [130, 0], [140, 50], [85, 45], [80, 100], [10, 95]]
    - [[92, 54], [140, 58], [135, 100], [88, 100]]
  holes:
    - [[30, 35], [50, 30], [55, 55], [35, 60]]
  keep_out:
    - box: [[105, 70], [120, 82]]
  margin: 1.5

fence:                            # lets the rover cross the track
  box: [[-5, -5], [145, 105]]

planner:
  name: albatros
  spacing: 8

stop:
  distance: 2000

robots:
  - name: rover
    mover: {name: sim, speed: 1.5, dwell: 5, time_scale: 0}
    sensor: {name: sim, field: "sample:jacksboro", extent: region}
