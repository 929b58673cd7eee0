import numpy as np
import pytest

from adaptive_sampling import InputError, Leg
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.geometry.leg import hops, joined, part_travelled


def test_a_leg_is_cut_at_its_sites_even_where_it_doubles_back():
    leg = Leg([[0, 0], [4, 0], [1, 0], [1, 2]], [[0, 0], [3, 0], [2, 0], [1, 2]])
    pieces = hops(leg)
    assert [piece.tolist() for piece in pieces] == [
        [[0, 0], [0, 0]],
        [[0, 0], [3, 0]],
        [[3, 0], [4, 0], [2, 0]],
        [[2, 0], [1, 0], [1, 2]],
    ]
    assert joined(pieces).length == leg.length


def test_a_site_off_the_path_is_refused():
    with pytest.raises(InputError, match="not on the leg's path"):
        hops(Leg([[0, 0], [1, 0]], [[0.5, 0.1]]))


def test_the_part_travelled_keeps_the_corners_passed():
    path = np.array([[0.0, 0], [2, 0], [2, 2]])
    assert part_travelled(path, np.array([2.1, 1])).tolist() == [[0, 0], [2, 0], [2.1, 1]]


def test_a_grid_finds_its_own_points_whichever_way_its_axes_run():
    grid = Grid((10.0, 5.0, 0.0), (0.5, -2.0, 1.0), (4, 3, 2))
    assert grid.shape == (2, 3, 4)
    assert grid.flat(grid.nearest(grid.points() + 0.1)).tolist() == list(range(24))
    assert [corner.tolist() for corner in grid.bounds] == [[10, 1, 0], [11.5, 5, 1]]
