import numpy as np
import pytest
from scipy.spatial.distance import cdist

from adaptive_sampling import InputError, Region, make_planner
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.geometry.measures import largest_gap
from benchmarks.coverage import trace

SQUARE = Region.box([0, 0], [1, 1])
ORIGIN = np.zeros(2)


def told(sites, region=SQUARE, **options):
    planner = make_planner("albatros", region, **options)
    planner.tell(sites, np.zeros(len(sites)))
    return planner


@pytest.mark.parametrize(("size", "low"), [(1, [0, 0]), (0.004, [0, 0]), (1, [5e5, 5.4e6])])
def test_the_largest_gap_falls_with_path_length_in_any_units(size, low):
    region = Region.box(low, np.add(low, size))
    sites, lengths = trace("albatros", region, 24 * size, spacing=0.1 * size)
    assert largest_gap(region, sites[lengths <= 12 * size]) <= 0.125 * size
    assert largest_gap(region, sites) <= 0.075 * size


def test_the_papers_cost_takes_another_path_that_also_covers():
    paper, ours = (
        trace("albatros", SQUARE, 12, spacing=0.1, cost=cost)[0] for cost in ("paper", "clearance")
    )
    assert cdist(paper, ours).min(axis=1).max() > 0.05
    assert largest_gap(SQUARE, paper) < 0.14


def test_it_covers_a_cube_long_before_a_raster_does():
    cube = Region.box([0, 0, 0], [1, 1, 1])
    ours, raster = (trace(name, cube, 30, spacing=0.1)[0] for name in ("albatros", "raster"))
    assert largest_gap(cube, ours) < 0.4 * largest_gap(cube, raster)


def test_a_cold_start_takes_two_samples_and_then_heads_for_the_far_corner():
    planner = make_planner("albatros", SQUARE, spacing=0.1)
    first = planner.ask(ORIGIN).sites
    assert first == pytest.approx(np.array([[0, 0], [0.1, 0]]), abs=1e-5)
    assert planner.ask(first[-1]).sites[-1].tolist() == [1, 1]


def test_a_leg_ends_in_the_largest_gap():
    sites = np.random.default_rng(0).random((60, 2))
    waypoint = told(sites).ask(sites[-1]).sites[-1]
    assert cdist([waypoint], sites).min() == pytest.approx(largest_gap(SQUARE, sites), abs=1e-5)


def test_of_equal_gaps_the_one_farthest_from_all_samples_is_taken():
    sites = np.vstack([Grid.over(SQUARE.low, SQUARE.high, 0.25).points(), [[0.1, 0.1]]])
    assert told(sites).ask(ORIGIN).sites[-1] == pytest.approx([0.875, 0.875], abs=1e-5)


def test_the_path_runs_between_the_samples():
    sites = Grid.over(SQUARE.low, SQUARE.high, 0.25).points()
    new = told(sites, spacing=0.25).ask([0.5, 0.5]).sites
    assert len(new) >= 2
    assert cdist(new, sites).min() > 0.12


@pytest.mark.parametrize("spacing", [0.0004, 0.02, 5.0])
def test_the_spacing_sets_how_many_sites_a_leg_has(spacing):
    leg = told([[0, 0]], spacing=spacing).ask(ORIGIN)
    assert len(leg.sites) == pytest.approx(max(leg.length / spacing, 1), rel=0.1)


def test_the_default_spacing_shrinks_with_the_gaps():
    sites, lengths = trace("albatros", SQUARE, 50)
    assert np.diff(lengths[:50]).mean() == pytest.approx(0.1, rel=0.15)
    assert np.diff(lengths[-50:]).mean() == pytest.approx(1.4 * largest_gap(SQUARE, sites), rel=0.2)


@pytest.mark.parametrize("high", [[1000, 0.1], [1000, 1000, 0.1]])
def test_the_default_spacing_spends_a_budget_along_a_strip_or_slab(high):
    region = Region.box(np.zeros(len(high)), high)
    assert largest_gap(region, trace("albatros", region, count=150, budget=150)[0]) < 150


@pytest.mark.parametrize(("initial", "scan"), [("boustrophedon", "raster"), ("hilbert", "hilbert")])
def test_an_initial_path_comes_first(initial, scan):
    planner = make_planner("albatros", SQUARE, initial=initial, initial_samples=16)
    first = planner.ask(ORIGIN).sites
    assert np.array_equal(first, make_planner(scan, SQUARE, budget=16).ask(ORIGIN).sites)
    waypoint = planner.ask(first[-1]).sites[-1]
    assert cdist([waypoint], first).min() == pytest.approx(2**0.5 / 6, abs=1e-5)


def test_the_rest_of_a_path_is_queued():
    planner = make_planner("albatros", SQUARE, initial="hilbert", initial_samples=16, batch=10)
    assert [(len(planner.ask(ORIGIN).sites), planner.queued) for _ in range(2)] == [(10, 6), (6, 0)]


def test_a_batch_cuts_the_same_path_into_shorter_legs():
    whole, cut = (trace("albatros", SQUARE, 6, batch=batch)[0] for batch in (None, 3))
    assert np.array_equal(whole, cut)


@pytest.mark.parametrize("labels", [False, True])
def test_an_adaptive_path_is_denser_along_a_step(labels):
    def near_the_step(**options):
        def radius(sites):
            return np.linalg.norm(sites - 0.45, axis=1)

        sites, _ = trace("albatros", SQUARE, 25, lambda at: radius(at) < 0.25, **options)
        assert largest_gap(SQUARE, sites) < 0.2
        return (np.abs(radius(sites) - 0.25) < 0.05).mean()

    assert near_the_step(adaptive=True, labels=labels) > 1.8 * near_the_step()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial_samples": 9}, "initial_samples: needs 'initial'"),
        ({"spacing": 1e-9}, "spacing: is too small"),
        ({"spacing": 1e-4, "initial": "hilbert"}, "spacing: a scan of .* is too large"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        make_planner("albatros", SQUARE, **options)
