"""Read a field from a file."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from adaptive_sampling.errors import InputError, unknown
from adaptive_sampling.formats.field import Field
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.options import SAMPLE_PREFIX


def read_field(path: Path, key: str | None = None) -> Field:
    """Read a 2D or 3D field. `key` chooses among several arrays, bands or columns."""
    if str(path).startswith(SAMPLE_PREFIX):
        name = str(path).removeprefix(SAMPLE_PREFIX)
        if name != "jacksboro":
            raise InputError(unknown("sample field", name, ["jacksboro"]))
        return _jacksboro()
    try:
        values = np.load(path, allow_pickle=False).astype(np.float64)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except (ValueError, EOFError, AttributeError) as error:
        raise InputError(f"{path}: not a .npy array of numbers") from error
    if values.ndim not in (2, 3) or min(values.shape) < 2:
        raise InputError(f"{path}: a field is a 2D or 3D array, not one of shape {values.shape}")
    return Field.from_array(values)


def _jacksboro() -> Field:
    """The measured Jacksboro fault terrain that ships with Matplotlib, in local metres."""
    from matplotlib import cbook

    with np.load(str(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as dem:
        heights = dem["elevation"][::-1].astype(np.float64)  # the file's first row is the north
        latitude = math.radians(float(dem["ymin"] + dem["ymax"]) / 2)
        metres_a_degree = 111_195.0
        east = round(float(dem["dx"]) * metres_a_degree * math.cos(latitude), 1)
        north = round(float(dem["dy"]) * metres_a_degree, 1)
    return Field(heights, Grid((0.0, 0.0), (east, north), heights.shape[::-1]), unit="m")
