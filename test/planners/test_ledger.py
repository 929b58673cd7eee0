import numpy as np

from adaptive_sampling import Region
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.planners.ledger import Ledger

SQUARE = Region.box([0, 0], [1, 1])
SITES = np.array([[0, 0], [0.5, 0.5], [1, 1], [1, 0]])


def test_sites_are_measured_failed_pending_or_free():
    ledger = Ledger(SQUARE, None)
    ledger.reserve(SITES)
    ledger.record(SITES[[1, 0, 1]], np.array([1.0, np.nan, 2.0]))
    ledger.release(SITES[1:3])
    assert ledger.values.tolist() == [1, 2], "a second reading at a site is kept too"
    assert np.array_equal(ledger.failed, SITES[:1])
    assert np.array_equal(ledger.pending, SITES[3:])
    assert ledger.is_free(SITES).tolist() == [False, False, True, False]
    assert len(ledger) == 3


def test_a_measured_site_is_not_freed_by_asking_for_it_again_and_releasing_it():
    ledger = Ledger(SQUARE, None)
    ledger.record(SITES, np.zeros(4))
    ledger.reserve(SITES)
    ledger.release(SITES)
    assert not ledger.is_free(SITES).any()


def test_a_reading_beside_a_lattice_point_takes_it_but_one_far_outside_does_not():
    ledger = Ledger(SQUARE, Grid.over(SQUARE.low, SQUARE.high, 1.0))
    ledger.record(np.array([[-0.1, 0.2], [7, 7]]), np.zeros(2))
    assert ledger.leftover().tolist() == [[1, 0], [0, 1], [1, 1]]
    assert len(ledger) == 1


def test_candidates_are_snapped_and_used_once():
    ledger = Ledger(SQUARE, Grid.over(SQUARE.low, SQUARE.high, 0.5))
    candidates = np.array([[0.9, 0.9], [0.4, 0.1], [1, 0.8]])
    assert ledger.usable(candidates).tolist() == [[1, 1], [0.5, 0]]
