"""Sites that were chosen together, handed out a leg at a time."""

from __future__ import annotations

from collections.abc import Callable

from adaptive_sampling.arrays import Floats, GrowingArray
from adaptive_sampling.geometry.leg import Leg
from adaptive_sampling.geometry.tour import leg_through
from adaptive_sampling.planners.ledger import Ledger

_LONGEST_LEG = 1000  # sites, unless `batch` says otherwise


class Backlog:
    """Skips sites that have been taken since they were chosen, and goes back for released ones.

    `more` is given the robot's position when the backlog runs out. It returns further candidates
    in order, which need not be free, or None if it has no more.
    """

    def __init__(self, ledger: Ledger, more: Callable[[Floats], Floats | None]) -> None:
        self._ledger, self._more = ledger, more
        self._sites = GrowingArray(ledger.region.dim)
        self._next, self._releases = 0, ledger.releases

    def leg(self, position: Floats, batch: int | None) -> Leg | None:
        """The leg through the next sites, in the order that they were chosen."""
        sites = self.take(position, batch or _LONGEST_LEG)
        return leg_through(self._ledger.region, position, sites) if len(sites) else None

    def take(self, position: Floats, count: int) -> Floats:
        """Up to `count` free sites; none only if there are no more."""
        if self._releases != self._ledger.releases:
            self._next, self._releases = 0, self._ledger.releases
        window = count
        while True:
            ahead = self._sites.rows[self._next : self._next + window]
            free = self._ledger.untaken(ahead).nonzero()[0][:count]
            if len(free) < count and len(ahead) == window:
                window *= 4
            elif len(free):
                self._next += int(free[-1]) + 1
                self._ledger.queued = len(self._sites) - self._next
                return ahead[free]
            elif (more := self._more(position)) is not None:
                self._next = len(self._sites)
                self._sites.extend(self._ledger.usable(more))
            else:
                self._ledger.queued = 0
                return ahead[:0]
