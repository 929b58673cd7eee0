"""The two bounds that every driver keeps: on how long it waits, and on how often it fails."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event

from adaptive_sampling.errors import Cancelled, DriverFault, ReadingFailed, Unreachable

FAILURES_IN_A_ROW = 3
_NAP = 0.05  # seconds


def polling(seconds: float, cancel: Event | None = None, gap: float = 0.0) -> Iterator[None]:
    """Yield every `gap` seconds until the time is up. Raises `Cancelled` once `cancel` is set.

    The last turn starts after the deadline, so that a stalled host does not blame the machine.
    """
    deadline = time.monotonic() + seconds
    while True:
        pause(0, cancel)
        late = time.monotonic() >= deadline
        yield
        if late:
            return
        pause(gap, cancel)


def until(ready: Callable[[], object], seconds: float, gap: float = 0.0) -> bool:
    """Say whether `ready` came true in time."""
    return any(ready() for _ in polling(seconds, gap=gap))


def pause(seconds: float, cancel: Event | None) -> None:
    """Sleep, or raise `Cancelled` as soon as `cancel` is set."""
    # Not `cancel.wait`: it takes a lock that a signal handler in this thread may need to set it.
    deadline = time.monotonic() + seconds
    while cancel is None or not cancel.is_set():
        if (left := deadline - time.monotonic()) <= 0:
            return
        time.sleep(min(left, _NAP))
    raise Cancelled


class Streak:
    """Ends a run that fails at site after site, before it spends its budget on nothing."""

    def __init__(self) -> None:
        self._failures = 0

    @contextmanager
    def counting(self) -> Iterator[None]:
        try:
            yield
        except (ReadingFailed, Unreachable) as error:
            self._failures += 1
            if self._failures < FAILURES_IN_A_ROW:
                raise
            self._failures = 0
            raise DriverFault(f"{FAILURES_IN_A_ROW} sites in a row failed: {error}") from error
        self._failures = 0
