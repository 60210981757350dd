"""Stochastic reference points, against closed forms and the deterministic equilibrium."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import norm

import mse
from mse.cli import main
from mse.conditioning.tasks import condition
from mse.inputs.stock import load_stock
from mse.performance.reference_points import read_off, stochastic_points
from mse.population.equilibrium import Equilibrium
from mse.simulation.long_run import long_run
from mse.simulation.operating_model import timeline_of
from tests.futures import made_up

STEADY = """
recruitment = { unfished_biomass = 10000, sigma = 0 }
reference_points = { b_lim = 2000, years = 120, years_kept = 2, advice_sigma = 0 }
"""
TWO_FLEETS = """
history.catch_timing = "continuous"
selectivity.theft.at_age = [0, 1, 0.5, 0.1]
fleets.theft = { follows = "trawl", share = 0.3 }
"""
# Only the recruits spawn, and their number does not depend on their parents'.
ONE_SPAWNING = """
biology = { recruitment_age = 1, maturity = [1, 0], spawning_time = 0.5 }
history = { catch_timing = "continuous", max_harvest_rate = 0.99 }
selectivity.trawl.at_age = [1]
recruitment = { unfished_biomass = 10000, steepness = 1, sigma = %s }
future.bias_correction = false
[reference_points]
years = 30
years_kept = 20
"""


def conditioned(folder):
    model = load_stock(folder).model()
    return model, condition(model).draws


@pytest.mark.parametrize("more", ["", "history.fbar_ages = [1, 4]", TWO_FLEETS])
def test_without_noise_the_points_are_the_equilibriums(write_stock, more):
    model, draws = conditioned(write_stock(STEADY + more))
    points = stochastic_points(model, draws, 10).points["constant_f"]
    reference = {name: each[0] for name, each in draws.reference.items()}
    f_msy = reference.get("fbar_msy", -np.log1p(-reference["harvest_rate_msy"]))
    assert points["f_msy"].f == pytest.approx(f_msy, rel=0.01)
    assert points["f_msy"].catch == pytest.approx(reference["msy"], rel=1e-3)
    for end in ("f_msy_lower", "f_msy_upper"):
        assert points[end].catch == pytest.approx(0.95 * reference["msy"], rel=3e-3)
    if "fbar" not in more:
        rates = timeline_of(model, draws).rates(2010)
        steady = Equilibrium(rates, draws.stock_recruit, model.catch_shares(2010))
        for each in points.values():
            expected = steady.at(np.full(draws.count, -np.expm1(-each.f)))
            assert_allclose([each.ssb, each.catch], [expected.ssb[0], expected.landings[0]], 2e-3)


def test_risk_follows_its_closed_form(write_stock):
    keys = ONE_SPAWNING % 0.3 + "b_lim = 4000\nhighest_f = 2\ngrid_points = 20"
    model, draws = conditioned(write_stock(keys))
    points = stochastic_points(model, draws).points["constant_f"]
    for percent in 5, 10, 50:  # ln SSB is normal, about ln K − (M + F) / 2
        expected = 2 * (np.log(10000 / 4000) + 0.3 * norm.ppf(percent / 100)) - 0.3
        assert points[f"f_risk_{percent}"].f == pytest.approx(expected, abs=0.02)


def test_the_advice_error_and_the_cut_are_as_set(write_stock):
    keys = ONE_SPAWNING % 0 + "advice_sigma = 0.3\nadvice_autocorrelation = 0.6"
    spawners = long_run(*conditioned(write_stock(keys)), 2000, np.array([0.5])).spawners[0]
    errors = np.log((2 * np.log(10000 / spawners) - 0.3) / 0.5)
    assert [errors.mean(), errors.std()] == pytest.approx([0, 0.3], abs=0.01)
    assert np.corrcoef(errors[-2:])[0, 1] == pytest.approx(0.6, abs=0.04)
    stock = write_stock(ONE_SPAWNING % 0.4 + "residual_cut = 1.5")
    spawners = long_run(*conditioned(stock), 100, np.zeros(1)).spawners
    assert np.ptp(np.log(spawners)) == pytest.approx(2 * 1.5 * 0.4)


@pytest.mark.parametrize("target", [0.2, 1.0, 4.0])
def test_the_trigger_is_set_against_the_spawners_that_the_fishing_leaves(write_stock, target):
    model, draws = conditioned(write_stock(ONE_SPAWNING % 0))

    def gap(ssb):
        return 10000 * np.exp(-(0.3 + target * min(ssb / 7000, 1)) / 2) - ssb

    found = long_run(model, draws, 10, np.array([target]), trigger=7000)
    assert_allclose(found.spawners, brentq(gap, 1, 10000), rtol=1e-3)


def test_points_are_read_between_the_grids():
    grid = np.linspace(0, 1, 101)
    found = read_off(grid, 1 - (grid - 0.403) ** 2, 0.4 * grid)
    half = 0.05**0.5
    expected = [0.403, 0.403 - half, 0.403 + half, 0.125, 0.25, np.nan]
    assert_allclose(list(found.values()), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("reference_points.highest_f = 0.05", "raise reference_points.highest_f"),
        ("reference_points.b_lim = 20000", "even unfished"),
        ("reference_points = { years = 10, years_kept = 9 }", "still moves"),
        ("future.max_harvest_rate = 0.2", "the ceiling on the harvest rate holds F"),
        ("future.implementation.bias = 1.2", "future.implementation plays no part"),
    ],
)
def test_what_cannot_be_trusted_is_said(write_stock, keys, said):
    stock = write_stock(f"{STEADY}[variants.odd]\n{keys}")
    model = load_stock(stock).model("odd")
    assert said in " ".join(stochastic_points(model, condition(model).draws, 10).warnings)


def test_the_settings_need_no_new_fit(write_stock):
    plain, other = (load_stock(write_stock(keys)) for keys in ("", "reference_points.b_lim = 900"))
    assert plain.model().past_digest() == other.model().past_digest()
    with pytest.raises(mse.InputError, match="years_kept: expected fewer than years"):
        mse.check(write_stock("reference_points.years = 40"))


def test_the_command_writes_both_rules_and_says_which_b_lim_it_took(tmp_path, capsys):
    keys = """future = { resample_biology = [2010, 2019], survival_sigma = 0.1 }
    reference_points = { trigger = 600, replicates = 50, years = 60, grid_points = 15 }"""
    stock = made_up.write(tmp_path / "stock", keys)
    main(["reference-points", str(stock), "--out", str(tmp_path / "out"), "--workers", "1"])
    assert "lowest estimated spawning" in " ".join(capsys.readouterr().out.split())
    table = pd.read_csv(tmp_path / "out" / "reference_points.csv").set_index(["point", "rule"])
    assert_allclose(table.b_lim, made_up.pairs(made_up.table())[0].min())
    assert table.risk["f_risk_50", "constant_f"] == pytest.approx(0.5, abs=0.1)
    curves = pd.read_csv(tmp_path / "out" / "yield_curves.csv").set_index("rule")
    assert curves.risk["trigger"].max() < 0.5 < curves.risk["constant_f"].max()
    assert (tmp_path / "out" / "reference_points.png").stat().st_size > 10_000
