from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from adaptive_sampling.design.faults import Faults
from adaptive_sampling.design.priors import Prior, quantiles
from adaptive_sampling.design.scores import Estimate, Utility, estimates
from adaptive_sampling.mission.design_file import build_problem, load_problem
from benchmarks.data import CHECKOUT

LAYOUT = np.array([[0.2, 0.2], [0.8, 0.3], [0.5, 0.6], [0.1, 0.9]])
DUAL = Utility("dual", "specificity")


def problem_with(model=(), **settings):
    model = {"euclidean": {"range": 0.7, "sill": 2}, "nugget": 0.1, **dict(model)}
    square = {"box": [[0, 0], [1, 1]]}
    return build_problem(
        {"sensors": 4, "region": square, "targets": 25, "model": model, **settings}
    )


def outcomes(problem, layout=LAYOUT, count=4000, seed=0):
    draws = problem.simulation.draw(count, np.random.default_rng(seed))
    return problem.simulation.outcomes(problem.domain.sites(layout), draws)


def kriging_variance(problem, layout, level=0.0, slope=0.0):
    points = np.vstack([layout, problem.simulation.targets.points])
    joint = 2 * np.exp(-cdist(points, points) / 0.7) + 0.1 * np.eye(len(points))
    joint += level**2 + slope**2 * np.outer(points[:, 0] - 0.5, points[:, 0] - 0.5)
    n = len(layout)
    return np.diag(
        joint[n:, n:] - joint[n:, :n] @ np.linalg.inv(joint[:n, :n]) @ joint[:n, n:]
    ).mean()


def assert_within_noise(sample, expected):
    found = Estimate.of(sample)
    assert abs(found.value - expected) < 4 * found.standard_error < 0.06 * expected


@pytest.mark.parametrize("steps", [1, 5])
def test_the_simulated_error_is_the_kriging_variance(steps):
    trend = {"sd": 3, "mean": 7, "covariates": [{"name": "x", "mean": 20, "sd": 4}]}
    problem = problem_with(
        {**trend, "steps": steps, "autocorrelation": 0.8}, detector={"name": "none"}
    )
    assert_within_noise(outcomes(problem)[1] ** 2, kriging_variance(problem, LAYOUT, 3, 4))


def test_flagged_readings_are_left_out_and_not_set_to_zero():
    problem = problem_with(faults={"rate": 0.3, "mean": 0, "sd": 1e7}, detector={"threshold": 10})
    expected = sum(
        np.prod(np.where(kept, 0.7, 0.3)) * kriging_variance(problem, LAYOUT[list(kept)])
        for kept in product([False, True], repeat=4)
    )
    found = outcomes(problem, count=10000)
    assert_within_noise(found[1] ** 2, expected)
    assert estimates(found, DUAL)["mcc"].value > 0.999


def test_an_unknown_level_does_not_blind_the_neighbour_detector():
    problem = problem_with({"sd": 100}, faults={"rate": 0.1, "mean": 20, "sd": 0})
    assert estimates(outcomes(problem, count=300), DUAL)["mcc"].value > 0.95


def test_the_field_has_the_autocorrelation_asked_for():
    simulation = problem_with({"steps": 3, "autocorrelation": 0.6}).simulation
    field = simulation.draw(2000, np.random.default_rng(0)).field
    found = np.cov(np.moveaxis(field, 2, 0).reshape(3, -1))
    assert found[0] == pytest.approx([1, 0.6, 0.36], abs=0.02)
    assert np.diag(found) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("detector", ["neighbours", "oddstream", "none"])
def test_coincident_sensors_with_no_nugget_predict_as_one(detector):
    model = {"euclidean": {"shape": "gaussian", "range": 0.7}, "nugget": 0, "steps": 20}
    stacked = np.full((4, 2), 0.5)  # on a target, too
    problem = problem_with(model, detector={"name": detector})
    one = problem_with(model, sensors=1, detector={"name": "none"})
    error = outcomes(problem, stacked, 300)[1].mean()
    if detector != "oddstream":  # identical training windows leave it nothing to call normal
        assert error == pytest.approx(outcomes(one, stacked[:1], 300)[1].mean(), rel=0.15)
    faulty = problem_with(model, detector={"name": detector}, faults={"rate": 0.1, "sd": 10})
    assert np.isfinite(outcomes(faulty, stacked, 50)).all()


def test_common_random_numbers_take_most_of_the_noise_out_of_a_difference():
    problem, moved = problem_with(faults={"rate": 0.1, "sd": 10}), LAYOUT + 0.02
    first, same, other = (
        DUAL.sample(outcomes(problem, layout, seed=seed))
        for layout, seed in ((LAYOUT, 0), (moved, 0), (moved, 1))
    )
    assert np.std(first - same) < 0.4 * np.std(first - other)


def test_standard_errors_match_the_spread_between_repeats():
    problem = problem_with(faults={"rate": 0.1, "sd": 10})
    repeats = [estimates(outcomes(problem, count=300, seed=seed), DUAL) for seed in range(60)]
    assert len(repeats[0]) == 7
    for name in repeats[0]:
        spread = np.std([each[name].value for each in repeats])
        claimed = np.mean([each[name].standard_error for each in repeats])
        assert claimed == pytest.approx(spread, rel=0.3), name


def test_the_square_example_reaches_the_papers_figures_without_faults():
    problem = load_problem(CHECKOUT / "config" / "design_square.yaml")
    problem.simulation.faults = Faults(rate=0, sd=0)
    even = np.array([(49, 46), (11, 15), (89, 61), (11, 76), (61, 90), (79, 14)]) / 100
    found = estimates(outcomes(problem, even, 20000), DUAL)
    assert len(problem.simulation.targets) == 100
    assert found["inverse_rmse"].value == pytest.approx(8.0, abs=0.15)
    assert found["specificity"].value == pytest.approx(0.987, abs=0.006)
    assert "sensitivity" not in found


@pytest.mark.parametrize(
    ("prior", "reference"),
    [
        (Prior(uniform=[2, 5]), stats.uniform(2, 3)),
        (Prior(lognormal=[3, 0.5]), stats.lognorm(0.5, scale=3)),
        (Prior(inverse_gamma=[1.5, 0.5]), stats.invgamma(1.5, scale=0.5)),
        (Prior(values=[3, 1, 2]), stats.randint(1, 4)),
    ],
)
def test_priors_have_scipys_quantiles(prior, reference):
    shares = np.array([0.05, 0.5, 0.9])
    assert quantiles(prior, shares) == pytest.approx(reference.ppf(shares))
