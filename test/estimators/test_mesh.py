import numpy as np
import pytest
from scipy.spatial import Delaunay

from adaptive_sampling.estimators.expected_error import expected_error
from adaptive_sampling.estimators.mesh import Edges, Mesh

RNG = np.random.default_rng(0)
LAYOUTS = {
    "scattered": RNG.random((500, 2)),
    "grid": np.mgrid[0:1:30j, 0:1:30j].reshape(2, -1).T,
    "line": np.linspace([0, 0], [1, 1], 40),
    "circle": 0.5 + 0.5 * np.array([[np.cos(a), np.sin(a)] for a in np.arange(60) * np.pi / 30]),
    "clustered": np.r_[RNG.random((50, 2)), 0.3 + 1e-3 * RNG.random((50, 2))],
    "one": np.array([[0.2, 0.7]]),
}


@pytest.mark.parametrize("points", LAYOUTS.values(), ids=LAYOUTS)
def test_the_triangles_are_qhulls(points):
    mesh = Mesh(points)
    expected = Delaunay(mesh.vertices).simplices
    assert set(map(frozenset, mesh.cells.tolist())) == set(map(frozenset, expected.tolist()))


@pytest.mark.parametrize("dim", [2, 3])
def test_the_cells_of_a_grid_tile_the_region(dim):
    points = np.mgrid[(slice(0, 1, 6j),) * dim].reshape(dim, -1).T
    edges = Edges.of(Mesh(points), points[:, 0])
    assert edges.volumes.sum() == pytest.approx(dim * (dim + 1) / 2)  # a cell counts at each edge
    assert edges.gradients(points, points @ np.arange(dim)) == pytest.approx(
        np.tile(np.arange(dim), (len(points), 1)), abs=1e-6
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_queries_are_located_in_the_cell_that_holds_them(dim):
    rng = np.random.default_rng(1)
    mesh, queries = Mesh(rng.integers(0, 9, (200, dim)) / 8), rng.uniform(-0.5, 1.5, (300, dim))
    corners, weights = mesh.locate(queries)
    assert weights.min() > -1e-8
    assert np.einsum("qc,qcd->qd", weights, mesh.vertices[corners]) == pytest.approx(queries)


def test_error_is_expected_at_a_step_but_not_on_a_ramp():
    points = LAYOUTS["scattered"]
    values = 5 * points[:, 1] + (points[:, 0] > 0.7)
    ramp, step = expected_error(points, values, np.array([[0.2, 0.5], [0.7, 0.5]]))
    assert ramp < 0.01
    assert step > 0.1
