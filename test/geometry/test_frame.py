import json

import numpy as np
import pyproj
import pytest

from adaptive_sampling.errors import InputError
from adaptive_sampling.geometry.frame import Frame
from adaptive_sampling.geometry.grid import Grid

FRAMES = [
    Frame.around([[8.5, 47.4]]),
    Frame.around([[181_000, 333_000]], "EPSG:28992"),
    Frame.along([-105.5, 40.1], "EPSG:4326"),
    Frame.along([600_000, 5_200_000], "EPSG:32632", turn=0.3),
    Frame.along([1e6, 6e6], "EPSG:3857"),
]


@pytest.mark.parametrize("place", [(8.5, 47.4), (151.3, -27.3), (179.9999, 0), (-40, 85)])
def test_local_axes_are_true_metres_east_and_north(place):
    frame, earth = Frame.around([place]), pyproj.Geod(ellps="WGS84")
    ends = [earth.fwd(*place, bearing, 500)[:2] for bearing in (90, 0)]
    np.testing.assert_allclose(frame.from_lonlat(ends), [[500, 0], [0, 500]], atol=1e-3)


@pytest.mark.parametrize("frame", FRAMES)
def test_points_come_back_with_their_heights(frame):
    local = np.array([[0, 0, 5.0], [1200, -800, 7.5]])
    np.testing.assert_allclose(frame.from_user(frame.to_user(local)), local, atol=5e-3)
    np.testing.assert_allclose(frame.from_lonlat(frame.to_lonlat(local)), local, atol=5e-3)


@pytest.mark.parametrize("frame", FRAMES)
def test_a_frame_survives_the_journal(frame):
    assert Frame.from_record(json.loads(json.dumps(frame.to_record()))) == frame


def test_a_frame_from_a_later_release_is_refused():
    with pytest.raises(InputError, match="later release"):
        Frame.from_record({**FRAMES[0].to_record(), "version": 2})


@pytest.mark.parametrize("frame", FRAMES)
def test_a_raster_s_transform_puts_pixel_centres_on_the_grid(frame):
    grid = Grid((-50.0, 80.0), (10.0, -20.0), (4, 3))
    crs, affine = frame.raster(grid)
    centre = np.reshape(affine, (2, 3)) @ [3.5, 2.5, 1]
    np.testing.assert_allclose(frame.from_crs(centre, crs)[0], [-20, 40], atol=5e-3)


def test_longitudes_go_back_out_as_they_came_in():
    points = [[245.00891, 27.49555], [254.7, 20.1]]
    frame = Frame.around(points)
    assert frame.to_user(frame.from_user(points)).tolist() == points
    assert frame.to_lonlat(frame.from_user(points))[0, 0] == pytest.approx(-114.99109)


def test_a_true_to_scale_raster_keeps_its_own_coordinates():
    frame = Frame.along([600_000, 5_200_000], "EPSG:32632")
    assert frame.from_user([600_100, 5_200_200]).tolist() == [[600_100, 5_200_200]]


@pytest.mark.parametrize(
    ("points", "crs", "cause"),
    [
        ([[47.4, 120.0]], "EPSG:4326", "swapped"),
        ([[600_000, 5e6]], "EPSG:4326", "give their 'crs'"),
        ([[0, 0]], "EPSG:99999999", "unknown coordinate reference system"),
    ],
)
def test_coordinates_that_are_not_on_earth_are_refused(points, crs, cause):
    with pytest.raises(InputError, match=cause):
        Frame.around(points, crs)
