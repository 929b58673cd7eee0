# SLADS maps 30 generated grains, as an electron microscope's EBSD stage would, and stops when it
# expects under 1% of the map to be wrong. Lengths are in metres.
#
#   adaptive-sampling run config/slads.yaml --out runs/slads

region:
  box: [[0, 0], [0.00051, 0.00051]]

planner:
  name: slads
  labels: true          # the readings are grain numbers, not quantities
  resolution: 2.0e-6
  error: 0.01
  # model: mine.json    # from `adaptive-sampling train`; by default the built-in one

stop:
  samples: 6500         # a tenth of the full scan, should the error not be reached

robots:
  - name: stage
    mover: {name: sim, speed: 0.001, dwell: 0.05, time_scale: 0}
    sensor: {name: sim, field: "sample:grains"}
