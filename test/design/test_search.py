import socket

import numpy as np
import pytest
import shapely
from scipy import stats
from scipy.spatial.distance import pdist
from stand_ins.rivers import write_river

from adaptive_sampling import Region, design_sensors
from adaptive_sampling.design.exchange import chance_better, emulate
from adaptive_sampling.errors import RunError


def settings(search=(), **changes):
    return {
        "sensors": 3,
        "region": {"box": [[0, 0], [1, 1]]},
        "targets": 25,
        "model": {"euclidean": {"shape": "gaussian", "range": 0.6}},
        "faults": {"rate": 0.1, "mean": 5, "sd": 10},
        "search": {"starts": 2, "sweeps": 2, "draws": 300, **dict(search)},
        **changes,
    }


def test_the_emulator_finds_the_peak_through_noise():
    rng, at = np.random.default_rng(0), np.linspace(5000, 6000, 1001)
    probes = at[25::50]
    values = -(((probes - 5630) / 500) ** 2) + rng.normal(0, 0.05, 20)
    assert at[emulate(probes, values, at).argmax()] == pytest.approx(5630, abs=50)


def test_the_chance_of_acceptance_is_that_of_a_paired_t_test():
    offered, held = np.random.default_rng(0).normal(size=(2, 30))
    expected = stats.ttest_rel(offered, held, alternative="less").pvalue
    assert chance_better(offered, held) == pytest.approx(expected)
    assert chance_better(held, held) == 0


def test_one_sensor_goes_to_the_middle_in_any_unit():
    box = {"box": [[5e5, 4e6], [5e5 + 2000, 4e6 + 2000]]}
    model = {"euclidean": {"shape": "gaussian", "range": 1500, "sill": 1e-12}}
    quiet = {"rate": 0, "sd": 0}
    config = settings({"draws": 2000}, sensors=1, region=box, model=model, faults=quiet)
    assert design_sensors(config, jobs=1).sites[0] == pytest.approx([501000, 4001000], abs=150)


def test_detection_alone_huddles_the_sensors_and_loses_to_the_dual_design():
    changes = {"detector": {"threshold": 2.0}}
    dual = design_sensors(settings({"compare": ["detection"]}, **changes), jobs=1)
    detection = design_sensors(settings({"utility": "detection"}, **changes), jobs=1)
    assert pdist(detection.sites).mean() < pdist(dual.sites).mean()
    assert detection.scores["specificity"].value > dual.scores["specificity"].value
    assert dual.leads["detection"].interval[0] > 0
    assert "Against the detection design: ahead" in str(dual)


def test_sensors_stay_on_the_islands_of_a_region():
    ring = shapely.box(0, 0, 1, 1).difference(shapely.box(0.2, 0.2, 0.8, 0.8))
    region = Region.from_polygon(ring.union(shapely.box(1.3, 0, 1.6, 1)))
    design = design_sensors(settings({"utility": "prediction"}, region=region), jobs=1)
    assert region.contains(design.sites).all()
    assert design.beats_random >= 0.95


def test_a_3d_region_gets_3d_sites():
    config = settings({"starts": 1, "sweeps": 1}, region={"box": [[0, 0, 0], [1, 1, 1]]})
    assert design_sensors(config, jobs=1).sites.shape == (3, 3)


@pytest.mark.parametrize("count", [3, 8])
def test_each_candidate_takes_one_sensor_at_most(tmp_path, count):
    allowed = np.random.default_rng(0).random((count, 2)).round(3)
    np.savetxt(tmp_path / "posts.csv", allowed, delimiter=",", header="x,y", comments="")
    sites = design_sensors(settings(candidates=tmp_path / "posts.csv"), jobs=1).sites
    assert len({*map(tuple, sites)} & {*map(tuple, allowed)}) == 3


def test_a_river_design_beats_random_layouts(tmp_path):
    river = {"file": write_river(tmp_path / "river.geojson"), "crs": "local", "flow": "area"}
    model = {"tail_up": {"range": 20}, "tail_down": {"range": 10, "sill": 0.3}, "steps": 5}
    config = settings(region=None, river=river, model=model, candidates=40)
    assert design_sensors(config, jobs=1).beats_random >= 0.95


def test_the_design_is_the_same_in_one_process_or_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    config = settings({"sweeps": 1})
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        remote = design_sensors(config, scheduler=cluster.scheduler_address)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 2
    assert remote.sites == pytest.approx(design_sensors(config, jobs=1).sites)


def test_a_scheduler_that_does_not_answer_is_named():
    dask = pytest.importorskip("dask")
    pytest.importorskip("distributed")
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(RunError, match=f"no Dask scheduler answers at {address}"):
            design_sensors(settings(), scheduler=address)
