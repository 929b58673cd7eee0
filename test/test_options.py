from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pytest

from adaptive_sampling import InputError, Region, make_planner, registry
from adaptive_sampling.options import Count, Positive, read_options, schema_of


def probe(
    region,
    *,
    port: Path,
    gain: Positive = 1.0,
    sweeps: Count | None = None,
    mode: Literal["peak", "mean"] = "peak",
    band: Sequence[float] = (),
):
    """A probe.

    Args:
        port: Where it is
            plugged in.
    """


def test_options_arrive_as_the_declared_types():
    given = {"port": "a/b", "gain": 2, "sweeps": 3e2, "band": np.array([1, 2])}
    options = read_options(probe, given, Path("/base"))
    assert options == {"port": Path("/base/a/b"), "gain": 2, "sweeps": 300, "band": [1, 2]}
    assert (type(options["gain"]), type(options["sweeps"])) == (float, int)


def test_the_docstring_describes_the_schema():
    assert schema_of(probe)["properties"]["port"]["description"] == "Where it is plugged in."


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prot": "x"}, "unknown key 'prot'; did you mean 'port'?"),
        ({}, "the key 'port' is missing"),
        ({"port": "x", "gain": 0}, "gain: must be more than 0, not 0"),
        ({"port": "x", "gain": True}, "gain: must be a number, not True"),
        ({"port": "x", "gain": float("nan")}, "gain: must be a finite number"),
        ({"port": "x", "sweeps": 0}, "sweeps: must be at least 1, not 0"),
        ({"port": "x", "sweeps": 1.5}, "sweeps: must be a whole number, not 1.5"),
        ({"port": "x", "mode": "peek"}, "did you mean 'peak'?"),
        ({"port": "x", "band": [1, "two"]}, "band[1]: must be a number, not 'two'"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(InputError) as raised:
        read_options(probe, options)
    assert message in str(raised.value)


def test_another_package_adds_a_planner_through_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "their_planner.py").write_text(
        "def make(region, *, turns: int = 1):\n    return (region.dim, turns)\n"
    )
    info = tmp_path / "theirs-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[adaptive_sampling.planners]\nspiral = their_planner:make"
    )
    monkeypatch.syspath_prepend(tmp_path)
    region = Region.box([0, 0], [1, 1])

    assert make_planner("spiral", region, turns=4) == (2, 4)
    assert "spiral" in registry.names("planner")
    with pytest.raises(InputError, match="did you mean 'spiral'"):
        make_planner("spirl", region)
