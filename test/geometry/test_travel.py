from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from stand_ins.regions import random_polygon, seeds, stays_inside

from adaptive_sampling import InputError, Region
from adaptive_sampling.geometry.leg import path_length
from adaptive_sampling.geometry.tour import toured_leg

RING = Region.from_polygon(shapely.box(0, 0, 10, 10) - shapely.box(3, 3, 7, 7))


def pixels(rng):
    """A map's free cells: walls in line, and corners that touch."""
    x, y = np.nonzero(rng.random((7, 7)) < 0.68)
    cells = shapely.union_all(shapely.box(x, y, x + 1, y + 1))
    return cells & max(shapely.get_parts(cells.buffer(0.01)), key=lambda part: part.area)


def plain_distances(polygon, points):
    """Every pair's distance on the whole visibility graph, by shapely and NetworkX."""
    nodes = np.vstack([points, np.unique(shapely.get_coordinates(polygon), axis=0)])
    pairs = np.array(list(combinations(range(len(nodes)), 2)))
    lines, room = shapely.linestrings(nodes[pairs]), polygon.buffer(1e-9)
    shapely.prepare(room)
    seen = shapely.covers(room, lines)
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(*pairs[seen].T, shapely.length(lines[seen]), strict=True))
    return [nx.single_source_dijkstra_path_length(graph, i) for i in range(len(points))]


@pytest.mark.parametrize("make", [random_polygon, pixels])
@settings(max_examples=12)
@given(seed=seeds)
def test_routes_are_as_short_as_on_the_whole_visibility_graph(make, seed):
    rng = np.random.default_rng(seed)
    polygon = make(rng)
    region = Region.from_polygon(polygon)
    corners = rng.permutation(np.unique(shapely.get_coordinates(polygon), axis=0))
    on_walls = region.nearest(region.from_unit(rng.uniform(-0.2, 1.2, (3, 2))))
    points = np.vstack([region.random_points(3, rng), corners[:3], on_walls])
    expected = plain_distances(polygon, points)
    for i, j in combinations(range(len(points)), 2):
        route = region.route(points[i], points[j])
        assert stays_inside(region, route)
        assert region.allows(route)
        assert path_length(route) == pytest.approx(expected[i][j], abs=1e-7)
        assert region.allows(points[[i, j]]) == (len(route) == 2)


def test_a_route_through_a_prism_climbs_at_one_slope():
    route = RING.extruded(0, 20).route([0, 3, 0], [7, 7, 16])
    assert path_length(route) == pytest.approx(np.hypot(5 + 4, 16))


def test_parts_that_touch_at_a_point_need_no_fence():
    region = Region.from_polygon([shapely.box(0, 0, 1, 1), shapely.box(1, 1, 2, 2)])
    region.travel.check_connected()
    assert region.route([0, 0.5], [2, 1.2]).tolist() == [[0, 0.5], [1, 1], [2, 1.2]]


def test_there_is_no_route_between_parts_that_do_not_touch():
    region = Region.from_polygon([shapely.box(0, 0, 2, 2), shapely.box(4, 0, 5, 1)])
    with pytest.raises(InputError, match=r"from \(1, 1\) to \(4.5, 0.5\); give a 'fence'"):
        region.route([0, 0], [5, 1])


@pytest.mark.parametrize(
    ("start", "entry"), [([-4, 6], [0, 6]), ([-1e-3, 6], [0, 6]), ([3.2, 6], [3, 6])]
)
def test_a_robot_outside_comes_in_by_the_shortest_way(start, entry):
    route = RING.route(start, [9, 6])
    assert route[1] == pytest.approx(entry)
    assert RING.allows(route)


def test_the_way_in_goes_round_a_keep_out():
    region = Region.box([0, 0], [10, 10]).without(shapely.box(-3, 2, -2, 6))
    route = region.route([-5, 5], [5, 5])
    assert route.tolist() == [[-5, 5], [-3, 6], [0, 6], [5, 5]]
    assert region.allows(route)
    assert not region.allows([[-5, 5], [5, 5]])
    assert region.route([-2.5, 5], [5, 5]).tolist() == [[-2.5, 5], [0, 5], [5, 5]]


def test_a_robot_that_keep_outs_shut_in_has_no_way():
    moat = shapely.box(-9, 0, -1, 8) - shapely.box(-7, 2, -3, 6)
    with pytest.raises(InputError, match=r"bar every way into the region from \(-5, 4\)"):
        Region.box([0, 0], [10, 10]).without(moat).route([-5, 4], [5, 5])


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ([[0, 0], [10, 0], [10, 10]], True),
        ([[0, 3], [10, 3]], True),
        ([[-5, -5], [-1, 5], [2, 5]], True),
        ([[1, 5], [9, 5]], False),
        ([[3, 3], [7, 7]], False),
        ([[1, 1], [-1, 1], [1, 2]], False),
        ([[-1, 5], [9, 5]], False),
        ([[-1, 1], [11, 1], [9, 2]], False),
        ([[-1, 1], [-1, 2]], False),
    ],
)
def test_a_path_is_allowed_only_if_it_stays_in_once_it_is_in(path, allowed):
    assert RING.allows(path) == allowed


@pytest.mark.parametrize("key", [1, 2])
def test_a_tour_stays_inside_a_real_outline_of_thousands_of_vertices(data, key):
    region = Region.from_file(data / "regions" / "cz_protected_areas_holes.geojson", key=key)
    if len(shapely.get_parts(region.footprint)) > 1:
        region = region.fenced(Region.from_polygon(region.footprint.convex_hull))
    leg = toured_leg(region, region.low, region.random_points(300, np.random.default_rng(0)))
    assert len(leg.path) > 302, "it had to go round something"
    assert stays_inside(region, leg.path)
