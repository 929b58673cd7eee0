import numpy as np
import pytest
from scipy.spatial.distance import cdist

from adaptive_sampling import Region, make_estimator


def plain(points, values, queries, labels):
    estimates = []
    for distances in cdist(queries, points):
        near = np.argsort(distances)[:10]
        if labels:
            estimates.append(np.bincount(values[near], distances[near] ** -2.0).argmax())
        else:
            estimates.append(np.average(values[near], weights=distances[near] ** -4.0))
    return np.array(estimates)


@pytest.mark.parametrize("labels", [False, True])
@pytest.mark.parametrize(("count", "dim"), [(4, 2), (150, 2), (150, 3)])
def test_the_map_is_the_weighted_mean_or_mode_of_ten_neighbours(labels, count, dim):
    rng = np.random.default_rng(0)
    points, queries = rng.random((count, dim)), rng.random((400, dim))
    values = rng.integers(0, 4, count)
    estimator = make_estimator("idw", Region.box([0] * dim, [1] * dim), labels=labels)
    estimator.fit(points, values)
    assert estimator.predict(queries) == pytest.approx(plain(points, values, queries, labels), 1e-5)
    assert np.array_equal(estimator.predict(points), values)


def test_several_further_samples_outvote_the_nearest():
    points, values = [[0.5, 0.6], [0.38, 0.5], [0.62, 0.5], [0.5, 0.38]], [1, 2, 2, 2]
    estimator = make_estimator("idw", Region.box([0, 0], [1, 1]), labels=True).fit(points, values)
    assert estimator.predict([[0.5, 0.5], [0.5, 0.58]]).tolist() == [2, 1]
