"""How large an input may be. Each limit is far above real use, and is checked before the work."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from adaptive_sampling.errors import InputError


@dataclass(frozen=True)
class Ceiling:
    most: int
    what: str

    @property
    def cause(self) -> str:
        return f"too large: the limit is {self.most:,} {self.what}"

    def check(self, count: float, where: Path | str) -> None:
        if count > self.most:
            raise InputError(f"{where}: {self.cause}")


SETTINGS_BYTES = Ceiling(2_000_000, "bytes in a YAML file")
REGION_BYTES = Ceiling(64_000_000, "bytes in a region's text")
TEXT_BYTES = Ceiling(256_000_000, "bytes in a table or text grid")
BINARY_BYTES = Ceiling(2_000_000_000, "bytes in a binary file")
TABLE_ROWS = Ceiling(5_000_000, "lines in a table")
TABLE_CELLS = Ceiling(20_000_000, "cells in a table")
GRID_CELLS = Ceiling(8192 * 8192, "cells in a grid")
MAP_CELLS = Ceiling(2048 * 2048, "cells in a reconstructed map")
VERTICES = Ceiling(500_000, "vertices in a region")
FEATURES = Ceiling(500_000, "features in a layer")
YAML_VALUES = Ceiling(100_000, "values in a YAML file, with its aliases expanded")
NESTING = Ceiling(64, "levels of nesting")
