# A simulated ultrasonic scanner looks for defects in a 300 x 200 mm plate. The run's folder gets
# defects.json, with each one's outline, centre, area and peak. Lengths are in metres.

region:
  box: [[0, 0], [0.3, 0.2]]

planner:
  name: akm2d
  resolution: 0.001
  smallest_defect: 0.025          # optional: the first pass is then sure to hit one this wide

estimator:
  name: anomaly

stop:
  samples: 400                    # a full scan is 60,501

robots:
  - name: scanner
    mover: {name: sim, speed: 0.05, dwell: 0.5, time_scale: 0}
    sensor: {name: sim, field: "sample:plate"}
