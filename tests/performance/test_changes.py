"""Variation in catch and TAC where there are closures, token catches or TACs held for years."""

import json

import numpy as np
import pytest

import mse
from mse.performance.shipped import SHIPPED
from tests.conftest import CATCH
from tests.performance.test_statistics import outcome
from tests.simulation.helpers import pair, shipped

TOKEN_CATCH = {"stock/catch.csv": CATCH.replace("2009,1060", "2009,1")}


def token_warnings(results):
    return [each for each in json.loads(results.attrs["warnings"]) if "from a token" in each]


@pytest.mark.parametrize(
    ("last", "catches", "expected"),
    [(100, [0, 0, 0, 0], 1 / 4), (0, [0, 0, 0, 0], 0), (100, [0, 0, 50, 60], 1.2 / 3)],
)
def test_no_catch_after_no_catch_is_no_change(last, catches, expected):
    found = SHIPPED["aav"](outcome(catch=catches, catch_history=[70, last]))
    assert found == pytest.approx(expected)


def test_its_relatives_see_no_change_in_a_closed_fishery():
    closed = outcome((2011, 2013), catch=[0] * 4, tac=[0] * 4)
    for name in ("aav", "aav_over_mean_catch", "tac_change", "tac_cut"):
        assert SHIPPED[name](closed) == 0


@pytest.mark.parametrize("kept", [40, 1])
def test_a_step_from_a_token_catch_is_warned_of(write_study, kept):
    results = mse.run(write_study(f"keep_trajectories = {kept}", files=TOKEN_CATCH))
    np.testing.assert_allclose(results.aav, 699 / 10)
    [warning] = token_warnings(results)
    assert warning.startswith("constant: in up to 100") and "'aav'" in warning


def test_no_warning_once_the_window_leaves_it_out(write_study):
    results = mse.run(write_study("statistics.aav.years = [2011, 2019]", files=TOKEN_CATCH))
    assert not token_warnings(results) and results.aav.max() < 1e-12


@pytest.mark.parametrize("kept", [40, 1])
def test_change_between_decisions(write_study, kept):
    scenario = f"""
    keep_trajectories = {kept}
    statistics.tac_change = {{}}
    [procedures.yearly]
    use = "rule.py:rule"
    [procedures.held]
    use = "rule.py:rule"
    limits = {{ every = 3, agreed.2010 = 500 }}
    """
    rule = "def rule(data):\n    return 0.9 * data.last_tac\n"
    results = mse.run(write_study(scenario, files={"rule.py": rule}))
    np.testing.assert_allclose(results.tac_change, 0.1)
    np.testing.assert_allclose(pair(results, "held").aav, (1 - 500 / 1060 + 3 * 0.1) / 10)
    assert not [name for name in results.variables if "decided" in name or "token" in name]


def test_constant_catches_after_a_closure_show_no_variation():
    results = mse.run(shipped("orange_roughy_frankies_constant_catch"))
    assert not token_warnings(results)
    assert max(results.aav.max(), results.aav_over_mean_catch.max()) < 1e-12


def test_many_steps_from_a_token_catch_are_warned_of(write_study):
    rule = "def rule(data):\n    return 500 if data.year % 2 else 1\n"
    assert token_warnings(
        mse.run(write_study('procedures.a.use = "r.py:rule"', files={"r.py": rule}))
    )


def test_a_window_with_no_change_to_measure_is_not_called_steady():
    assert np.isnan(SHIPPED["tac_change"](outcome((2011, 2011), tac=[0, 40, 40, 40]))).all()
