"""Which columns of a table are the coordinates, and which is the value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adaptive_sampling.arrays import Floats
from adaptive_sampling.errors import InputError
from adaptive_sampling.formats import headings
from adaptive_sampling.formats.choice import folded, listing
from adaptive_sampling.formats.table import Table

Key = str | int | None

_BOOKKEEPING = {"id", "fid", "objectid", "index", "record", "no", "nr", "point", "sample", "time"}
_BOOKKEEPING |= {"timestamp", "date", "station", "site", "unnamed: 0"}


@dataclass(frozen=True)
class Columns:
    coordinates: list[int]  # x, y and perhaps z
    value: int
    geographic: bool


def plane_columns(
    table: Table, x: Key = None, y: Key = None, *, earth_first: bool = False
) -> tuple[list[int], bool]:
    """The two horizontal columns, and whether they are longitude and latitude.

    A table that has both kinds gives longitude and latitude only if `earth_first`.
    """
    if (x is None) != (y is None):
        raise InputError(f"{table.path}: name both the x and the y column, or neither")
    if x is not None and y is not None:
        found = [table.find(x), table.find(y)]
        names = [table.names[column] for column in found]
        if found[0] == found[1]:
            raise InputError(f"{table.place}: x and y are both {table.label(found[0])}")
        if headings.named(names, "latitude") == [0]:
            raise InputError(f"{table.place}: x must be the longitude, not '{names[0]}'")
        return found, headings.EARTH in headings.pairs_in(names)
    if table.header_line is None:
        return table.numeric[:2], False
    pairs = headings.pairs_in(table.names)
    if not pairs:
        raise InputError(
            f"{table.place}: no columns are called x and y, longitude and latitude, or easting "
            f"and northing; it has {listing(table.names)}"
        )
    pair = pairs[-1 if earth_first else 0]
    return [_only(table, axis) for axis in pair], pair == headings.EARTH


def find_columns(
    table: Table,
    value: Key = None,
    axes: Sequence[Key] = (None, None, None),
    *,
    earth_first: bool = False,
    option: str = "value",
) -> Columns:
    """Find by name what the keys leave open. With no header the order is x, y, [z], value.

    A `z` column is a height only if it varies and is not the value.
    """
    x, y, z = axes
    plane, geographic = plane_columns(table, x, y, earth_first=earth_first)
    chosen = None if value is None else table.find(value)
    rest = [column for column in table.numeric if column not in plane]
    height = None
    if z is not None:
        height = table.find(z)
    elif x is None and table.header_line is None and len(rest) == 2:
        height = rest[0]
    elif x is None and headings.named(table.names, "z"):
        height = _only(table, "z")
    if chosen is None:
        chosen = _value(table, rest, height, option)
    if chosen in plane:
        raise InputError(f"{table.place}: {table.label(chosen)} is a coordinate, not a value")
    if height is None or height == chosen or _is_constant(table.numbers(height)):
        return Columns(plane, chosen, geographic)
    return Columns([*plane, height], chosen, geographic)


def look_like_degrees(points: Floats) -> bool:
    """Whether bare coordinates are in range for degrees, and too close together for a rig's."""
    size, extent = np.abs(points[:, :2]).max(axis=0), np.ptp(points[:, :2], axis=0).max()
    return bool(size.max() <= 360 and size.min() <= 90 and size.max() > max(5, 20 * extent))


def _only(table: Table, axis: str) -> int:
    found = headings.named(table.names, axis)
    if len(found) > 1:
        raise InputError(f"{table.place}: {axis} could be any of {listing(table.names, found)}")
    return found[0]


def _value(table: Table, rest: list[int], height: int | None, option: str) -> int:
    names = [folded(headings.without_unit(name)) for name in table.names]
    if names.count("value") == 1:
        return names.index("value")
    others = {
        column
        for pair in headings.pairs_in(table.names)
        for axis in pair
        for column in headings.named(table.names, axis)
    }
    ignored = _BOOKKEEPING | ({""} if table.header_line else set())
    readings = [c for c in rest if names[c] not in ignored and c not in others and c != height]
    if not readings and height is not None:
        return height
    if len(readings) == 1:
        return readings[0]
    if not rest:
        raise InputError(f"{table.place}: has coordinates, but no column of numbers for the values")
    raise InputError(
        f"{table.place}: choose the column of values with '{option}', by name or number: "
        f"{listing(table.names, readings or rest)}"
    )


def _is_constant(values: Floats) -> bool:
    return len(np.unique(values[np.isfinite(values)])) < 2
