"""A driver's samples that the planner has not yet confirmed to be in the journal."""

from __future__ import annotations

from collections import deque
from threading import Lock
from typing import Any


class Outbox:
    """Holds Sample messages of one mission in sequence. Safe to share between threads."""

    def __init__(self) -> None:
        self._held: deque[Any] = deque()
        self._unsent: list[Any] = []
        self._guard = Lock()

    def __len__(self) -> int:
        return len(self._held)

    def add(self, message: Any) -> None:
        with self._guard:
            self._held.append(message)
            self._unsent.append(message)

    def acknowledge(self, sequence: int) -> None:
        with self._guard:
            while self._held and self._held[0].sequence < sequence:
                self._held.popleft()

    def take(self, again: bool) -> list[Any]:
        """Those not taken before or, `again`, all that are held."""
        with self._guard:
            unsent, self._unsent = self._unsent, []
            return list(self._held) if again else unsent
