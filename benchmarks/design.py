"""Six sensors in the unit square, beside the figures of Buchhorn et al. (arXiv:2403.10791)."""

from __future__ import annotations

import shutil
import subprocess
import sys
import time

import numpy as np
import yaml
from scipy.spatial.distance import cdist
from scipy.stats import t as student

from adaptive_sampling import design_sensors
from adaptive_sampling.design.scores import Estimate
from adaptive_sampling.mission.design_file import load_problem
from benchmarks.data import CHECKOUT, OUT

CONFIG = CHECKOUT / "config" / "design_square.yaml"
DRAWS, SEARCHES = 1500, 5


def plain_evaluation(sensors, targets, ranges, rng) -> float:
    """The paper's Algorithm 3 in plain NumPy: new draws, and every sensor tested at once."""
    count, each = len(sensors), DRAWS // len(ranges)
    gaps = cdist(*2 * [np.vstack([sensors, targets])])
    near = np.argsort(gaps[:count, :count], axis=1)[:, 1:3]
    weights = 1 / np.take_along_axis(gaps[:count], near, axis=1)
    deviations = (rng.standard_normal((100, count)) / np.sqrt(rng.gamma(1.5, 2, (100, 1)))).std(0)
    inverse, kept, good = [], 0, 0
    for reach in ranges:
        joint = np.exp(-((gaps / reach) ** 2)) + 1e-5 * np.eye(len(gaps))
        field = rng.standard_normal((each, len(gaps))) @ np.linalg.cholesky(joint).T
        field /= np.sqrt(rng.gamma(1.5, 2, (each, 1)))
        faulty = rng.random((each, count)) < 0.1
        readings = field[:, :count] + faulty * rng.normal(5, 10, faulty.shape)
        means = (readings[:, near] * weights).sum(axis=2) / weights.sum(axis=1)
        keep = np.abs(readings - means) <= 3 * deviations
        masked = np.where(keep[:, None] & keep[..., None], joint[:count, :count], np.eye(count))
        solved = np.linalg.solve(masked, (readings * keep)[..., None])[..., 0]
        errors = solved @ joint[:count, count:] - field[:, count:]
        inverse.append(np.mean(errors**2, axis=1) ** -0.5)
        kept, good = kept + (keep & ~faulty).sum(), good + (~faulty).sum()
    return np.mean(inverse) * kept / good


def milliseconds(action, repeats: int) -> float:
    action()
    began = time.process_time()
    for _ in range(repeats):
        action()
    return 1e3 * (time.process_time() - began) / repeats


def time_evaluation(layout) -> None:
    problem, rng = load_problem(CONFIG), np.random.default_rng(0)
    simulation, sites = problem.simulation, problem.domain.sites(layout)
    draws = simulation.draw(DRAWS, rng)
    plain = layout, simulation.targets.points, simulation.model.euclidean.range.values, rng
    ours = milliseconds(lambda: simulation.outcomes(sites, draws), 300)
    drawing = milliseconds(lambda: simulation.draw(DRAWS, rng), 20)
    theirs = milliseconds(lambda: plain_evaluation(*plain), 20)
    print(f"One evaluation at B = {DRAWS}: {ours:.2f} ms (target 3; plain NumPy {theirs:.1f})")
    print(f"  new draws, made three times in a sweep of 250 evaluations: {drawing:.1f} ms")
    utility = np.mean([plain_evaluation(*plain) for _ in range(40)])
    print(f"  this layout with the paper's one-pass detector: utility {utility:.2f}")


def search(rate: float, **changes):
    settings = yaml.safe_load(CONFIG.read_text())
    settings["faults"]["rate"] = rate
    settings["search"].update(changes)
    return design_sensors(settings)


def main() -> None:
    shutil.rmtree(OUT / "design", ignore_errors=True)
    began = time.monotonic()
    command = [sys.executable, "-m", "adaptive_sampling", "design", CONFIG, "--out", OUT / "design"]
    subprocess.run(command, check=True)
    print(f"{CONFIG.name} took {time.monotonic() - began:.1f} s (target 30)\n")

    for rate, target, paper in ((0.0, 7.9, 8.03), (0.1, 5.6, 5.53)):
        design = search(rate, compare=[])
        utility = design.scores["utility"]
        print(
            f"Faults {rate:.0%}: utility {utility.value:.2f} ± {utility.standard_error:.2f} "
            f"(target {target}; paper {paper})"
        )
    time_evaluation(design.sites)

    # One search's interval leaves out the luck of the search, so the searches are repeated.
    rivals = ["prediction", "detection"]
    designs = [search(0.1, compare=rivals, seed=seed) for seed in range(1, SEARCHES + 1)]
    for rival in rivals:
        lead = Estimate.of(np.array([design.leads[rival].value for design in designs]))
        half = student.ppf(0.975, SEARCHES - 1) * lead.standard_error
        print(
            f"Lead of the dual-purpose over the {rival} design, in {SEARCHES} searches: "
            f"{lead.value:+.3f} (95% interval {lead.value - half:+.3f} to {lead.value + half:+.3f})"
        )


if __name__ == "__main__":
    main()
