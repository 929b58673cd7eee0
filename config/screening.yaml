# A simulated survey of terrain in which one reading in twenty glitches.
# Remove the 'screening' line to see what the glitches do to the map.
#   adaptive-sampling run config/screening.yaml --out screened
region: {box: [[0, 0], [400, 340]]}
screening:
stop: {samples: 500}
robots:
  - mover: {name: sim, speed: 5, dwell: 2}
    sensor: {name: sim, field: "sample:jacksboro", extent: region, spikes: 0.05}
