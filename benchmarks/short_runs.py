"""Run a planner on a function, without a mission; and time Numba's first compilation."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from adaptive_sampling import make_planner
from benchmarks.data import CHECKOUT

_FIRST_RUN = """
import sys, time
from adaptive_sampling import Region, make_estimator
from benchmarks.short_runs import survey
region = Region.box([0, 0], [1, 1])
def measure(sites):
    return 1.0 * (sites.sum(axis=1) < 0.4)
survey("lhs", region, measure, 200, budget=200)
start = time.process_time()
sites, values = survey(sys.argv[1], region, measure, 200)
make_estimator(sys.argv[2], region).fit(sites, values).predict(sites)
print(time.process_time() - start)
"""


def survey(name, region, measure, count, **options):
    """Run a planner for `count` samples, and return the sites and readings in order."""
    planner = make_planner(name, region, **options)
    sites, values, position = [], [], region.low
    while count > 0 and (leg := planner.ask(position)) is not None:
        sites.append(leg.sites[:count])
        values.append(measure(sites[-1]))
        planner.tell(sites[-1], values[-1])
        position, count = sites[-1][-1], count - len(sites[-1])
    return np.concatenate(sites), np.concatenate(values)


def first_runs(planner, estimator):
    """CPU seconds for 200 samples and a map with an empty cache, then with a full one.

    The kernels that route a tour, which every planner shares, are compiled beforehand.
    """
    command = [sys.executable, "-c", _FIRST_RUN, planner, estimator]
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        return [
            float(subprocess.check_output(command, cwd=CHECKOUT, env=environment)) for _ in range(2)
        ]
