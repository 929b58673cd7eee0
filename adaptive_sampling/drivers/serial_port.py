"""A serial port whose every failure is a `DriverFault` that names it."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from adaptive_sampling.errors import DriverFault, import_extra

_POLL = 0.02  # seconds for which a read blocks
_WRITE_TIMEOUT = 2.0
_LONGEST_LINE = 4096


class SerialPort:
    """`received` holds the bytes that have come in and have not been taken yet."""

    def __init__(self, name: str, baud: int) -> None:
        self.name, self._baud = name, baud
        self.received = bytearray()
        self._port: Any = None

    def open(self) -> None:
        serial = import_extra("serial", "scanner")
        try:
            self._port = serial.serial_for_url(
                self.name, self._baud, timeout=_POLL, write_timeout=_WRITE_TIMEOUT, exclusive=True
            )
        except (OSError, ValueError) as error:
            code = getattr(error, "errno", None)
            cause = os.strerror(code) if code else error
            if code == errno.EAGAIN:
                cause = "another program has it open"
            raise DriverFault(f"cannot open {self.name}: {cause}") from error
        self.received.clear()
        self._keep_dtr()

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):
                port.close()

    def write(self, data: bytes) -> None:
        with self._connected():
            self._port.write(data)

    def receive(self) -> bool:
        """Wait a moment for more bytes, and say whether any came."""
        with self._connected():
            data = self._port.read(self._port.in_waiting or 1)
            data += self._port.read(self._port.in_waiting)
        self.received += data
        return bool(data)

    def take(self, count: int) -> bytes:
        data = bytes(self.received[:count])
        del self.received[:count]
        return data

    def line(self, strict: bool = True) -> str:
        """The next line, or "" if none comes in a moment. Noise is a fault if `strict`."""
        if b"\n" not in self.received:
            self.receive()
        end = self.received.find(b"\n") + 1
        data = self.take(end or (_LONGEST_LINE if len(self.received) > _LONGEST_LINE else 0))
        text = data.decode(errors="replace").replace("\t", " ").strip()
        if strict and ("\ufffd" in text or not text.isprintable()):
            raise DriverFault(f"garbled bytes from {self.name}: {data[:24]!r}; check the cable")
        return text

    @contextmanager
    def _connected(self) -> Iterator[None]:
        if self._port is None:
            raise DriverFault(f"{self.name} is not open")
        try:
            yield
        except OSError as error:
            raise DriverFault(f"lost the port {self.name}; is it unplugged? ({error})") from error

    def _keep_dtr(self) -> None:
        """Leave DTR up on closing. Its next rise would restart an Arduino, and zero its axes."""
        if os.name == "posix":
            import termios

            with suppress(OSError, AttributeError, termios.error):  # not every port is a terminal
                attributes = termios.tcgetattr(self._port.fileno())
                attributes[2] &= ~termios.HUPCL
                termios.tcsetattr(self._port.fileno(), termios.TCSANOW, attributes)
