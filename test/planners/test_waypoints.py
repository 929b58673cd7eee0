import json

import numpy as np
import pytest

from adaptive_sampling import InputError, Region, make_planner
from adaptive_sampling.geometry.frame import Frame

SQUARE = Region.box([0, 0], [10, 10])


def planner_for(tmp_path, text, region=SQUARE, name="sites.csv", **options):
    (tmp_path / name).write_text(text)
    return make_planner("waypoints", region, file=tmp_path / name, **options)


@pytest.mark.parametrize(("order", "xs"), [("shortest", [1, 5, 9]), ("listed", [9, 1, 5])])
def test_each_site_is_visited_once_and_then_nothing_is_left(tmp_path, order, xs):
    planner = planner_for(tmp_path, "x,y\n9,1\n1,1\n5,1\n1,1\n", order=order)
    assert planner.ask([0, 0]).sites[:, 0].tolist() == xs
    assert planner.ask([0, 0]) is None


def test_told_sites_are_skipped_and_released_ones_come_back(tmp_path):
    planner = planner_for(tmp_path, "x,y\n1,1\n5,1\n9,1\n", batch=1)
    planner.tell([[1, 1]], [np.nan])
    planner.release(planner.ask([0, 0]).sites)
    assert [planner.ask([0, 0]).sites.tolist() for _ in range(2)] == [[[5, 1]], [[9, 1]]]


def test_a_3d_region_takes_the_z_column(tmp_path):
    planner = planner_for(tmp_path, "z;y;x\n0,5;2;3\n", Region.box([0, 0, 0], [5, 5, 5]))
    assert planner.ask([0, 0, 0]).sites.tolist() == [[3, 2, 0.5]]


def test_a_region_on_earth_goes_by_longitude_and_latitude_not_another_frames_x_and_y(tmp_path):
    frame = Frame.around([5, 45])
    region = Region.box([-100, -100], [100, 100], frame=frame)
    lon, lat = frame.to_lonlat([30, 100])[0].tolist()  # on the boundary
    point = json.dumps({"type": "Point", "coordinates": [lon, lat]})
    for name, text in (("a.csv", f"x,y,longitude,latitude\n1,2,{lon},{lat}"), ("a.geojson", point)):
        sites = planner_for(tmp_path, text, region, name).ask([0, 0]).sites
        assert sites[0] == pytest.approx([30, 100], abs=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n1,1\n11,1\n", r"line 3: \(11, 1\) is outside the region"),
        ("x,y\n1,1\n2,\n3,3\n", "sites.csv:3: 'y' is empty"),
        ("longitude,latitude\n5,4\n", "the region is not on Earth"),
    ],
)
def test_a_site_that_cannot_be_visited_is_refused_and_not_dropped(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        planner_for(tmp_path, text)
