import numpy as np
import pytest
from scipy.spatial.distance import cdist

from adaptive_sampling.design import oddstream
from adaptive_sampling.design.faults import Faults
from adaptive_sampling.design.neighbours import expectation, flag_by_neighbours


def flag_plainly(readings, limit, distances, count):
    kept = list(range(len(readings)))
    while True:
        failing = []
        for i in kept:
            near = sorted((j for j in kept if j != i), key=lambda j: distances[i, j])[:count]
            mean = np.average(readings[near], weights=1 / distances[i, near]) if near else 0
            if abs(readings[i] - mean) > limit:
                failing.append(i)
        if not failing:
            return [i not in kept for i in range(len(readings))]
        kept.remove(max(failing, key=lambda i: abs(readings[i])))


def test_the_neighbour_kernel_agrees_with_plain_python():
    rng = np.random.default_rng(0)
    points, readings = rng.random((7, 2)), rng.standard_t(1, (200, 7))
    distances = cdist(points, points)
    flags = flag_by_neighbours(readings, np.full(readings.shape, 3.0), distances, 2)
    assert flags.tolist() == [flag_plainly(row, 3, distances, 2) for row in readings]
    assert 0.1 < flags.mean() < 0.5


def test_a_fault_does_not_condemn_its_neighbours_even_one_at_the_same_place():
    points = np.array([[0, 0], [0, 0], [1, 0], [2, 0.0]])
    readings = np.array([[0.2, 40, 0.1, 0.3]])
    flags = flag_by_neighbours(readings, np.full((1, 4), 3.0), cdist(points, points), 2)
    assert flags.tolist() == [[False, True, False, False]]


def test_neither_a_slope_nor_one_peak_widens_what_a_survey_expects():
    offsets = np.random.default_rng(0).normal(size=(1, 10, 2))
    values = 5 + offsets @ [3.0, -2.0]
    values[0, 0] += 100
    expected, spread = expectation(offsets, values)
    assert expected == pytest.approx(5, abs=0.1)
    assert spread < 0.3


def test_nor_does_the_curve_of_a_smooth_field():
    offsets = np.random.default_rng(0).normal(size=(24, 2))
    offsets = offsets[np.newaxis, np.linalg.norm(offsets, axis=1).argsort()]
    expected, spread = expectation(offsets, 5 + offsets[..., 0] ** 2 * (1 + offsets[..., 1]))
    assert expected == pytest.approx(5, abs=1e-3)
    assert spread < 1e-3


def test_point_faults_have_the_rate_and_size_asked_for():
    faulty, errors = Faults(rate=0.1, mean=5, sd=10).draw((20000, 1, 6), np.random.default_rng(0))
    assert faulty.mean() == pytest.approx(0.1, rel=0.03)
    assert (errors[faulty].mean(), errors[faulty].std()) == pytest.approx((5, 10), abs=0.3)
    assert not errors[~faulty].any()


def test_a_persistent_fault_lasts_its_poisson_time_and_does_not_restart_itself():
    faults = Faults(rate=0.002, sd=1, persistence=4)
    faulty = faults.draw((500, 400, 5), np.random.default_rng(0))[0]
    starts = (faulty[:, 1:] & ~faulty[:, :-1]).sum()
    assert faulty.sum() / starts == pytest.approx(5, rel=0.05)
    assert faulty.mean() == pytest.approx(0.002 * 5, rel=0.08)


def test_the_features_are_those_of_their_definitions():
    x = 3 + np.random.default_rng(0).normal(size=50).cumsum()
    rolled = np.lib.stride_tricks.sliding_window_view(x, 10)
    means, variances = rolled.mean(axis=1), rolled.var(axis=1, ddof=1)
    mean, level = x.mean(), np.hypot(x.mean(), x.std(ddof=1))
    rest = x - np.polyval(np.polyfit(range(50), x, 2), range(50))
    left_out = np.var([np.delete(rest, i).var(ddof=1) for i in range(50)])
    expected = [
        *(mean, x.var(ddof=1), x.min(), x.max(), x.reshape(5, 10).var(axis=1, ddof=1).var()),
        *(np.abs(each[10:] - each[:-10]).max() for each in (means, variances)),
        left_out * (48 * 49 / 50) ** 2,
        *(x.var(ddof=1) / level, (np.median(x) - mean) / level, np.mean(x**3) / x.std(ddof=1)),
        (x[x > mean] - mean).mean() / (mean - x[x < mean]).mean(),
    ]
    found = oddstream.features(x[:, None])[0]
    assert np.delete(found, [7, 8]) == pytest.approx(expected)
    assert np.sum(found[7:9] ** 2) == pytest.approx(np.sum((x - mean - rest) ** 2))


@pytest.mark.parametrize(("mean", "unit"), [(0, 1), (300, 1), (0, 1e-6)])
def test_oddstream_flags_the_faulty_windows_and_few_others(mean, unit):
    rng = np.random.default_rng(0)
    training, windows = rng.normal(size=(100, 50, 14)), rng.normal(size=(100, 2, 50, 14))
    windows[:, 1, 20:23, 5] += 12
    flags = oddstream.flag_windows(mean + unit * training, mean + unit * windows)
    assert flags[:, 1, 5].mean() > 0.95
    assert flags[:, 0].mean() < 0.05
