"""OctoPrint's virtual printer, unchanged, behind a pty.

It is loaded without the OctoPrint server and the fifty packages of that, so the few server names
that it imports are supplied here.
"""

import sys
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock, patch

import numpy as np
import pytest
from stand_ins.machines.terminal import Terminal


class VirtualPrinter(Terminal):
    """It moves at ten times the feed, and has no position between the ends of a move."""

    def __init__(self, port, **settings):
        plugin, virtual = _load()
        values = {**plugin.VirtualPrinterPlugin().get_settings_defaults(), **settings}

        def get(path, **_):
            return values.get(path[0])

        store = MagicMock(get=get, get_int=get, get_float=get, get_boolean=get)
        self.printer = virtual.VirtualPrinter(store, None, str(port.parent), read_timeout=0.001)
        super().__init__(port)

    @property
    def at(self):
        return np.array([self.printer._lastX, self.printer._lastY, self.printer._lastZ])

    @property
    def moving(self):
        return self.printer.buffered.unfinished_tasks > 0

    def receive(self, data):
        for line in data.splitlines(keepends=True):
            self.printer.write(line)

    def tick(self):
        while not self.printer.outgoing.empty():
            self.say(self.printer.readline().rstrip() + b"\n")

    def repair(self):
        self.plug()

    def close(self):
        super().close()
        self.printer.close()


def _load():
    if (package := find_spec("octoprint")) is None:
        pytest.skip("OctoPrint is not installed")
    folder = Path(package.origin).parent / "plugins" / "virtual_printer"
    plugin = MagicMock(SettingsPlugin=type("A", (), {}), TemplatePlugin=type("B", (), {}))
    util = MagicMock(
        to_bytes=lambda text, **how: text if isinstance(text, bytes) else text.encode(**how),
        to_unicode=lambda data, **how: data if isinstance(data, str) else data.decode(**how),
    )
    server = {"": SimpleNamespace(plugin=plugin), ".plugin": plugin, ".util": util}
    server[".util.files"] = util
    import serial  # noqa: F401  (patch.dict would unload it again)

    with patch.dict(sys.modules, {f"octoprint{name}": item for name, item in server.items()}):
        for name in ("__init__", "virtual"):
            spec = spec_from_file_location("virtual_printer", folder / f"{name}.py")
            spec.loader.exec_module(module := module_from_spec(spec))
            yield module
