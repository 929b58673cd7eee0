"""Planners choose where to measure next: `ask` for a leg, then `tell` what was measured."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

from adaptive_sampling import registry

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from adaptive_sampling.geometry.leg import Leg
    from adaptive_sampling.geometry.region import Region


class Planner(Protocol):
    """What the mission loop needs of a planner. A planner never calls a machine."""

    def ask(self, position: ArrayLike) -> Leg | None:
        """The next leg from `position`, or None when nothing is left. Its sites become pending."""

    def tell(self, sites: ArrayLike, values: ArrayLike) -> None:
        """Take readings, asked for or not, in any order. NaN: the site could not be measured."""

    def release(self, sites: ArrayLike) -> None:
        """Take back pending sites that will not be visited, so that they can be offered again."""


def make_planner(name: str, region: Region, **options: Any) -> Planner:
    """Make the planner with this name; docs/planners.md lists them and their options."""
    planner: Planner = registry.make("planner", name, options, region=region)
    return planner
