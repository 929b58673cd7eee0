"""Estimators turn samples into a map: `fit`, then `predict`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from adaptive_sampling import registry

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from adaptive_sampling.arrays import Floats
    from adaptive_sampling.geometry.region import Region


class Estimator(Protocol):
    """A method of reconstructing the field."""

    def fit(self, points: ArrayLike, values: ArrayLike) -> Estimator:
        """Learn from these samples alone, and return self. NaN values are left out."""

    def predict(self, points: ArrayLike) -> Floats:
        """The value at each point."""


@runtime_checkable
class KnowsUncertainty(Protocol):
    """An estimator that can say how far to trust each prediction."""

    def uncertainty(self, points: ArrayLike) -> Floats:
        """The standard deviation of the prediction at each point."""


@runtime_checkable
class FindsJumps(Protocol):
    """An estimator that locates steps in the field."""

    def jump_size(self, points: ArrayLike) -> Floats:
        """The height of the step at each point; 0 where the field is smooth."""


@dataclass(frozen=True, eq=False)
class Defect:
    """One connected anomaly. `outline` is a closed ring in the x-y plane."""

    outline: Floats
    centre: Floats
    area: float  # volume in 3D
    peak: float  # the largest departure from the background, with its sign


@runtime_checkable
class FindsDefects(Protocol):
    """An estimator that separates anomalies from a background."""

    def defects(self) -> list[Defect]:
        """The anomalies found, largest first."""


def make_estimator(name: str, region: Region, **options: Any) -> Estimator:
    """Make the estimator with this name; docs/estimators.md lists them and their options."""
    estimator: Estimator = registry.make("estimator", name, options, region=region)
    return estimator
