"""Effort, quotas by fleet and area, minimum lengths, closures and money, against closed forms."""

import numpy as np
import pytest
from scipy.stats import norm

import mse
from tests.fishery.stocks import CONTINUOUS, LINE, STEADY, catch, controls, run
from tests.simulation.helpers import ROOT, pair, shipped
from tests.simulation.test_invariants import assert_same

TWO_FLEETS = {"stock/catch.csv": catch(trawl=0.7, line=0.3)["catch.csv"]}
AREAS = "areas = { north.recruits = 3, south.recruits = 1 }\n"


def relative_f(found, continuous=True):
    """Fishing mortality over that of the last recorded year."""
    rates = found.harvest_rate, found.harvest_rate_history.isel(history_year=-1)
    return np.log1p(-rates[0]) / np.log1p(-rates[1]) if continuous else rates[0] / rates[1]


@pytest.mark.parametrize("model", ["", CONTINUOUS], ids=["pulse", "continuous"])
def test_effort_is_relative_to_the_last_year_and_creeps(write_study, model):
    found = run(write_study("fleets.trawl.creep = 0.03" + controls(effort=0.8), model))
    ratio = relative_f(found, bool(model)) / np.exp(0.03 * (found.year - 2009))
    np.testing.assert_allclose(ratio, 0.8, rtol=1e-6)
    np.testing.assert_allclose(found.effort, 0.8)
    assert np.isnan(found.tac).all() and not found.failed_advice_years.any()


def test_effort_has_its_own_error(write_study):
    keys = "replicates = 1000\nfleets.trawl = { effort_bias = 1.1, effort_sigma = 0.2 }"
    model = CONTINUOUS + "future.implementation.bias = 2"
    found = run(write_study(keys + controls(effort=0.5), model))
    assert found.effort.mean() == pytest.approx(0.55, rel=0.01)
    assert np.log(found.effort).std() == pytest.approx(0.2, abs=0.01)
    assert (found.effort_limit == 0.5).all()


def test_fishing_stops_at_the_first_of_a_tac_effort_and_capacity(write_study):
    found = run(write_study(controls(tac=1000, effort=1), CONTINUOUS))
    at_tac, at_effort = np.isclose(found.catch, 1000), np.isclose(found.effort.squeeze(), 1)
    assert (at_tac | at_effort).all() and at_tac.any() and at_effort.any()
    assert found.catch.max() < 1000.001 and found.effort.max() < 1.000001
    capped = run(write_study("fleets.trawl.capacity = 1" + controls(tac=1000), CONTINUOUS))
    np.testing.assert_allclose(capped.catch, found.catch)


def test_limits_apply_to_effort(write_study):
    limits = "max_decrease = 0.2\nmin_effort = 0.5"
    found = run(write_study(controls(limits=limits, effort=0.1)))
    np.testing.assert_allclose(found.effort[0, 0, :5], [0.8, 0.64, 0.512, 0.5, 0.5])


@pytest.mark.parametrize("model", ["", CONTINUOUS], ids=["pulse", "continuous"])
def test_tacs_by_fleet_in_the_usual_shares_are_one_tac(write_study, model):
    one = run(write_study(controls(tac=900), model + LINE, TWO_FLEETS))
    each = run(write_study(controls(tac={"trawl": 630, "line": 270}), model + LINE, TWO_FLEETS))
    for name in ("ssb", "catch_by_fleet", "effort", "tac"):
        np.testing.assert_allclose(each[name], one[name], rtol=1e-6, err_msg=name)


BY_AREA = (
    CONTINUOUS
    + AREAS
    + STEADY
    + """
    fleets = { trawl.area = "north", line = { area = "south", selectivity = "trawl" } }
    indices.cpue.fleet = "trawl"
    """
)


def test_tacs_by_area(write_study):
    found = run(write_study(controls(tac={"north": 500, "south": 100}), BY_AREA, TWO_FLEETS))
    np.testing.assert_allclose(found.catch_by_fleet.mean(["replicate", "year"]), [500, 100])


@pytest.mark.parametrize(
    ("keys", "north"),
    [("", 700), ("displaced_effort = 'lost'", 700), ("moves_to = ['trawl']", 1000)],
)
def test_a_fleet_whose_area_is_closed(write_study, keys, north):
    text = f"fleets.line = {{ {keys} }}" + controls(tac=1000, closed=["south"])
    found = run(write_study(text, BY_AREA, TWO_FLEETS))
    np.testing.assert_allclose(found.catch_by_fleet.mean(["replicate", "year"]), [north, 0])
    unfished = run(write_study(controls(tac=0), BY_AREA, TWO_FLEETS))
    south = [each.ssb_by_area.sel(area="south").isel(year=0) for each in (found, unfished)]
    np.testing.assert_allclose(*south)
    np.testing.assert_allclose(found.share_closed.mean(["replicate", "year"]), [0, 1])


@pytest.mark.parametrize(
    ("model", "closed", "share"),
    [(AREAS, "north", 0.75), ("history.seasons = [3, 9]\n", "season_1", 0.25)],
)
def test_displaced_effort_is_lost_or_moves(write_study, model, closed, share):
    def under(keys, **parameters):
        rule = f"fleets.trawl.displaced_effort = '{keys}'" + controls(**parameters)
        return run(write_study(rule, CONTINUOUS + STEADY + model)).isel(year=0, fleet=0)

    usual = under("lost", effort=0.01)
    lost, moved = (under(each, effort=0.01, closed=[closed]) for each in ("lost", "moves"))
    np.testing.assert_allclose(lost.share_closed, share, rtol=1e-6)
    np.testing.assert_allclose(lost.effort, 0.01 * (1 - share), rtol=1e-6)
    np.testing.assert_allclose(moved.effort, 0.01, rtol=1e-6)
    # So little effort hardly thins the fish, though they die in the course of the year.
    np.testing.assert_allclose(moved.catch, usual.catch, rtol=0.04)
    np.testing.assert_allclose(lost.catch, (1 - share) * moved.catch, rtol=0.01)
    np.testing.assert_allclose(under("moves", tac=200, closed=[closed]).catch, 200)
    np.testing.assert_allclose(
        under("lost", tac=200, closed=[closed]).catch, 200 * (1 - share), 0.05
    )


def test_a_minimum_length_against_the_normal_curve(write_study):
    """In an unfished stock, a pulse at the start of the year lands the fish above the limit."""
    model = f"{STEADY}history.catch_timing = 'start'\nbiology.length_cv = 0.1\n"
    tiny = {"stock/catch.csv": "year,trawl\n" + "".join(f"{it},0.01\n" for it in range(1990, 2010))}
    rules = controls("all", effort=1) + controls("large", effort=1, minimum_length=40)
    results = mse.run(write_study(rules, model, tiny)).isel(replicate=0, year=0, fleet=0)
    whole, limited = pair(results, "all"), pair(results, "large")
    ages, lengths = np.arange(7), np.arange(0.005, 100, 0.01)[:, None]
    numbers = np.exp(-0.3 * ages) / np.where(ages == 6, 1 - np.exp(-0.3), 1)
    means = 60 * (1 - np.exp(-0.3 * (ages + 1)))
    mass = norm.pdf(lengths, means, 0.1 * means) * lengths**3
    legal = (mass * (lengths > 40)).sum(axis=0) / mass.sum(axis=0)
    caught = numbers * np.minimum(ages / 2, 1) * (1 - np.exp(-0.3 * (ages + 0.5))) ** 3
    assert limited.catch / whole.catch == pytest.approx(caught @ legal / caught.sum(), rel=0.002)
    assert limited.catch + limited.discards_by_fleet == pytest.approx(whole.catch.item(), rel=0.002)
    assert whole.discards_by_fleet == 0 == whole.minimum_length and limited.minimum_length == 40


def test_a_minimum_length_saves_only_the_fish_that_survive(write_study):
    rules = controls("all", effort=1) + controls("large", effort=1, minimum_length=200)
    for mortality, same_as in ((1, "all"), (0, None)):
        model = f"{CONTINUOUS}fleets.trawl.discard_mortality = {mortality}"
        results = mse.run(write_study(rules, model))
        found = pair(results, "large")
        expected = pair(results, same_as).ssb if same_as else found.ssb_without_fishing
        np.testing.assert_allclose(found.ssb, expected, rtol=1e-6)


def test_revenue_and_profit(write_study):
    keys = """
    prices.stock = 2
    fleets.trawl = { cost = 300, fixed_cost = 50 }
    fleets.line.prices.stock = { per_tonne = [1, 10], from_weight = [0, 100] }
    statistics.discounted_profit.parameters = { rate = 0.05, fleet = "trawl" }
    """
    found = run(write_study(keys + controls(tac=900), CONTINUOUS + LINE, TWO_FLEETS))
    np.testing.assert_allclose(found.revenue.mean(["replicate", "year"]), [2 * 630, 270])
    trawl = found.sel(fleet="trawl")
    np.testing.assert_allclose(trawl.profit, 1260 - 300 * trawl.effort - 50)
    expected = (trawl.profit / 1.05 ** (found.year - 2010)).sum("year")
    np.testing.assert_allclose(found.discounted_profit, expected)


def test_prices_by_size(write_study):
    """Only the fish of age 1 weigh under 0.2 kg; a fleet that takes no others gets their price."""
    keys = "prices.stock = { per_tonne = [1, 10], from_weight = [0, 0.2] }" + controls(tac=10)
    model = f"history.catch_timing = 'start'\n{LINE}selectivity.trawl.at_age = [0, 1, 0]"
    files = {"stock/catch.csv": catch(trawl=0.01, line=0.01)["catch.csv"]}
    found = run(write_study(keys, model, files))
    np.testing.assert_allclose(found.revenue.mean(["replicate", "year"]), [5, 50])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"tac": {"north": 5}}, "no quota, stock, fleet or area"),
        ({"effort": {"trawler": 1}}, "no fleet that lands; did you mean"),
        ({"closed": ["season_1"]}, "no area, season, stock or fleet"),
    ],
)
def test_a_control_that_cannot_be_applied_is_refused_before_any_fit(
    write_study, monkeypatch, parameters, message
):
    monkeypatch.setattr("mse.workflow.run.plan.condition_stocks", None)
    with pytest.raises(mse.InputError, match=message):
        mse.run(write_study(controls(**parameters)))


def test_a_minimum_length_needs_lengths(write_study, monkeypatch):
    monkeypatch.setattr("mse.workflow.run.plan.condition_stocks", None)
    study = mse.load_study(ROOT / "scenarios" / "simulated_cod_ices.toml").with_procedure(
        "size", lambda data: mse.Controls(tac=1000, minimum_length=40)
    )
    with pytest.raises(mse.InputError, match="it sets a minimum length"):
        mse.run(study, procedures=["size"])


def test_effort_as_a_diagnostic_is_still_only_that(write_study):
    study = mse.load_study(write_study())
    rule = study.with_procedure("rule", lambda data: mse.Advice(700, effort=0.1))
    results = mse.run(rule)
    np.testing.assert_array_equal(pair(results, "rule").ssb, pair(results, "constant").ssb)
    assert (pair(results, "rule").advice_effort == 0.1).all()


def test_controls_that_differ_by_replicate_are_the_same_in_any_batch(write_study, monkeypatch):
    def rule(data):
        low = mse.latest(data.index["survey"]) < 6000
        return mse.Controls(tac=900, minimum_length=40 * low, closed={"north": low})

    @mse.procedure(vectorized=False)
    def one_at_a_time(data):
        if mse.latest(data.index["survey"]) < 6000:
            return mse.Controls(tac=900, minimum_length=40, closed={"north": True})
        return 900

    study = mse.load_study(write_study("replicates = 8", CONTINUOUS + AREAS))
    study = study.with_procedure("rule", rule).with_procedure("single", one_at_a_time)
    whole = mse.run(study)
    assert 0.2 < (pair(whole, "rule").minimum_length > 0).mean() < 0.8
    np.testing.assert_array_equal(pair(whole, "single").ssb, pair(whole, "rule").ssb)
    monkeypatch.setattr("mse.workflow.run.plan.library_versions", lambda *_: "other")
    assert_same(mse.run(study, batch_size=1, procedures=["rule"]), whole)


def test_the_rules_on_lengths_steer_effort(monkeypatch):
    study = shipped("simulated_reef", replicates=6, model={"conditioning": {"draws": 20}})
    study = study.only(["base"], ["lbspr", "mean_length"])
    results = mse.run(study)
    for name, ratio, gain in (
        ("lbspr", ("spr", 0.4), 0.3),
        ("mean_length", ("mean_length", 38), 1),
    ):
        found = pair(results, name).squeeze("fleet")
        last = found.effort_limit.shift(year=1).fillna(1)
        change = (1 + gain * (found[f"advice_{ratio[0]}"] / ratio[1] - 1)).clip(0.9, 1.1)
        np.testing.assert_allclose(found.effort_limit, (last * change).clip(0.2, 1.5))
        assert found.effort_limit.isel(year=-1).max() < 1
    monkeypatch.setattr("mse.workflow.run.plan.library_versions", lambda *_: "other")
    assert_same(mse.run(study, batch_size=1, replicates=2), results)
