# A simulated reactor finds the window in which a process works. The axes are unlike quantities:
# x is the log ratio of two gases, and y a temperature. The run's folder gets jumps.npy.

region:
  box: [[0, 600], [6.7, 1100]]

planner:
  name: jmp

estimator:
  name: jump

stop:
  samples: 300

robots:
  - name: reactor
    mover: {name: sim, speed: 1, dwell: 60, time_scale: 0}
    sensor: {name: sim, field: "sample:phases"}
