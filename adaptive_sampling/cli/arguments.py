"""Arguments that several commands share."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import click

from adaptive_sampling.errors import InputError

_Command = TypeVar("_Command", bound=Callable[..., None])

PATH = click.Path(path_type=Path)

out_folder = click.option(
    "--out", type=PATH, required=True, metavar="DIR", help="Folder for the results."
)


def watch_address(command: _Command) -> _Command:
    host = "Address to serve the live page on; 0.0.0.0 shows it to the whole network."
    port = click.option(
        "--port", type=click.IntRange(0, 65535), default=0, help="0 takes a free one."
    )
    return click.option("--host", default="127.0.0.1", help=host)(port(command))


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
