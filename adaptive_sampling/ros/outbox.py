"""A driver's samples that the planner has not yet confirmed to be in the journal."""

from __future__ import annotations

import logging
import os
import struct
import time
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import Any

from rclpy.serialization import deserialize_message, serialize_message

from adaptive_sampling_interfaces.msg import Sample

_log = logging.getLogger(__name__)

_HEAD = struct.Struct("<II")  # a record's length and CRC-32; the Sample message follows, as CDR
_SYNC_PERIOD = 0.05  # seconds: a power cut can cost the samples of this long, a kill none


class Outbox:
    """Holds one mission's Sample messages in sequence. Safe to share between threads.

    Each is written to the spool file before it can be taken, so it outlives the driver too.
    """

    def __init__(self, spool: Path) -> None:
        self._path, self._guard = spool, Lock()
        self._held: deque[Any] = deque()
        self._unsent: list[Any] = []
        self._file: Any = None
        self._synced_at = 0.0
        with self._carrying_on():
            spool.parent.mkdir(parents=True, exist_ok=True)
            self._file = spool.open("a+b", buffering=0)
            self._file.seek(0)
            self._file.truncate(self._load(self._file.read()))

    def __len__(self) -> int:
        return len(self._held)

    def add(self, message: Any) -> None:
        with self._guard:
            if self._file is not None:
                record = serialize_message(message)
                with self._carrying_on():
                    self._file.write(_HEAD.pack(len(record), zlib.crc32(record)) + record)
                    if time.monotonic() - self._synced_at > _SYNC_PERIOD:
                        os.fsync(self._file.fileno())
                        self._synced_at = time.monotonic()
            self._held.append(message)
            self._unsent.append(message)

    def acknowledge(self, sequence: int) -> None:
        with self._guard:
            had = len(self._held)
            while self._held and self._held[0].sequence < sequence:
                self._held.popleft()
            if had and not self._held and self._file is not None:
                with self._carrying_on():
                    self._file.truncate(0)

    def take(self, again: bool) -> list[Any]:
        """Those not taken before or, `again`, all that are held."""
        with self._guard:
            unsent, self._unsent = self._unsent, []
            return list(self._held) if again else unsent

    def close(self) -> None:
        """The spool file stays only if it holds something."""
        with self._guard, self._carrying_on():
            file, self._file = self._file, None
            if file is not None:
                file.close()
                if not self._held:
                    self._path.unlink()

    def _load(self, data: bytes) -> int:
        """Hold the whole records, and return their length: a kill may have torn the last."""
        end = 0
        while end + _HEAD.size < len(data):
            size, checksum = _HEAD.unpack_from(data, end)
            record = data[end + _HEAD.size : end + _HEAD.size + size]
            if not record or zlib.crc32(record) != checksum:
                break
            self._held.append(deserialize_message(record, Sample))
            end += _HEAD.size + size
        return end

    @contextmanager
    def _carrying_on(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._file = None
            _log.warning("%s: %s; samples are held in memory only", self._path, error.strerror)
