# Eight temperature loggers on a made-up river, each read 50 times, with faults that last.
#   adaptive-sampling design config/design_river.yaml --out river
sensors: 8
river: {file: design_river.geojson, flow: catchment_km2}
candidates: 300
targets: 100
model:
  tail_up: {sill: {uniform: [1.0, 1.5]}, range: {lognormal: [15000, 0.3]}}   # metres
  tail_down: {shape: spherical, sill: 0.6, range: 20000}
  nugget: 0.02
  mean: 12                        # degrees Celsius
  sd: 1
  covariates:
    - {name: elevation, mean: -0.006, sd: 0.001}
  steps: 50
  autocorrelation: 0.7
faults: {rate: 0.0015, mean: 5, sd: 10, persistence: 1.75}
detector: {name: oddstream}
search: {starts: 2, sweeps: 3}
