"""Which readings belong to a defect: those in clusters that noise and dropouts do not explain."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import expit, ndtri

from adaptive_sampling.arrays import Floats
from adaptive_sampling.estimators.anomaly.background import linked, neighbourhoods

_SUSPECT = 2.0  # noise deviations
_LINK_COST = 2.0  # log likelihood that a cluster pays for its free choice of each further member
_AGREEING = 3  # readings that no dropout accounts for
_HEMMED_IN = 0.6  # of the mean area for each reading
_EDGE = 0.2  # of a defect's median height


def memberships(tree: cKDTree, scores: Floats, false_alarm: float, least: float | None) -> Floats:
    """How surely each reading lies in a defect, from 0 to 1, with the defect's sign.

    `scores` are residuals in noise deviations. Neighbouring suspects of one sign form a cluster.
    It is a defect if it is less likely than the one reading that noise exceeds, in all of them,
    with chance `false_alarm`; and if it covers the share `least` of the sampled area. Without
    `least`, a cluster that rests on one or two readings is a dropout once others hem it in.
    """
    count, signs, heights = len(scores), np.sign(scores), np.abs(scores)
    suspect = heights > _SUSPECT
    near, shares = neighbourhoods(tree)
    alike = suspect[:, np.newaxis] & (signs[near] == signs[:, np.newaxis])
    cluster = linked(near, alike & suspect[near])

    sizes, areas = np.bincount(cluster), np.bincount(cluster, shares)
    ranked, last = heights[np.lexsort((heights, cluster))], sizes.cumsum() - 1
    evidence = np.bincount(cluster, scores**2 / 2 - _LINK_COST) + _LINK_COST
    needed = ndtri(false_alarm / (2 * count)) ** 2 / 2
    if least is None:
        borne_out = (sizes >= _AGREEING) & (evidence - ranked[last] ** 2 / 2 > needed)
        real = borne_out | ((evidence > needed) & (areas > _HEMMED_IN * sizes / count))
    else:
        real = (evidence > needed) & (areas >= least)

    # Beside a strong defect, a reading that is barely suspect is far more likely to be sound.
    edges = np.maximum(_EDGE * ranked[last - sizes // 2], _SUSPECT)
    starts, ranks = np.nonzero(alike & real[cluster, np.newaxis])  # weaker neighbours count too
    edge = np.full(count, np.inf)
    np.minimum.at(edge, near[starts, ranks], edges[cluster[starts]])
    return np.asarray(signs * np.isfinite(edge) * expit(4 * (heights / edge - 1)))
