"""A map: an estimator's view of the field, on the mission's grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from adaptive_sampling.arrays import Floats
from adaptive_sampling.estimators import Defect, Estimator, FindsDefects, KnowsUncertainty
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.geometry.region import Region

_CHUNK = 1 << 20  # points predicted at a time, which bounds the estimator's working memory


@dataclass(frozen=True, eq=False)
class Map:
    """The arrays have the grid's shape, and are NaN outside the region."""

    grid: Grid
    values: Floats
    uncertainty: Floats | None = None
    defects: list[Defect] | None = None  # None if the estimator does not look for any


def make_map(
    estimator: Estimator, region: Region, grid: Grid, points: Floats, values: Floats
) -> Map:
    """Fit the estimator and evaluate it. With no samples the map is all NaN."""
    estimate = np.full(grid.size, np.nan)
    if len(points) == 0:
        return Map(grid, estimate.reshape(grid.shape))
    estimator.fit(points, values)
    cells = grid.points()
    inside = np.flatnonzero(region.contains(cells))
    spread = estimate.copy()
    for start in range(0, len(inside), _CHUNK):
        chunk = inside[start : start + _CHUNK]
        estimate[chunk] = estimator.predict(cells[chunk])
        if isinstance(estimator, KnowsUncertainty):
            spread[chunk] = estimator.uncertainty(cells[chunk])
    return Map(
        grid,
        estimate.reshape(grid.shape),
        None if np.isnan(spread).all() else spread.reshape(grid.shape),
        estimator.defects() if isinstance(estimator, FindsDefects) else None,
    )
