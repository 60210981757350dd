"""The shipped rules, by hand and by their stated properties."""

import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import mse
from mse.inputs.code.user_code import read_code
from mse.inputs.content import shipped_procedures
from tests.simulation.helpers import ROOT

YEARS = np.arange(2000, 2008)
A, B = [10, 12, 11, 9, 8, 9, 7, 6], [5, 4, np.nan, 5, 6, np.nan, 7, np.nan]
DATA = mse.Data.from_tables(
    pd.DataFrame({"year": YEARS, "catch": 100}),
    pd.DataFrame({"year": YEARS, "a": A, "b": B}),
    last_tac=200,
)


def advice(name, data=DATA, **parameters):
    found = read_code(shipped_procedures()[name], name).load()(data, **parameters)
    return found if isinstance(found, mse.Advice) else mse.Advice([found])


def tac(name, data=DATA, **parameters):
    return pytest.approx(np.ravel(advice(name, data, **parameters).tac)[0], rel=1e-6)


def test_index_trend():
    a = np.polyfit(YEARS[3:], np.log(A[3:]), 1)[0]
    b = np.polyfit([2003, 2004, 2006], np.log([5, 6, 7]), 1)[0]
    assert tac("index_trend") == 200 * (1 + 3 * (a + b) / 2)
    assert tac("index_trend", gain=1, weights={"a": 3, "b": 1}) == 200 * (1 + (3 * a + b) / 4)
    assert tac("index_trend", gain=50, weights={"a": 1}) == 0


def test_rules_on_the_level_of_an_index():
    assert tac("index_target", series="b", target=8) == 200 * (1 + 0.5 * (6 / 8 - 1))
    assert tac("survey_proportion", series="b", proportion=0.2, observations=2) == 1.3


def with_lengths(latest=2007, data=DATA):
    """Earlier samples have their first capture at 30; the latest has a mean of 36 above that."""
    shares = np.tile([0.05, 0.15, 0.5, 0.3], (1, 9, 1))
    shares[0, latest - 2000], shares[0, latest - 1999 :] = [0.4, 0.1, 0.2, 0.3], np.nan
    lengths = np.array([10.0, 20, 30, 40]) + 0 * shares
    return replace(data, _catch_at_length={"trawl": shares}, _class_length={"trawl": lengths})


RFB = {"series": "a", "lengths": "trawl", "reference_length": 30, "trigger": 5}


@pytest.mark.parametrize(("trigger", "b"), [(5, 1), (8, 0.75)])
def test_ices_rules(trigger, b):
    rfb = RFB | {"trigger": trigger}
    chr_ = {"series": "a", "harvest_rate": 20, "trigger": trigger}
    assert tac("ices_rfb", with_lengths(), **rfb) == 200 * (6.5 / (26 / 3)) * 1.2 * b * 0.9
    assert tac("ices_chr", **chr_) == 6 * 20 * b * 0.5
    assert tac("ices_chr", **chr_, index_years=3) == 22 / 3 * 20 * b * 0.5
    for each in (advice("ices_rfb", with_lengths(), **rfb), advice("ices_chr", **chr_)):
        assert each.diagnostics["lift_limits"][0] == (b < 1)


@pytest.mark.parametrize(
    ("keys", "multiplier"),
    [({"growth_rate": 0.19}, 0.95), ({"growth_rate": 0.2}, 0.9), ({"multiplier": 0.7}, 0.7)],
)
def test_the_rfb_multiplier_follows_growth(keys, multiplier):
    assert tac("ices_rfb", with_lengths(), **RFB, **keys) == 200 * 0.75 * 1.2 * multiplier


def test_the_rfb_mean_length_is_from_first_capture():
    found = advice("ices_rfb", with_lengths(), **RFB, first_capture=20).diagnostics
    assert found["mean_length"][0] == pytest.approx((2 + 6 + 12) / 0.6)


def test_the_ices_rules_count_years_and_not_observations():
    """The series ends with a gap, 5, 6, a gap and 7."""
    found = advice("ices_rfb", with_lengths(), **RFB | {"series": "b"}).diagnostics
    assert found["r"][0] == pytest.approx(7 / 5.5)
    assert tac("ices_chr", series="b", harvest_rate=2, trigger=1, index_years=3) == 6.5


def test_the_ices_rules_give_no_advice_from_stale_data():
    assert np.isfinite(advice("ices_rfb", with_lengths(2003), **RFB).tac[0])
    assert np.isnan(advice("ices_rfb", with_lengths(2002), **RFB).tac[0])
    assert np.isnan(advice("ices_chr", series="b", harvest_rate=2, trigger=1, oldest=1).tac[0])


@pytest.mark.parametrize(("year", "expected"), [(2001, 10), (2004, 25), (2008, 40)])
def test_catch_schedule(year, expected):
    assert (
        tac("catch_schedule", replace(DATA, year=year), catches={"2006": 40, "2002": 10})
        == expected
    )


def exact(growth):
    """Data without error from r = 0.3 and K = 1000, and the biomass behind them."""
    years, catch, biomass = (
        np.arange(1980, 2005),
        np.interp(range(25), [0, 12, 24], [20, 100, 40]),
        [1000],
    )
    for each in catch:
        biomass.append(biomass[-1] * (1 + 0.3 * growth(biomass[-1] / 1000)) - each)
    indices = pd.DataFrame({"year": years, "a": biomass[:-1]})
    return mse.Data.from_tables(pd.DataFrame({"year": years, "catch": catch}), indices), biomass


def test_rules_on_the_schaefer_model():
    data, (*_, before, now) = exact(lambda x: 1 - x)
    depletion = now / 1000
    assert tac("schaefer_f0n", data, n=0.1) == 0.135 * now
    assert (
        tac("constant_proportion", data, estimator="schaefer", scale=0.9)
        == 0.9 * (before / 500) ** 0.7 * 75
    )
    ramp = {"limit": depletion - 0.01, "trigger": depletion + 0.03}
    assert tac("hockey_stick", data, limit=0, trigger=depletion / 2, rate=0.8) == 0.12 * now
    assert tac("hockey_stick", data, limit=depletion + 0.01, trigger=1) == 0
    found = [
        advice("hockey_stick", data, ramp=each, **ramp).tac[0] for each in ("harvest_rate", "catch")
    ]
    assert found == pytest.approx([0.15 * now / 4, 150 * ramp["trigger"] / 4], rel=1e-4)


@pytest.mark.parametrize("n", [-0.1, 0, 0.1, 0.3])
def test_the_fox_rate_is_where_the_yield_curve_has_that_slope(n):
    data, biomass = exact(lambda x: -np.log(x))
    rate = advice("fox_f0n", data, n=n).tac[0] / biomass[-1]
    yields = [each * np.exp(-each / 0.3) for each in (rate - 1e-6, rate + 1e-6)]
    assert (yields[1] - yields[0]) / 2e-6 == pytest.approx(n, abs=1e-5)
    with pytest.raises(ValueError, match="expected n from"):
        advice("fox_f0n", data, n=-0.2)


T, M, INITIAL, PEAK = 0.4, 0.0192, 0.05, 0.07
CURVES = runpy.run_path(str(ROOT / "procedures/_catch_curves.py"))["Curves"](
    T, M, INITIAL, PEAK, 0.6, 0.2
)
GRID = np.linspace(0, 1, 20001)


@pytest.mark.parametrize("name", ["parabola", "jagged", "walters", "strict", "smooth"])
def test_each_curve_joins_the_target_to_the_initial_catch(name):
    curve = getattr(CURVES, name)
    assert curve(np.array([T, 1])) == pytest.approx([M, INITIAL])
    assert curve(np.array(0.0)) <= 0 and np.abs(np.diff(curve(GRID))).max() < 2e-5


def test_each_curves_own_shape():
    assert CURVES.parabola(GRID).max() == pytest.approx(PEAK)
    assert CURVES.jagged(np.array([0.2, 0.7])) == pytest.approx([M / 2, PEAK])
    assert CURVES.walters(np.array([0.2, 0.35, 0.45])) == pytest.approx([0, M, M])
    assert CURVES.strict(np.array([0.2, 0.3])) == pytest.approx([0, M / 2])
    assert CURVES.smooth(np.array(0.2)) == pytest.approx(M / 4)
    for curve in (CURVES.strict, CURVES.smooth):
        left, right = np.diff(curve(T + np.array([-1e-6, 0, 1e-6])))
        assert left == pytest.approx(right, rel=1e-4)
    assert CURVES.smith(0.5, 0.45) == INITIAL
    assert 0.968 * 0.39 - CURVES.smith(0.39, 0.39) + 0.032 == pytest.approx(T)
    assert [CURVES.myopic(year, 14) for year in (0, 6, 13)] == pytest.approx([INITIAL, INITIAL, M])


def test_smiths_estimator_is_weighted_least_squares():
    module = runpy.run_path(str(ROOT / "procedures/_smith_estimator.py"))
    catch, index = (
        np.array([[90.0, 120, 80, 100, 70, np.nan]]),
        np.array([[500.0, 470, 380, 390, 300, 310]]),
    )

    def expected(_, b0, q):
        biomass = [b0]
        for each in catch[0, :-1]:
            biomass.append(0.9 * biomass[-1] - each + 0.1 * b0)
        return q * np.array(biomass)

    first = expected(None, *curve_fit(expected, None, index[0], [1000, 0.5])[0])
    best, covariance = curve_fit(expected, None, index[0], [1000, 0.5], 0.2 * first, True)
    b0, cv = module["unfished_biomass"](index, 0.2, module["removals"](catch, 0.9))
    assert (b0[0], cv[0] * b0[0]) == pytest.approx((best[0], covariance[0, 0] ** 0.5), rel=1e-5)
    assert np.isnan(
        module["unfished_biomass"](index[:, ::-1], 0.2, module["removals"](catch, 0.9))[0]
    )
