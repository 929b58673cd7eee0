"""The `region` section of a mission file."""

from __future__ import annotations

from dataclasses import dataclass

from adaptive_sampling.geometry.region import Region
from adaptive_sampling.options import Corners


@dataclass(frozen=True, kw_only=True)
class RegionSection:
    """Where to measure.

    Args:
        box: The low and the high corner, in 2D or 3D.
    """

    box: Corners

    def build(self) -> Region:
        return Region.box(*self.box)
