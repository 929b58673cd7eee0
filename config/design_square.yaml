# Six sensors in the unit square, with 10% of readings faulty: the spatial study of Buchhorn et al.
# (arXiv:2403.10791), with the correlation and fault sizes of the authors' code.
#   adaptive-sampling design config/design_square.yaml --out square
sensors: 6
region: {box: [[0, 0], [1, 1]]}
targets: 100                      # a 10 x 10 grid, edges included
model:
  euclidean:
    shape: gaussian
    # exp(-phi h^2) with phi uniform from 2 to 3: 1 / sqrt(phi) at the middles of ten strata.
    range:
      values: [0.6984, 0.6820, 0.6667, 0.6523, 0.6389, 0.6262, 0.6143, 0.6030, 0.5923, 0.5822]
  nugget: 1.0e-5
  variance: {inverse_gamma: [1.5, 0.5]}
faults: {rate: 0.10, mean: 5, sd: 10}
detector: {name: neighbours, neighbours: 2}
search: {utility: dual, compare: [prediction], starts: 3, sweeps: 3}
