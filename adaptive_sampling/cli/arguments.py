"""Arguments that several commands share."""

from __future__ import annotations

import math
from pathlib import Path

import click

from adaptive_sampling.errors import InputError

PATH = click.Path(path_type=Path)

out_folder = click.option(
    "--out", type=PATH, required=True, metavar="DIR", help="Folder for the results."
)


def parse_budget(text: str, full_scan: int) -> int:
    """Read a number of samples, such as 600, or a share of a full scan, such as 5%."""
    share = text.strip().endswith("%")
    try:
        number = float(text.strip().removesuffix("%"))
    except ValueError:
        number = math.nan
    if not (0 < number <= 100 if share else number >= 1 and number.is_integer()):
        raise InputError(
            f"--budget must be a whole number of samples from 1, or a share above 0% and up to "
            f"100%, not '{text}'"
        )
    return max(round(number / 100 * full_scan), 1) if share else int(number)
