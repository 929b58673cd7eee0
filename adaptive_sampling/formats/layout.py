"""Find the table among a file's rows: below any title or preamble, with or without a header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from adaptive_sampling.errors import InputError
from adaptive_sampling.formats import headings
from adaptive_sampling.formats.numerals import is_missing, is_number
from adaptive_sampling.formats.rows import BLANKS, COMMENT, Row, has_numbers, spread

_RUN = 3  # this many rows of data on end are the table, and not numbers in a preamble
_REACH = 50  # how many rows above them its header may be


@dataclass(frozen=True)
class Layout:
    names: list[str]  # one for each column, empty where the header has none
    header_line: int | None
    start: int  # the index of the first row below the header
    numeric: list[int]  # the columns that hold more numbers than words


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells, less the empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def find_layout(rows: Sequence[Row], separator: str, path: Path) -> Layout:
    filled = [row.cells for row in rows if any(row.cells)]
    plain = [cells for cells in filled if not COMMENT.match(cells[0])]
    typical = _with_numbers(plain) or _with_numbers(filled)
    if not typical:
        raise InputError(f"{path}: found no table: no row has two numbers")
    # On a tie the later rows win, as a preamble comes first.
    length = Counter(map(len, reversed(typical))).most_common(1)[0][0]
    typical = [cells for cells in typical if len(cells) == length]
    numeric = [
        index
        for index, column in enumerate(zip(*typical, strict=True))
        if 0 < sum(map(is_number, column)) >= sum(map(_is_word, column))
    ]
    if len(numeric) < 2:
        raise InputError(f"{path}: found no table: no two columns hold numbers")

    def is_data(cells: list[str]) -> bool:
        if len(cells) <= numeric[-1] or (separator == BLANKS and len(cells) != length):
            return False
        return not any(_is_word(cells[index]) for index in numeric) and has_numbers(cells)

    anchor = _first_run(rows, is_data)
    above = [i for i in range(anchor - 1, -1, -1) if any(rows[i].cells)][:_REACH]
    width = max(map(filled_width, typical))
    if (layout := _headed(rows, above, numeric, width, separator, path)) is not None:
        return layout
    start = anchor
    for index in above:  # rows with gaps or a bad cell are still the table's
        cells = rows[index].cells
        if len(cells) >= width and not COMMENT.match(cells[0]):
            if not has_numbers(cells) and any(_is_word(cells[i]) for i in numeric):
                break
            start = index
    return Layout([""] * length, None, start, numeric)


def _with_numbers(rows: Sequence[list[str]]) -> list[list[str]]:
    count = 400 if rows and len(rows[-1]) < 100 else 40
    return [cells for cells in spread(rows, count) if has_numbers(cells)]


def _is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def _first_run(rows: Sequence[Row], is_data: Callable[[list[str]], bool]) -> int:
    """Where the first long run of data starts, or else the longest short one."""
    best = (0, 0)
    start = run = 0
    for index, row in enumerate(rows):
        if is_data(row.cells):
            start, run = start if run else index, run + 1
            if run == _RUN:
                return start
            best = max(best, (run, -start))
        elif any(row.cells):
            run = 0
    return -best[1]


def _headed(
    rows: Sequence[Row],
    above: list[int],
    numeric: list[int],
    width: int,
    separator: str,
    path: Path,
) -> Layout | None:
    """The nearest row that names coordinates, or else the nearest with a word for each column."""
    found = []
    for rank, index in enumerate(above):
        names = _names(rows[index].cells, separator)
        if len(names) == width - 1 and numeric[0] > 0:
            names.insert(0, "")  # R writes no heading over its row names
        covered = [names[i] if i < len(names) else "" for i in numeric]
        fits = all(covered[1:]) and (separator != BLANKS or len(names) == width)
        if headings.pairs_in(names) and (fits or not any(map(is_number, names))):
            if fits or separator != BLANKS or rank == 0:
                found.insert(0, (index, names))
                break
        elif fits and sum(map(_is_word, covered[:3])) > 1:
            if not (separator == BLANKS and COMMENT.match(rows[index].cells[0])):
                found.append((index, names))
    if not found:
        return None
    while len(found) > 1 and any(map(headings.is_unit, found[0][1][:2])):
        found.pop(0)
    index, names = found[0]
    if separator == BLANKS and len(names) != width or len(names) <= numeric[-1]:
        hint = "; decimal commas need semicolons between cells" if separator == "," else ""
        raise InputError(
            f"{path}:{rows[index].line}: the header has {filled_width(names)} names, but the rows "
            f"below it have {width} cells{hint}"
        )
    start = index + 1
    units = rows[start].cells
    if any(map(headings.is_unit, units)) and not any(map(is_number, units)):
        pairs = zip_longest(names, [unit.strip("()[]") for unit in units][: len(names)])
        names, start = [f"{name} ({unit})" if unit else name for name, unit in pairs], start + 1
    return Layout(names, rows[index].line, start, numeric)


def _names(cells: list[str], separator: str) -> list[str]:
    """A row as column names. NumPy writes them as a comment."""
    marker = COMMENT.match(cells[0])
    names = [cells[0][marker.end() if marker else 0 :], *cells[1:]]
    if separator != BLANKS:
        return names
    joined: list[str] = []
    for name in filter(None, names):
        if joined and re.fullmatch(r"[(\[].*[)\]]", name) and not headings.is_unit(joined[-1]):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined
