"""Each limit by hand, through a run."""

import numpy as np
import pytest

import mse
from tests.simulation.helpers import run_rule, watch

NAN = np.nan
# The last TAC is 1,000 t.
CASES = [
    ({"smoothing": 0.75}, [2000, 250], [1250, 1000]),
    ({"max_increase": 0.1, "max_decrease": 0.2}, [5000, 0, 900], [1100, 880, 900]),
    ({"max_increase_tonnes": 50, "max_decrease_tonnes": 300}, [5000, 0, 790], [1050, 750, 790]),
    ({"max_increase": 0.1}, [0, 600, 900], [0, 600, 660]),
    ({"max_increase": 0.1, "max_increase_tonnes": 200}, [0, 600, 900], [0, 200, 220]),
    ({"max_decrease": 0.2, "max_decrease_at_zero": 0.5}, [1, 0, -3], [800, 400, 200]),
    ({"no_decrease_before": 2012}, [500, 1200, 500], [1000, 1200, 500]),
    ({"min_tac": 300, "max_tac": 800}, [5000, 0, 500], [800, 300, 500]),
    ({"max_tac": 500, "max_decrease": 0.1}, [900], [500]),
    ({"min_tac": 1500, "max_increase": 0.1}, [900], [1500]),
    ({"smoothing": 0.5, "max_decrease": 0.3}, [0, 500], [700, 600]),
    ({"round_to": 100}, [250, 349, 49], [300, 300, 0]),
    ({"round_to": 100, "min_tac": 120, "max_tac": 880}, [5000, 0], [800, 200]),
    ({"every": 3}, [1, 2, 3, 4, 5], [1, 1, 1, 4, 4]),
    ({"every": 2, "agreed": {2010: 70}, "max_tac": 50}, [1, 2, 3, 4], [70, 2, 2, 4]),
    ({"agreed": {2011: 500}, "max_increase": 0.1}, [5000, NAN, 5000], [1100, 500, 550]),
    ({"on_failure": 0.5, "max_decrease": 0.1, "min_tac": 600}, [NAN, 0], [500, 600]),
    ({"on_failure": 1.5, "max_tac": 1200}, [NAN], [1200]),
]


@pytest.mark.parametrize(("limits", "advice", "expected"), CASES)
def test_limits_by_hand(write_study, limits, advice, expected):
    study = write_study(f"replicates = 1\nlast_year = {2009 + len(advice)}")
    found = run_rule(study, lambda data: advice[data.year - 2010], limits)
    np.testing.assert_allclose(found.tac[0], expected)
    np.testing.assert_array_equal(found.unconstrained_tac[0], advice)


def test_a_low_index_lifts_the_limits(write_study):
    threshold = {"index": "survey", "below": 5500, "observations": 2}
    limits = {"max_decrease": 0.1, "min_tac": 950, "max_tac": 920 + 50, "lifted_when": threshold}
    found, seen = watch(write_study("last_year = 2010"), lambda data: 100, limits)
    low = seen[2010].index["survey"][:, -2:].mean(axis=1) < 5500
    assert 0 < low.sum() < 40
    np.testing.assert_array_equal(found.tac[:, 0], np.where(low, 100, 950))


def test_a_rule_can_lift_the_change_limits_but_not_the_cap(write_study):
    def rule(data):
        return mse.Advice(5000, lift_limits=np.array([True, False]))

    found = run_rule(write_study("replicates = 2"), rule, {"max_increase": 0.1, "max_tac": 2000})
    np.testing.assert_allclose(found.tac[:, 0], [2000, 1100])
