import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from scipy.spatial import cKDTree
from stand_ins.regions import KINDS, POND, random_region, seeds

from adaptive_sampling import InputError, Region
from adaptive_sampling.geometry.boundary import Boundary
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.geometry.measures import cell_volumes, concentration, largest_gap, rmse
from adaptive_sampling.geometry.voronoi import bounded_voronoi

SQUARE = Region.box([0, 0], [1, 1])
REGIONS = {
    "square": SQUARE,
    "utm": Region.from_polygon(shapely.transform(POND, lambda xy: 80 * xy + [5e5, 5.4e6])),
    "cube": Region.box([0, 0, 0], [1, 1, 1]),
    "prism": Region.from_polygon(POND).extruded(0, 0.5),
    "hull": Region.from_hull(np.vstack([np.eye(3), -np.eye(3)])),
}


def layout(region, name):
    rng = np.random.default_rng(0)
    some = region.random_points(6, rng)
    return {
        "one": some[:1],
        "grid": region.nearest(Grid.over(region.low, region.high, region.scale / 4).points()),
        "line": np.linspace(region.low, region.high, 9),
        "wall": region.nearest(region.from_unit(rng.normal(0.5, 5, (20, region.dim)))),
        "repeats": np.vstack([some, some, some + 1e-11 * region.scale, some + 2e-6 * region.scale]),
    }[name]


def check_diagram(region, sites):
    shape = region.shape.in_unit()
    diagram = bounded_voronoi(Boundary(shape), region.to_unit(sites))
    tree = cKDTree(region.to_unit(sites))
    along = np.linspace(*diagram.nodes[diagram.edges.T], 5)
    assert shape.contains(along.reshape(-1, region.dim)).all()
    gaps = np.linalg.norm(along - diagram.sites[diagram.edge_owner], axis=2)
    assert np.abs(gaps - tree.query(along)[0]).max() < 1e-5, "an edge's owner is its nearest site"
    assert np.abs(diagram.gaps - tree.query(diagram.nodes)[0]).max() < 1e-5
    degrees = np.bincount(diagram.edges.ravel(), minlength=len(diagram.nodes))
    assert degrees.min() >= region.dim, "no edge is missing"
    return diagram


@pytest.mark.parametrize("name", ["one", "grid", "line", "wall", "repeats"])
@pytest.mark.parametrize("shape", REGIONS)
def test_cells_of_degenerate_sites_tile_the_region(shape, name):
    region = REGIONS[shape]
    sites = layout(region, name)
    check_diagram(region, sites)
    assert cell_volumes(region, sites).sum() == pytest.approx(region.volume, rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2)
@given(seed=seeds)
def test_the_measures_agree_with_counting_points(kind, seed):
    region, rng = random_region(kind, seed), np.random.default_rng(seed)
    sites = region.random_points(15, rng)
    check_diagram(region, sites)
    gaps, nearest = cKDTree(sites).query(region.random_points(40_000, rng))
    shares = np.bincount(nearest, minlength=15) / 40_000
    assert cell_volumes(region, sites) / region.volume == pytest.approx(shares, abs=0.008)
    assert gaps.max() <= largest_gap(region, sites) < gaps.max() + 0.1 * region.scale


@pytest.mark.parametrize("shape", REGIONS)
def test_the_graph_of_an_even_cover_is_connected(shape):
    region = REGIONS[shape]
    diagram = check_diagram(region, region.random_points(300, np.random.default_rng(0)))
    assert nx.is_connected(nx.Graph(diagram.edges.tolist()))


def test_the_measures_of_an_11_by_11_grid():
    sites = Grid.over(SQUARE.low, SQUARE.high, 0.1).points()
    areas = [0.01] * 81 + [0.005] * 36 + [0.0025] * 4
    assert concentration(SQUARE, sites) == pytest.approx(np.std(areas, ddof=1), rel=1e-4)
    assert largest_gap(SQUARE, sites) == pytest.approx(0.1 / 2**0.5, rel=1e-4)


def test_repeats_share_their_cell():
    volumes = cell_volumes(SQUARE, [[0.25, 0.5], [0.75, 0.5], [0.25, 0.5]])
    assert volumes == pytest.approx([0.25, 0.5, 0.25], abs=1e-6)


def test_rmse_leaves_out_what_is_not_known():
    assert rmse([1, 2, 3], [4, np.nan, -1]) == pytest.approx(12.5**0.5)


def test_a_measure_of_nothing_is_refused():
    with pytest.raises(InputError, match="without a site"):
        largest_gap(SQUARE, [])
    with pytest.raises(InputError, match="shape"):
        rmse([1, 2], [1, 2, 3])
