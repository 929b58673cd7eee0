import csv
import json

import numpy as np
import pytest
import shapely
import yaml
from stand_ins.rivers import FORK, write_river

from adaptive_sampling import design_sensors
from adaptive_sampling.mission.design_file import build_problem
from benchmarks.data import CHECKOUT

QUICK = {"starts": 2, "sweeps": 1, "draws": 20}
RIVER = {"file": "river.geojson", "crs": "local", "flow": "area"}


def example(name, **changes):
    settings = yaml.safe_load((CHECKOUT / "config" / name).read_text())
    return {**settings, "search": {**settings["search"], **QUICK}, **changes}


def saved(path, settings):
    path.write_text(yaml.safe_dump(settings))
    return path


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def points_of(rows, x="x", y="y"):
    return np.array([[float(row[x]), float(row[y])] for row in rows])


def visit(cli, folder, region):
    """Where a mission goes that is handed the design in `folder`."""
    sensor = {"name": "sim", "field": "sample:jacksboro", "extent": "region"}
    mission = {
        "region": region,
        "planner": {"name": "waypoints", "file": "out/sensors.csv"},
        "estimator": "nearest",
        "stop": {"samples": 100},
        "robots": [{"mover": "sim", "sensor": sensor}],
    }
    ended = cli("run", saved(folder / "mission.yaml", mission), "--out", folder / "run")
    assert ended.returncode == 0, ended.stderr
    return points_of(rows_of(folder / "run" / "samples.csv"))


def test_the_square_example_is_written_whole_and_a_mission_visits_it(cli, tmp_path):
    settings, out = example("design_square.yaml"), tmp_path / "out"
    ended = cli("design", saved(tmp_path / "d.yaml", settings), "--out", out, "--jobs", 2)
    assert ended.returncode == 0, ended.stderr
    assert "100%" in ended.stderr
    assert "Against the prediction design" in ended.stdout
    assert {path.name for path in out.iterdir()} == {
        *("sensors.csv", "map.png", "trace.csv", "trace.png", "summary.json")
    }
    assert len(rows_of(out / "trace.csv")) == 2 * 2 * 2
    scores = json.loads((out / "summary.json").read_text())["scores"]
    for name in ("rmse", "specificity", "sensitivity", "accuracy", "mcc"):
        assert 0 < scores[name]["standard_error"] < scores[name]["value"] < 1
    sites = points_of(rows_of(out / "sensors.csv"))
    assert sites == pytest.approx(design_sensors(settings, jobs=1).sites)
    assert sorted(visit(cli, tmp_path, settings["region"]).tolist()) == sorted(sites.tolist())
    again = cli("design", tmp_path / "d.yaml", "--out", out)
    assert (again.returncode, "already holds sensors.csv" in again.stderr) == (2, True)


def test_the_river_example_puts_its_sensors_on_the_river_on_earth(cli, tmp_path):
    network = CHECKOUT / "config" / "design_river.geojson"
    settings = example("design_river.yaml", sensors=4, targets=20, candidates=30)
    settings["river"]["file"] = str(network)
    config, out = saved(tmp_path / "d.yaml", settings), tmp_path / "out"
    assert cli("design", config, "--out", out, "--jobs", 1).returncode == 0
    marks = shapely.get_parts(shapely.from_geojson((out / "sensors.geojson").read_text()))
    assert shapely.distance(marks, shapely.from_geojson(network.read_text())).max() < 1e-6
    written = points_of(rows_of(out / "sensors.csv"), "longitude", "latitude")
    assert shapely.get_coordinates(marks) == pytest.approx(written, abs=1e-9)


@pytest.mark.parametrize("name", ["river.shp", "river.gpkg"])
def test_a_gis_file_drawn_upstream_gives_the_same_network_as_geojson(tmp_path, name):
    pyogrio = pytest.importorskip("pyogrio")
    lines = [shapely.LineString(np.add(line[::-1], [5e5, 5e6])) for line, _ in FORK.values()]
    areas = np.array([area for _, area in FORK.values()])
    options = {"geometry_type": "LineString", "crs": "EPSG:32632"}
    pyogrio.raw.write(str(tmp_path / name), shapely.to_wkb(lines), [areas], ["AREA"], **options)
    write_river(tmp_path / "river.geojson", {**FORK, "sliver": ([(0, 10), (0, 10)], 50.0)})
    first, second = (
        build_problem(
            {"sensors": 2, "river": river, "model": {"tail_up": {"range": 9}}}, tmp_path
        ).ground.river
        for river in (RIVER, {"file": name, "flow": "area", "drawn": "upstream"})
    )
    assert first.bottoms == pytest.approx(second.bottoms)
    assert first.additive == pytest.approx(second.additive)


def test_sensors_keep_to_where_a_covariates_field_has_values(tmp_path):
    heights = np.add.outer(np.arange(20.0), np.arange(20.0))
    heights[:, 12:] = np.nan
    np.save(tmp_path / "heights.npy", heights)
    terms = [{"field": tmp_path / "heights.npy", "sd": 1}]
    model = {"euclidean": {"range": 8}, "covariates": terms}
    settings = {"sensors": 3, "region": {"box": [[0, 0], [19, 19]]}, "model": model}
    assert design_sensors({**settings, "search": QUICK}, jobs=1).sites[:, 0].max() <= 11.5


@pytest.mark.parametrize(
    ("changes", "segments", "cause"),
    [
        ({}, {"braid": ([(-3, 14), (3, 14)], 1)}, "has a loop, through segment"),
        ({}, {"left": (FORK["left"][0][::-1], 6)}, "reversed: segment 2 (name left)"),
        ({}, {"left": (FORK["left"][0], None)}, "(name left) is missing its flow weight"),
        ({}, {"left": (FORK["left"][0], -9999)}, "flow weights must be positive"),
        ({"river": {**RIVER, "flow": None}}, {}, "flow weights are missing"),
        ({"river": {**RIVER, "flow": "aera"}}, {}, "has no column 'aera'"),
        ({"river": {**RIVER, "file": "."}}, {}, "not an SSN folder"),
        ({"candidates": 3}, {}, "4 sensors are more than the 3 candidate sites"),
        ({"candidates": "far.csv"}, {}, "line 2 is 400 away from the river"),
        ({"region": {"box": [[0, 0], [1, 1]]}}, {}, "either a 'region' or a 'river'"),
        ({"region": {"box": [[0, 0], [1, 1]]}, "river": None}, {}, "tail_up: needs a 'river'"),
        ({"model": {}}, {}, "at least one of: euclidean"),
        ({"model": {"tail_up": {"range": {"uniform": [3, 2]}}}}, {}, "from low to high"),
        ({"model": {"tail_up": {"range": 1}, "autocorrelation": 1}}, {}, "less than 1"),
        ({"detector": {"name": "oddstream"}}, {}, "at least 20 'steps'"),
        ({"search": {"detection": "mcc"}}, {}, "MCC needs 'faults'"),
        ({"model": {"tail_up": {"range": 1}, "sd": 1e6}}, {}, "make it smaller"),
        ({"targets": 10**9}, {}, "too many"),
        ({"sensor": 3}, {}, "did you mean 'sensors'"),
    ],
)
def test_bad_input_gets_one_line_with_the_cause(cli, tmp_path, changes, segments, cause):
    write_river(tmp_path / "river.geojson", FORK | segments)
    (tmp_path / "far.csv").write_text("x,y\n0,-400\n")
    settings = {"sensors": 4, "river": RIVER, "model": {"tail_up": {"range": 9}}, **changes}
    ended = cli("design", saved(tmp_path / "d.yaml", settings), "--out", tmp_path / "out")
    assert ended.returncode == 2
    (line,) = ended.stderr.splitlines()
    assert "d.yaml:" in line
    assert cause in line
    assert not (tmp_path / "out").exists()
