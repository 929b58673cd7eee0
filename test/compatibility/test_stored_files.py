"""Journals that earlier releases wrote open whole. These files are never written again.

journal_v1 is a simulated run over a georeferenced region with a hole. It has vectors, an
analyser's set-up, earlier samples, a failed site and a cancelled move. The .csv beside it is what
that release made of it. The stored SLADS model is in test/planners/slads.
"""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from stand_ins.missions import rows

from adaptive_sampling.mission.run import Run

HERE = Path(__file__).parent


@pytest.fixture
def folder(tmp_path):
    shutil.copy(HERE / "journal_v1.sqlite", tmp_path / "journal.sqlite")
    return tmp_path


def test_format_1_opens_whole(folder):
    run = Run.load(folder)
    assert (len(run.earlier), len(run.measured), len(run.good), len(run.moves)) == (3, 20, 22, 1)
    assert run.ending.kind == "cancelled"
    assert run.mission.region.volume == 63 * 47 - 100
    assert run.mission.region.frame.to_lonlat([0, 0])[0] == pytest.approx([8.54, 47.37])
    np.testing.assert_array_equal(run.sensors["analyser"].axis, [1e6, 2e6, 3e6])
    for sample in run.good[3:]:
        np.testing.assert_array_equal(sample.vector, [*sample.position, sample.value])


def test_format_1_exports_as_it_did_and_can_be_resumed(cli, folder):
    with (HERE / "journal_v1.csv").open(newline="") as file:
        then = list(csv.DictReader(file))
    assert cli("report", folder).returncode == 0
    assert cli("resume", folder).returncode == 0

    now = rows(folder)
    assert len(now) == 3 + 30
    for old, new in zip(then, now, strict=False):
        for column in ("longitude", "latitude"):
            assert float(new[column]) == pytest.approx(float(old.pop(column)), abs=1e-9)
        assert old.items() <= new.items()
