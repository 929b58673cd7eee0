import json

import numpy as np
import pytest
import rasterio

POINTS = np.random.default_rng(0).random((80, 2))
LINEAR = ("--estimator", "linear")


def plane(x, y):
    return 3 * x - 2 * y


def save(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return path


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


@pytest.fixture
def points(tmp_path):
    return save(tmp_path / "points.csv", "x,y,Depth (m)", POINTS, plane(*POINTS.T))


def test_it_maps_the_samples_and_predicts_at_other_points_row_by_row(cli, points, tmp_path):
    (tmp_path / "at.csv").write_text("Y;X;Depth (m)\n0,4;0,5;0,7\n?;0,1;1\n0,6;0,3;-0,2\n")
    out = tmp_path / "out"
    result = cli("reconstruct", points, *LINEAR, "--at", tmp_path / "at.csv", "--out", out)
    assert result.returncode == 0, result.stderr
    predicted = table(out / "predictions.csv")
    np.testing.assert_allclose(predicted["value"], [0.7, np.nan, -0.3], atol=1e-6)
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["samples"], summary["unit"]) == (80, "m")
    assert summary["mae"] == pytest.approx(0.05, abs=1e-6)
    cells = table(out / "map.csv")
    assert np.median(np.abs(cells["value"] - plane(cells["x"], cells["y"]))) < 1e-6
    assert np.load(out / "map.npy").ravel().tolist() == cells["value"].tolist()
    assert (out / "map.png").read_bytes().startswith(b"\x89PNG")


def test_geographic_samples_come_back_in_their_own_coordinates(cli, tmp_path):
    lonlat = [245, 27] + POINTS * 0.02
    path = save(tmp_path / "a.csv", "lat,lon,v", lonlat[:, ::-1], plane(*POINTS.T))
    out = tmp_path / "out"
    assert cli("reconstruct", path, *LINEAR, "--resolution", 50, "--out", out).returncode == 0
    np.testing.assert_allclose(table(out / "samples.csv")["longitude"], lonlat[:, 0], rtol=1e-12)
    cells = table(out / "map.csv")
    truth = plane((cells["longitude"] - 245) / 0.02, (cells["latitude"] - 27) / 0.02)
    assert np.median(np.abs(cells["value"] - truth)) < 1e-3

    assert cli("export", out, "--out", tmp_path / "map.tif").returncode == 0
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert raster.lnglat() == pytest.approx((-114.99, 27.01), abs=1e-3)


def test_a_region_file_bounds_the_map(cli, points, tmp_path):
    (tmp_path / "area.csv").write_text("x,y\n0,0\n1,0\n0,1\n")
    options = ["--region", tmp_path / "area.csv", "--resolution", 0.1, "--out", tmp_path / "out"]
    assert cli("reconstruct", points, *LINEAR, *options).returncode == 0
    assert np.isfinite(np.load(tmp_path / "out" / "map.npy")).sum(axis=1).tolist() == [
        *range(11, 0, -1)
    ]


@pytest.mark.parametrize(("heights", "dim"), [(POINTS[::-1, 0], 3), (np.full(80, 2.0), 2)])
def test_heights_make_the_map_3d_only_if_they_vary(cli, tmp_path, heights, dim):
    path = save(tmp_path / "a.txt", "", POINTS, heights, plane(*POINTS.T))
    options = ["--estimator", "nearest", "--resolution", 0.1, "--out", tmp_path / "out"]
    assert cli("reconstruct", path, *options).returncode == 0
    assert np.load(tmp_path / "out" / "map.npy").ndim == dim


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--value", "dpth"], "has no column 'dpth'; it has 1 'x', 2 'y', 3 'Depth (m)'"),
        (["--value", "x"], "'x' is already a coordinate"),
        (["--x", "x"], "name both"),
        (["--estimator", "kriggin"], "did you mean 'kriging'"),
        (["--resolution", "1e-9"], "too large"),
        (["--resolution", "0"], "more than 0"),
        (["--resolution", "5"], "coarser than the region"),
        (["--crs", "EPSG:0"], "unknown coordinate reference system"),
        (["--at", "missing.csv"], "missing.csv: No such file"),
    ],
)
def test_bad_input_is_one_line_and_leaves_no_folder(cli, points, tmp_path, options, cause):
    result = cli("reconstruct", points, *options, "--out", tmp_path / "out")
    assert result.returncode == 2
    assert cause in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["samples.csv", "map.csv"])
def test_it_never_writes_over_its_input(cli, points, tmp_path, name):
    before = points.read_bytes()
    path = points.rename(tmp_path / name)
    assert cli("reconstruct", path, "--out", tmp_path).returncode == 2
    assert path.read_bytes() == before
