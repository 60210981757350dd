"""The state-space assessment in the loop, the ICES rule on it, and real advice."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.inputs.checks.unlikely_values import unlikely_settings
from mse.management.data import one_replicate, real_data
from mse.simulation.recorded import recorded_history
from validation.published import ROOT, STOCKS
from validation.simulated_cod import LANDED, MATURITY, MORTALITY, simulate

COD, SCENARIO = STOCKS / "simulated_cod", ROOT / "scenarios" / "simulated_cod_ices.toml"


def study(last_year=2030, model=None, **procedures):
    whole = mse.load_study(SCENARIO)
    content = {
        key: each
        for key, each in whole.content.items()
        if key not in ("statistics", "objectives", "trade_off")
    }
    content["procedures"]["full_feedback"]["limits"] = {"agreed": {"2024": 125000}}
    model = {"conditioning": {"draws": 40}, **(model or {})}
    changes = {"last_year": last_year, "model": model, "procedures": procedures}
    return replace(whole, content=content).changed(changes).only("base")


@pytest.fixture(scope="module")
def present():
    whole = mse.load_study(SCENARIO)
    data = real_data(recorded_history(whole.stock.model(), None), 2024, 110_000)
    return data, whole.procedures["full_feedback"].parameters["settings"]


def test_the_shipped_tables_are_those_of_the_simulation(present):
    data, true = present[0], simulate()
    np.testing.assert_allclose(data.numbers_at_age["catch"][0, :-1], 1000 * true.catch)
    winter = data.numbers_at_age["winter"][0]
    np.testing.assert_allclose(winter[10:, :5], true.surveys["winter"][1])
    assert np.isnan(winter[:10]).all() and np.isnan(winter[:, 5]).all()
    np.testing.assert_allclose(data.biology["fecundity"][0], true.weight * MATURITY / 1000)


def test_the_estimator_is_the_model_that_conditions(present):
    fit, table = mse.fit_sam(*present), mse.fit(COD, variants="base", method="best_fit")
    estimates = table.set_index("quantity").estimate
    assert fit.converged.all() and fit.nll[0] == pytest.approx(estimates["nll"], abs=1e-5)
    assert fit.ssb_at_spawning[0, -2] == pytest.approx(estimates["ssb"], rel=1e-3)
    assert fit.parameters["rho_f"][0] == pytest.approx(estimates["rho_f"], rel=1e-3)
    assert 0 < fit.msy[0] < fit.msy_biomass[0] < fit.k[0] and fit.depletion == fit.biomass / fit.k
    alone = mse.fit_sam(one_replicate(present[0], 0), present[1])
    assert alone.biomass == fit.biomass[0] and alone.msy == fit.msy[0]
    assert (
        alone.forecast().after(0.3).catch_at_f(0.2) == fit.forecast().after(0.3).catch_at_f(0.2)[0]
    )


def test_warm_fits_are_cold_ones_and_the_same_in_any_batch():
    def compared(data):
        copy = replace(data, _memory=lambda key: {})
        warm, cold = (mse.fit_sam(each, settings).forecast() for each in (data, copy))
        return mse.Advice(warm.catch_at_f(0.4), cold=cold.catch_at_f(0.4))

    chosen = study(2027)
    settings = chosen.procedures["full_feedback"].parameters["settings"]
    both = mse.run(chosen.with_procedure("both", compared), procedures="both", replicates=6)
    np.testing.assert_allclose(both.advice_cold, both.tac, rtol=0.002)
    whole = mse.run(chosen, replicates=11)
    # A trigger that differs in its last digit keeps the stored results of the first run from use.
    again = study(2027, full_feedback={"parameters": {"trigger": 175000.0}})
    np.testing.assert_array_equal(mse.run(again, replicates=11, batch_size=3).tac, whole.tac)
    assert not whole.unconverged_years.any() and whole.tac.std("replicate")[..., -1].min() > 1000


def test_the_assessment_follows_the_truth():
    results = mse.run(study(2034), procedures="full_feedback", replicates=24)
    (error,) = mse.assessment_error(results).itertuples()
    assert 0.05 < error.sigma < 0.15 and abs(error.bias - 1) < 0.05
    assert float(results.fbar.sel(year=slice(2026, None)).median()) == pytest.approx(0.28, rel=0.06)


# With the same biology every year and recruits that the forecast knows, there is nothing to miss.
CERTAIN = {
    "remove": ["future.resample_biology", "future.resample_selectivity"],
    "future": {"survival_sigma": 0.0, "recruitment_sigma": 0.0},
}


def shortcut(last_year=2034, model=CERTAIN, replicates=8, limits=None, **parameters):
    no_error = {"sigma": 0.0, "bias": 1.0}
    parameters = no_error | {"intermediate_year": "tac", "selectivity_years": 1} | parameters
    chosen = study(last_year, model, shortcut={"parameters": parameters, "limits": limits or {}})
    return mse.run(chosen, procedures="shortcut", replicates=replicates).squeeze(
        ["operating_model", "procedure"]
    )


def test_with_no_error_the_rule_achieves_its_f():
    late = shortcut(2050).sel(year=slice(2045, None))
    np.testing.assert_allclose(late.fbar, 0.28, rtol=1e-3)
    np.testing.assert_allclose(late.advice_ssb_at_spawning, late.ssb, rtol=1e-3)


@pytest.mark.parametrize(
    ("below_limit", "share"),
    [
        ("linear", lambda ssb: ssb / 3e6),
        ("fixed", lambda ssb: 0.25 + 0 * ssb),
        ("floor", lambda ssb: np.maximum(ssb / 3e6, 0.25)),
        ("zero", lambda ssb: 0 * ssb),
        ("rebuild", lambda ssb: 0 * ssb),
    ],
)
def test_each_variant_below_the_limit(below_limit, share):
    limits = {"max_decrease": 0.05}
    found = shortcut(2030, limits=limits, trigger=3e6, limit=2.9e6, below_limit=below_limit)
    np.testing.assert_allclose(
        found.advice_f, 0.28 * share(found.advice_ssb_at_spawning), atol=1e-9
    )
    assert (found.tac.sel(year=2025) < 0.5 * 125000).all()  # The limit on change has lapsed.


def test_rebuilding_takes_what_leaves_the_stock_at_the_limit():
    steady_recruits = CERTAIN | {"recruitment": {"breakpoint": 1000}}
    found = shortcut(
        2060, steady_recruits, target_f=1.5, trigger=1e5, limit=4e5, below_limit="rebuild"
    )
    late = found.sel(year=slice(2050, None))
    was_below = (late.advice_ssb_at_spawning < 4e5) & (late.advice_f > 0) & (late.advice_f < 1.5)
    after = late.ssb.shift(year=-1).where(was_below).to_numpy()
    assert np.isfinite(after).sum() > 10
    np.testing.assert_allclose(after[np.isfinite(after)], 4e5, rtol=0.01)


def test_the_error_that_a_run_reports_is_the_one_that_the_shortcut_was_given():
    given = {"sigma": 0.25, "autocorrelation": 0.6, "bias": 1.1}
    chosen = study(2054, CERTAIN, shortcut={"parameters": given})
    found = mse.assessment_error(mse.run(chosen, procedures="shortcut", replicates=400)).iloc[0]
    assert found[list(given)].to_dict() == pytest.approx(given, abs=0.02)


def test_banking_and_borrowing_move_the_catch_and_not_the_tac(write_study):
    text = """[procedures.flat]
        use = "constant_catch"
        parameters.catch = 500
        limits = { bank_and_borrow = 0.1, agreed.2010 = 400 }"""
    results = mse.run(write_study(text)).squeeze().isel(replicate=0)
    assert results.tac.to_numpy().tolist() == [400] + [500] * 9
    np.testing.assert_allclose(results.catch[:6], [400, 450, 600, 400, 600, 400])


def true_table():
    true = simulate()
    table = pd.DataFrame({"numbers": true.numbers.stack(), "fishing_mortality": true.f.stack()})
    return true, table.rename_axis(["year", "age"]).reset_index()


def scaled(table, column, factor, since):
    return table.assign(**{column: table[column] * np.where(table.year >= since, factor, 1)})


def test_advice_from_an_assessment_made_elsewhere_is_the_plain_forecast():
    true, table = true_table()
    advice = mse.advise(SCENARIO, "full_feedback", assessment=table)
    pattern = true.f.loc[2021:2023].mean().to_numpy()
    pattern = pattern / pattern[1:4].mean()
    left = true.numbers.loc[2024].to_numpy() * np.exp(
        -true.f.loc[2023, 2:4].mean() * pattern - MORTALITY
    )
    recruits = np.exp(np.log(true.numbers.loc[2014:2023, 1]).mean())
    numbers = np.array([recruits, *left[:-2], left[-2:].sum()])
    weight, f = true.weight.loc[2019:2023].mean().to_numpy(), 0.28 * pattern
    catch = numbers * weight * f / (f + MORTALITY) * (1 - np.exp(-f - MORTALITY))
    assert advice["year"] == 2025 and advice["unconstrained_tac"] == pytest.approx(catch.sum())
    assert not advice["warnings"]
    options = {each["basis"]: each for each in advice["catch_options"]}
    assert options["Target F"]["landings"] == pytest.approx((catch * LANDED).sum())
    assert options["No catch"]["ssb"] == pytest.approx((numbers * weight * MATURITY).sum())
    assert options["The TAC"]["catch"] == pytest.approx(advice["tac"])
    assert options["The last TAC"]["tac_change"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.assign(numbers=table.numbers * 1000), "units of 1000 fish"),
        (lambda table: table[table.year < 2024], "expected the years"),
        (lambda table: table.assign(numbers=table.numbers.where(table.age != 3)), "0 or more"),
        (lambda table: scaled(table, "numbers", 0.001, 2024), "the survivors of 2023"),
        (lambda table: scaled(table, "numbers", 0, 2024), "the survivors of 2023"),
    ],
)
def test_a_faulty_assessment_is_refused(change, message):
    with pytest.raises(mse.InputError, match=message):
        mse.advise(SCENARIO, "full_feedback", assessment=change(true_table()[1]))


@pytest.mark.parametrize(
    ("column", "factor", "since", "words"),
    [
        ("numbers", 1.5, 0, "t in all, but"),
        ("fishing_mortality", 0, 2023, "0 t in 2023, but"),
        ("numbers", 1.6, 2024, "the survivors of 2023"),
    ],
)
def test_an_assessment_at_odds_with_the_catches_is_doubted(column, factor, since, words):
    table = scaled(true_table()[1], column, factor, since)
    assert words in " ".join(mse.advise(SCENARIO, "full_feedback", assessment=table)["warnings"])


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"trigger": 175}, "trigger is 175 t"),
        ({"limit": 125, "below_limit": "zero"}, "limit is 125 t"),
        ({"limit": 2e5, "below_limit": "zero"}, "above the trigger"),
        ({"limit_share": 0.3}, "limit_share has no effect"),
        ({"limit": 125000}, "limit has no effect"),
        ({"bias": 0.05}, "1.05 for 5% more"),
    ],
)
def test_a_slip_in_the_rule_is_doubted(parameters, words):
    (doubt,) = unlikely_settings(study(shortcut={"parameters": parameters}), "shortcut")
    assert words in doubt


def test_a_count_of_years_is_no_first_year(present):
    with pytest.raises(mse.InputError, match="recruits_from: expected a year from"):
        mse.fit_sam(*present).forecast(recruits_from=10)


def test_advice_warns_of_biology_that_was_not_tested(tmp_path):
    shutil.copytree(COD, newer := tmp_path / "newer")
    table = pd.read_csv(newer / "stock.csv")
    scaled(table, "natural_mortality", 1.5, 0).to_csv(newer / "stock.csv", index=False)
    (warning,) = mse.advise(SCENARIO, "full_feedback", stock=newer)["warnings"]
    assert "natural mortality differs from the tested record" in warning


def test_advice_from_a_newer_folder(tmp_path, capsys):
    shutil.copytree(COD, newer := tmp_path / "newer")
    for file in newer.glob("*.csv"):
        table = pd.read_csv(file)
        last = table[table.year == table.year.max()]
        pd.concat([table, last.assign(year=last.year + 1)]).to_csv(file, index=False)
    command = ["advise", str(SCENARIO), "--procedure", "full_feedback", "--stock", str(newer)]
    assert main([*command, "--last-tac", "120000", "--out", str(tmp_path / "advice")]) == 0
    assert "Catch options for 2026" in capsys.readouterr().out
    assert len(pd.read_csv(tmp_path / "advice" / "catch_options.csv")) == 6
    assert main([*command[:-1], str(STOCKS / "monkfish")]) != 0
    assert "as in the study" in capsys.readouterr().err
