"""A sensor that is the user's own Python function."""

from __future__ import annotations

import math
import sys
import traceback
from collections.abc import Callable
from concurrent.futures import Future, wait
from importlib import import_module
from importlib.machinery import SourceFileLoader
from pathlib import Path
from queue import SimpleQueue
from threading import Event, Thread
from types import ModuleType
from typing import Any

from adaptive_sampling.arrays import Floats, as_floats
from adaptive_sampling.drivers.protocols import Reading, SensorInfo
from adaptive_sampling.drivers.waiting import Streak, pause, polling
from adaptive_sampling.errors import Cancelled, DriverFault, InputError, ReadingFailed, unknown
from adaptive_sampling.options import NonNegative, OptionError, Positive

_POLL = 0.05
_GRACE = 2.0  # seconds that a cancel waits for a call under way; no stop of a machine waits for it
_LOADING_SECONDS = 60.0  # on top of `timeout`: importing an instrument's library can be slow

_Jobs = SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]


class FunctionSensor:
    """Calls `function(position)` at each site.

    It returns a number, or a pair of a number and a vector to keep with it, or None if there is no
    reading. The code is loaded on connecting, and all of it runs in one thread of its own.

    Args:
        file: The Python file that defines the function.
        function: Its name. Without `file`, an importable one: `package.module:name`.
        unit: The unit of the number.
        dwell: The seconds that a call is expected to take. Planners weigh travel against it.
        timeout: Seconds after which a call that has not returned ends the run.
    """

    def __init__(
        self,
        *,
        file: Path | None = None,
        function: str = "read",
        unit: str = "",
        dwell: NonNegative = 0.1,
        timeout: Positive = 30.0,
    ) -> None:
        self._module, _, self._name = function.rpartition(":")
        if bool(self._module) == (file is not None):
            raise InputError("needs either a 'file', or a 'function' such as package.module:name")
        if file is not None and not file.is_file():
            raise OptionError(("file",), f"{file}: no such file")
        self._file, self._timeout = file, timeout
        self._label = f"{file.name}:{function}" if file else function
        self._info = SensorInfo(f"Python function {self._label}", unit, dwell)
        self._streak = Streak()
        self._jobs: _Jobs | None = None

    def connect(self) -> SensorInfo:
        self._jobs = SimpleQueue()
        Thread(target=_work, args=(self._jobs,), name=self._label, daemon=True).start()
        loaded = self._call(self._load, self._timeout + _LOADING_SECONDS, None)
        if error := loaded.exception():
            raise DriverFault(f"cannot load {self._label}: {_explained(error)}") from error
        functions = {key: item for key, item in vars(loaded.result()).items() if callable(item)}
        if self._name not in functions:
            raise InputError(f"{self._label}: {unknown('function', self._name, functions)}")
        self._function = functions[self._name]
        return self._info

    def read(self, position: Floats, cancel: Event) -> Reading:
        called = self._call(lambda: self._function(position.copy()), self._timeout, cancel)
        with self._streak.counting():
            if error := called.exception():
                raise ReadingFailed(f"{self._label} raised {_explained(error)}")
        if (result := called.result()) is None:
            raise ReadingFailed(f"{self._label} returned None")
        value, vector = result if isinstance(result, tuple) and len(result) == 2 else (result, None)
        try:
            number = as_floats(value, "it").item()
            kept = None if vector is None else as_floats(vector, "it")
        except ValueError:
            raise DriverFault(
                f"{self._label} must return a number or (number, vector), not {result!r:.60}"
            ) from None
        if not math.isfinite(number):
            raise ReadingFailed(f"{self._label} returned {number}")
        return Reading(number, kept)

    def close(self) -> None:
        if self._jobs is not None:
            self._jobs.put(None)
            self._jobs = None

    def _load(self) -> ModuleType:
        if self._file is None:
            return import_module(self._module)
        # As for a script, the modules beside the file can be imported.
        if str(self._file.parent) not in sys.path:
            sys.path.append(str(self._file.parent))
        module = ModuleType(f"_sensor_{self._file.stem}")
        module.__file__ = str(self._file)
        sys.modules[module.__name__] = module
        SourceFileLoader(module.__name__, module.__file__).exec_module(module)
        return module

    def _call(self, job: Callable[[], Any], seconds: float, cancel: Event | None) -> Future[Any]:
        """Run a job to its end. One that is given up runs on, and the next waits behind it."""
        assert self._jobs is not None
        outcome: Future[Any] = Future()
        pause(0, cancel)
        self._jobs.put((job, outcome))
        try:
            for _ in polling(seconds, cancel):
                if wait([outcome], _POLL).done:
                    return outcome
        except Cancelled:
            if wait([outcome], _GRACE).done and outcome.exception() is None:
                return outcome
            raise
        raise DriverFault(f"{self._label} timed out: it has not returned after {seconds:g} s")


def _work(jobs: _Jobs) -> None:
    """Unlike an executor's, this thread cannot keep the process alive if a call hangs."""
    for job, outcome in iter(jobs.get, None):
        try:
            outcome.set_result(job())
        except BaseException as error:  # sys.exit() too
            outcome.set_exception(error)


def _explained(error: BaseException) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    ours = place.filename == __file__ or place.filename.startswith("<")
    where = "" if ours else f" ({Path(place.filename).name}:{place.lineno})"
    return f"{type(error).__name__}: {error}{where}"
