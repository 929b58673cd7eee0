"""The paper's anomaly model: sparse kernel regression by accelerated proximal gradient."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.spatial import cKDTree
from scipy.special import ndtri

from adaptive_sampling.arrays import Floats

_REACH = 6.0  # bandwidths, beyond which the kernel is taken as zero
_CUT = 0.005  # noise deviations
_TOLERANCE = 1e-6
_MOST_STEPS = 5000


class Sparse:
    """Equation 5, on residuals in noise deviations.

    The paper's rule for the bandwidth collapses when it is iterated; this is its authors' other
    rule, a sixth of the largest gap between samples.
    """

    def __init__(self, tree: cKDTree, scores: Floats, gap: float, false_alarm: float) -> None:
        self._bandwidth = min(gap, 0.1) / 6
        kernel = self._kernel(tree, tree)
        row_norm = math.sqrt((kernel.data**2).sum() / tree.n)
        weights = lasso(kernel, scores, -2 * row_norm * ndtri(false_alarm))
        self._centres, self._weights = cKDTree(tree.data[weights != 0]), weights[weights != 0]

    def signs(self, points: Floats) -> Floats:
        """1 or -1 in a defect that reads high or low, and 0 elsewhere."""
        found = self._kernel(cKDTree(points), self._centres) @ self._weights
        return np.asarray(np.sign(found) * (np.abs(found) > _CUT))

    def _kernel(self, rows: cKDTree, columns: cKDTree) -> csr_matrix:
        pairs = rows.sparse_distance_matrix(
            columns, _REACH * self._bandwidth, output_type="ndarray"
        )
        entries = np.exp(-0.5 * (pairs["v"] / self._bandwidth) ** 2)
        return coo_matrix((entries, (pairs["i"], pairs["j"])), (rows.n, columns.n)).tocsr()


def lasso(kernel: csr_matrix, targets: Floats, penalty: float) -> Floats:
    """Minimise ``|targets - kernel @ w|^2 + penalty * |w|_1`` for a symmetric, positive kernel.

    Algorithm 2 takes unit steps, and diverges. The step here is the inverse square of the largest
    row sum, which bounds the kernel's norm.
    """
    step = 1 / kernel.sum(axis=1).max() ** 2
    weights = ahead = np.zeros(len(targets))
    momentum = 1.0
    for _ in range(_MOST_STEPS):
        moved = ahead + step * (kernel @ (targets - kernel @ ahead))
        shrunk = np.sign(moved) * np.maximum(np.abs(moved) - step * penalty / 2, 0)
        if np.abs(shrunk - ahead).max() <= _TOLERANCE * np.abs(shrunk).max():
            break
        previous, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        weights, ahead = shrunk, shrunk + (previous - 1) / momentum * (shrunk - weights)
    return np.asarray(shrunk)
