"""Biomass at spawning, mean F, discards, samples and depletion mean what the field means."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.reporting.figures.fit_charts import index_residuals
from tests.importing import test_tables_at_age as made
from tests.simulation.helpers import in_memory, pair, watch

STILL = "recruitment.sigma = 0\nrecruitment.unfished_biomass = 11000\n"
IN_TONNES = """
statistics.risk.parameters = { limit = %r, of = "tonnes" }
statistics.lowest_ssb = {}
statistics.years_to_rebuild.parameters = { limit = %r, of = "tonnes" }
"""


def spawning(time):
    """The made-up assessment with a later spawning, and its own spawners by year."""
    table, landings, _, _ = made.assessment("beverton_holt")
    alive = table.numbers * np.exp(-time * (table.natural_mortality + table.fishing_mortality))
    return table, landings, (alive * table.weight * table.maturity).groupby(table.year).sum()


def test_an_assessments_own_biomass_and_mean_f_come_back(tmp_path):
    table, landings, spawners = spawning(0.6)
    made.write(tmp_path, table, landings, "state_cv = 0\nspawning_time = 0.6\n[recruitment]")
    study = mse.load_study(tmp_path / "study.toml").changed(
        model={"history": {"fbar_ages": [3, 5]}}
    )
    found = mse.run(study).isel(replicate=0).squeeze()
    np.testing.assert_allclose(found.ssb_at_spawning_history, spawners)
    mean_f = table[table.age.between(3, 5)].groupby("year").fishing_mortality.mean()
    np.testing.assert_allclose(found.fbar_history, mean_f)
    total = (table.numbers * table.weight).groupby(table.year).sum()
    np.testing.assert_allclose(found.total_biomass_history, total)
    np.testing.assert_allclose(found.ssb_at_spawning, found.ssb * np.exp(-0.6 * 0.3))


def test_limits_in_tonnes_are_set_against_the_biomass_at_spawning(write_study):
    model = STILL + "[variants.late]\nbiology.spawning_time = 0.75"
    models = 'operating_models.robustness = ["late"]\nreplicates = 2\n'
    first = pair(mse.run(write_study(models, model)), model="late")
    limit = float(first.ssb_at_spawning.max() + first.ssb.min()) / 2
    assert first.ssb_at_spawning.max() < limit < first.ssb.min()
    results = mse.run(write_study(models + IN_TONNES % (limit, limit), model))
    late, january = pair(results, model="late"), pair(results, model="base")
    assert (late.risk == 1).all() and (late.years_to_rebuild == 10).all()
    np.testing.assert_array_equal(late.lowest_ssb, late.ssb_at_spawning.min("year"))
    np.testing.assert_array_equal(january.ssb_at_spawning, january.ssb)
    np.testing.assert_array_equal(january.ssb_at_spawning_history, january.ssb_history)


def test_a_january_spawners_biomass_at_spawning_is_supplied(write_study, tmp_path):
    mse.run(write_study(), out=tmp_path / "out", report=False)
    results = mse.open_results(tmp_path / "out")
    np.testing.assert_array_equal(results.ssb_at_spawning, results.ssb)
    np.testing.assert_array_equal(results.ssb_at_spawning_history, results.ssb_history)


SHORTCUT = """
replicates = 2
statistics = { f_over_fmsy = {}, harvest_over_msy = {} }
[procedures.ices]
use = "ices_shortcut"
parameters = { target_f = 0.3, trigger = %d, sigma = 0 }
"""


@pytest.mark.parametrize("timing", ["continuous", "mid_year"])
def test_the_shortcuts_target_is_a_mean_f(write_study, timing):
    model = STILL + f'history = {{ fbar_ages = [1, 3], catch_timing = "{timing}" }}\n'
    results = mse.run(write_study(SHORTCUT % 1, model + "recruitment.steepness = 1"))
    found = pair(results).isel(year=slice(1, None))
    np.testing.assert_allclose(found.fbar, 0.3, rtol=1e-6)
    # Selectivity is 0.5, 1 and 1 over those ages.
    peak = -np.log1p(-found.harvest_rate)
    half = peak / 2 if timing == "continuous" else -np.log1p(-found.harvest_rate / 2)
    np.testing.assert_allclose((half + 2 * peak) / 3, 0.3, rtol=1e-6)
    assert "most exposed age" not in results.attrs["warnings"]


def test_without_its_ages_the_f_that_is_meant_is_said(write_study):
    path = write_study(SHORTCUT % 1)
    for text in (mse.run(path).attrs["warnings"], " ".join(mse.check(path).split())):
        assert "ices: its F is that of the most exposed age" in text


@pytest.mark.parametrize("ages", ["", "history.fbar_ages = [1, 3]"])
def test_f_over_fmsy_is_a_ratio_of_f(write_study, ages):
    model = STILL + f'history.catch_timing = "continuous"\n{ages}'
    found = pair(mse.run(write_study(SHORTCUT % 1, model)))
    ratio = np.log(1 - found.harvest_rate) / np.log(1 - found.harvest_rate_msy)
    np.testing.assert_allclose(found.f_over_fmsy, ratio.mean("year"), rtol=1e-6)
    assert not np.allclose(found.f_over_fmsy, found.harvest_over_msy, rtol=0.005)


@pytest.mark.parametrize(("trigger", "lifted"), [(1, False), (40_000, True)])
def test_the_shortcut_lifts_its_limits_below_the_trigger(write_study, trigger, lifted):
    limits = "limits = { max_increase = 0.01, max_decrease = 0.01 }"
    found = in_memory(write_study(SHORTCUT % trigger + limits, STILL))
    assert (found.tac[:, 0] == found.unconstrained_tac[:, 0]).all() == lifted
    assert abs(found.unconstrained_tac[0, 0] / 1000 - 1) > 0.01


def test_discards_have_their_own_weight(tmp_path):
    table, landings, _, _ = made.assessment("beverton_holt")
    table, landings = table.assign(retention=0.5), np.array(landings) / 2

    def fitted(table):
        found = mse.fit(made.write(tmp_path, table, landings, "state_cv = 0\n[recruitment]"))
        estimate = found.set_index("quantity").estimate
        return estimate["removals_msy"] / estimate["msy"], found.attrs["fits"]["base"]["warnings"]

    ratio, warnings = fitted(table.assign(discard_weight=table.weight / 4))
    assert ratio == pytest.approx(1.25) and not any("discard_weight" in each for each in warnings)
    ratio, warnings = fitted(table)
    assert ratio == pytest.approx(2) and any("no discard_weight" in each for each in warnings)


def test_a_written_fleets_discards_have_their_own_weight(write_stock):
    keys = """
    biology.weight = [2]
    fleets.trawl = { retention = [0.5], discard_mortality = 0.8, discard_weight = [0.5] }
    """
    found = mse.fit(write_stock(STILL + keys)).set_index("quantity").estimate
    assert found["removals_msy"] / found["msy"] == pytest.approx(1 + 0.8 / 4)


def test_future_samples_are_pooled_as_the_recorded_ones(write_study):
    sampled = """
    compositions.ages = { fleet = "trawl", file = "%s" }
    future.compositions.ages.sample_size = 1_000_000_000
    """
    tables = {
        "stock/all.csv": "year,0,1,2,3,4,5,6\n2009,0,.2,.2,.2,.2,.1,.1\n",
        "stock/few.csv": "year,2,3,4+\n2009,.4,.2,.4\n",
    }
    whole, pooled = (
        watch(write_study("replicates = 1", STILL + sampled % name, tables))[1][2012]
        for name in ("all.csv", "few.csv")
    )
    true, lengths = whole.catch_at_age["ages"][0, -2], 60 * (1 - np.exp(-0.3 * np.arange(1, 8)))
    expected = np.array([0, 0, true[:3].sum(), true[3], true[4:].sum(), 0, 0])
    np.testing.assert_allclose(pooled.catch_at_age["ages"][0, -2], expected, atol=2e-4)
    assert pooled.mean_length["ages"][0, -2] == pytest.approx(expected @ lengths, rel=1e-4)
    assert pooled.mean_length["ages"][0, -4] == pytest.approx([0.4, 0.2, 0.4] @ lengths[2:5])


@pytest.mark.parametrize("kind", ["capacity", "productivity"])
def test_past_depletion_follows_a_past_shift(write_study, kind):
    own = "import mse\ndef then(outcome):\n    return outcome.before('depletion')[:, 0]"
    model = STILL + f"recruitment.{kind}_shift = {{ years = [1995, 1999], factor = 0.75 }}"
    scenario = 'replicates = 1\nstatistics.then.use = "own.py:then"'
    results = mse.run(write_study(scenario, model, {"own.py": own}))
    found = results.squeeze()
    # Beverton-Holt with steepness 0.75 is in balance at (3 p − 0.25) / 2.75 of K.
    level = 11000 * (0.75 if kind == "capacity" else 2 / 2.75)
    assert found.ssb_unfished_history.sel(history_year=[1995, 1999]).values == pytest.approx(
        [11000, level]
    )
    assert found.then == pytest.approx(found.ssb_history[-1] / level)
    line = mse.figures.trajectories(results, variable="depletion").axes[0].lines[0]
    assert line.get_ydata()[-1] == pytest.approx(found.then)


def test_spawning_output_is_not_taken_for_tonnes(tmp_path):
    table, landings, _, _ = made.assessment("beverton_holt")
    eggs = table.assign(fecundity=1e9 * table.weight * table.maturity).drop(columns="maturity")
    made.write(tmp_path, eggs, landings, 'state_cv = 0\nspawning_unit = "eggs"\n[recruitment]')
    tables = {"collapse": {}, "lowest_ssb": {}, "risk": {"parameters": {"of": "tonnes"}}}
    study = mse.load_study(tmp_path / "study.toml").changed(
        statistics=tables, procedures={"none": {"parameters": {"catch": 1e6}}}
    )
    results = mse.run(study)
    assert (results.ssb > results.tac).all() and (results.collapse == 1).all()
    assert results.lowest_ssb.units == "eggs" and "0.2 eggs" in results.risk.long_name


def test_residuals_allow_for_recency(write_stock):
    model = 'conditioning.method = "best_fit"\nindices.cpue.recency = 0.8'
    fit = mse.fit(write_stock(model)).attrs["fits"]["base"]
    residuals = np.array(index_residuals("base", fit).panels[0].marks[-1].y)
    # Sigma is estimated as the weighted root mean square.
    assert np.mean(residuals**2) == pytest.approx(1)


def test_a_zero_in_an_index_reads_as_a_collapse():
    years = np.arange(2000, 2006)
    data = mse.Data.from_tables(
        pd.DataFrame({"year": years, "catch": 1}), pd.DataFrame({"year": years, "a": 1})
    )
    values = np.array([[2, 8, 8, 8, 0, 0, np.nan]])
    slope = mse.index_slope(type(data)(**vars(data) | {"index": {"a": values}}), "a")
    assert slope[0] == pytest.approx(np.polyfit(range(5), np.log([8, 8, 8, 1, 1]), 1)[0])
