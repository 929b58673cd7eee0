from itertools import permutations

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from scipy.spatial.distance import cdist
from stand_ins.regions import KINDS, POND, random_region, seeds, stays_inside

from adaptive_sampling import Region
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.geometry.leg import hops, path_length
from adaptive_sampling.geometry.tour import leg_through, tour_order, toured_leg

SQUARE = Region.box([0, 0], [1, 1])
ORIGIN = np.zeros(2)


@pytest.mark.parametrize("kind", KINDS)
def test_small_tours_are_the_best_or_nearly(kind):
    orders = np.array([(0, *order) for order in permutations(range(1, 8))])
    ratios = []
    for seed in range(8):
        region = random_region(kind, seed)
        stops = region.random_points(8, np.random.default_rng(seed))
        lengths = np.array([[path_length(region.route(a, b)) for a in stops] for b in stops])
        best = lengths[orders[:, :-1], orders[:, 1:]].sum(axis=1).min()
        ratios.append(toured_leg(region, stops[0], stops[1:]).length / best)
    assert min(ratios) > 1 - 1e-9
    assert np.mean(ratios) < 1.01


def test_no_reversal_shortens_a_tour_by_much():
    sites = np.random.default_rng(0).random((400, 2))
    stops = np.vstack([ORIGIN, sites[tour_order(SQUARE, ORIGIN, sites)]])
    gaps = cdist(stops, stops)
    links = np.diag(gaps, 1)
    gains = np.triu(links + links[:, None] - gaps[:-1, :-1] - gaps[1:, 1:], 2)
    assert gains.max() < 1e-3 * links.sum()


def test_a_long_tour_is_within_7_percent_of_the_expected_optimum():
    sites = np.random.default_rng(0).random((5000, 2))
    assert toured_leg(SQUARE, ORIGIN, sites).length < 1.07 * 0.7124 * 5000**0.5


def test_a_grid_is_toured_with_no_waste():
    grid = Grid.over(SQUARE.low, SQUARE.high, 0.05).points()
    leg = toured_leg(SQUARE, ORIGIN, np.random.default_rng(0).permutation(grid))
    assert leg.length == pytest.approx(440 * 0.05, rel=0.005)


def test_a_tour_finishes_one_side_of_a_wall_before_the_other():
    region = Region.from_polygon(shapely.box(0, 0, 0.1, 1) - shapely.box(0.049, -1, 0.051, 0.95))
    sites = region.random_points(200, np.random.default_rng(0))
    sides = toured_leg(region, ORIGIN, sites[sites[:, 1] < 0.9]).sites[:, 0] > 0.05
    assert np.count_nonzero(np.diff(sides)) == 1


@settings(max_examples=60)
@given(seed=seeds)
def test_every_site_is_visited_once_however_they_coincide(seed):
    rng = np.random.default_rng(seed)
    sites = rng.integers(0, rng.integers(1, 6, 2), (rng.integers(0, 60), 2)) / 4
    assert sorted(tour_order(SQUARE, ORIGIN, sites)) == list(range(len(sites)))


def test_a_leg_keeps_the_order_given_and_goes_round_obstacles():
    region = Region.from_polygon(POND)
    sites = region.random_points(50, np.random.default_rng(0))
    leg = leg_through(region, region.low, sites)
    assert np.array_equal([hop[-1] for hop in hops(leg)], sites)
    assert len(leg.path) > 52
    assert stays_inside(region, leg.path)
