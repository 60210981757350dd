"""A model refitted in the loop, against `mse fit` on tables of the same data."""

import copy

import casadi
import numpy as np
import pandas as pd
import pytest

import mse
from mse.inputs.stock import load_stock
from mse.management.data import real_data
from mse.management.estimators.catch_at_age.kinks import with_rounded_kinks
from mse.simulation.recorded import recorded_history
from mse.workflow.run.plan import procedure_key, unhashed
from tests.conftest import CATCH
from tests.management.refits import assert_the_same_in_any_batch, fits_in_a_loop
from tests.simulation.helpers import tables

SIMPLE = """
conditioning.method = "normal"
recruitment.unfished_biomass = { uniform = [3000, 40000] }
"""
# Much of what a model can have, at once.
RICH = (
    SIMPLE
    + """
recruitment.residual_years = [1995, 2007]
recruitment.autocorrelation = 0.3
selectivity.line.at_age = { age_50 = { normal = [3, 0.5] }, width = 0.6 }
fleets.line = { catch_factor = 1.2, catch_factor_years = [2005, 2011] }
fleets.theft = { follows = "trawl", share = 0.1, selectivity = "trawl" }
indices.cpue = { fleet = "trawl", recency = 0.05, creep = 0.01 }
indices.survey = { sigma = "cv", additional_sigma = 0.1 }
compositions.line = { file = "ages.csv", fleet = "line", minus_group = 2 }
compositions.survey = { index = "survey", likelihood = "multinomial", sample_size = 50 }
future.indices.survey.miss_probability = 0.4
future.compositions = { line.miss_probability = 0.4, survey = {} }
"""
)
FILES = {
    "catch.csv": "year,trawl,line\n"
    + "".join(f"{year},{20 * (year - 1975)},{15 * (year - 1990)}\n" for year in range(1990, 2010)),
    "ages.csv": """year,1,2,3,4,5,6
2005,0,0.09,0.24,0.25,0.17,0.25
2007,0.01,0.12,0.3,0.22,0,0.35
2009,0.01,0.08,0.28,0.3,0.13,0.2
""",
}


def rich_study(write_study, last_year):
    files = {f"stock/{name}": text for name, text in FILES.items()}
    return write_study(f"last_year = {last_year}", RICH, files)


def as_stock(write_stock, data, replicate, model):
    """One replicate's data as a stock's own tables."""
    catch, indices = tables(data, replicate)
    files = {"catch.csv": catch.to_csv(index=False), "indices.csv": indices.to_csv(index=False)}
    for name, shares in data.catch_at_age.items():
        table = pd.DataFrame(shares[replicate], pd.Index(data.years, name="year"), data.ages)
        files["ages.csv" if name == "line" else "survey.csv"] = table.dropna().to_csv()
    return write_stock(model, files)


def assert_equals_mse_fit(fit, replicate, stock):
    own = mse.fit(stock, method="best_fit", report=False).set_index("quantity")["estimate"]
    assert fit.converged[replicate]
    assert fit.nll[replicate] == pytest.approx(own["nll"], abs=1e-5)
    ours = {"k": fit.k, "msy": fit.msy, "exploitable": fit.previous_biomass}
    ours |= {"next_depletion": fit.depletion, "exploitable_msy": fit.msy_biomass, **fit.parameters}
    for name, values in ours.items():
        assert values[replicate] == pytest.approx(own[name], rel=1e-3, abs=1e-3), name


def test_a_refit_many_years_on_is_mse_fit_on_the_same_data(write_study, write_stock):
    """By then it has passed a closure, missed observations, and the end of its first tape."""
    scenario = rich_study(write_study, 2031)
    stock = scenario.parent / "stock"
    calls = fits_in_a_loop(
        scenario,
        lambda data: mse.fit_catch_at_age(data, stock),
        range(3),
        tac=lambda data: 800.0 * (data.year != 2013),
    )
    data, fit = calls[-1]
    assert np.isnan(data.index["survey"][2, -10:]).any()
    later = RICH.replace("[1995, 2007]", "[1995, 2028]").replace(
        '{ index = "', '{ file = "survey.csv", index = "'
    )
    later += "future.tac_split = { trawl = 680, line = 285 }"
    assert_equals_mse_fit(fit, 2, as_stock(write_stock, data, 2, later))
    assert "recruitment.residual.2028" in fit.parameters
    assert "recruitment.residual.2029" not in fit.parameters
    cold = mse.fit_catch_at_age(copy.deepcopy(data), stock)  # A copy has no memory.
    np.testing.assert_allclose(cold.biomass, fit.biomass, rtol=1e-3)


def test_a_replicate_is_the_same_in_any_batch(write_study):
    scenario = rich_study(write_study, 2012)
    assert_the_same_in_any_batch(
        scenario, lambda data: mse.fit_catch_at_age(data, scenario.parent / "stock")
    )


def test_observations_that_the_model_does_not_expect_are_fitted(write_stock):
    """Its own tables have none in these years, and its [future] has no survey."""
    continuous = SIMPLE + 'history.catch_timing = "continuous"\n'
    model = continuous + 'remove = ["future"]'
    variant = "".join(f"variants.own.{line}\n" for line in model.strip().splitlines())
    stock = write_stock(variant)
    catch = pd.read_csv(stock / "catch.csv")
    indices = pd.read_csv(stock / "indices.csv")
    catch.loc[12, "trawl"] = 0
    catch.loc[len(catch)] = 2010, 900
    indices.loc[len(indices)] = 2010, np.nan, 3000, 0.2
    indices.loc[len(indices)] = 1995, 14, np.nan, np.nan
    indices = indices.astype({"year": int}).sort_values("year")
    fit = mse.fit_catch_at_age(mse.Data.from_tables(catch, indices), stock, variant="own")
    files = {"catch.csv": catch.to_csv(index=False), "indices.csv": indices.to_csv(index=False)}
    assert_equals_mse_fit(fit, 0, write_stock(continuous, files))


def test_an_additional_sigma_leaves_zero_when_a_survey_turns_noisy(write_stock):
    model = SIMPLE + 'indices.survey = { sigma = "cv", additional_sigma = { uniform = [0, 1] } }'
    stock = write_stock(model)
    catch, indices = pd.read_csv(stock / "catch.csv"), pd.read_csv(stock / "indices.csv")
    before = mse.fit_catch_at_age(mse.Data.from_tables(catch, indices), stock)
    assert before.parameters["indices.survey.additional_sigma"] < 1e-3
    catch.loc[len(catch)] = 2010, 900
    indices.loc[len(indices)] = 2010, np.nan, 1500, 0.2
    indices = indices.astype({"year": int})
    fit = mse.fit_catch_at_age(mse.Data.from_tables(catch, indices), stock)
    assert fit.parameters["indices.survey.additional_sigma"] > 0.2
    files = {"catch.csv": catch.to_csv(index=False), "indices.csv": indices.to_csv(index=False)}
    assert_equals_mse_fit(fit, 0, write_stock(model, files))


OTHER_FEATURES = {
    "lengths": """compositions.sizes = { file = "sizes.csv", fleet = "trawl", classes = "length", \
        length_cv = { uniform = [0.05, 0.3] }, zeros = 0.01, likelihood = "lognormal_observed" }""",
    "aggregation": """aggregating_proportion = { beta = [6, 3] }
        indices.survey = { aggregating = true, sigma = "lognormal_cv", catchability = 1.2 }""",
    "shifts": """recruitment = { curve = "ricker", residual_years = [2000, 2009], \
        bias_correction = "all_years", capacity_shift = { years = [1995, 2000], factor = 0.8 } }
        history = { harvest_cap = "each_age", first_year = 1985, data_until = 2008 }
        indices.cpue = { power = 0.8, years = [2001, 2007], sigma_floor = 0.1 }
        indices.survey.catchability_penalty = { lognormal = [1, 0.3] }""",
}
SIZES = "year,10,30,40,50\n2004,0.1,0.3,0.4,0.2\n2008,0.15,0.35,0.5,0\n"


@pytest.mark.parametrize("feature", OTHER_FEATURES)
def test_on_its_own_tables_a_model_has_the_fit_of_mse_fit(write_stock, feature):
    stock = write_stock(OTHER_FEATURES[feature], {"sizes.csv": SIZES})
    (stock / "wide.toml").write_text(f'extends = "model.toml"{SIMPLE}')
    data = real_data(recorded_history(load_stock(stock).model(), None), 2010, None)
    assert_equals_mse_fit(mse.fit_catch_at_age(data, stock / "wide.toml"), 0, stock / "wide.toml")


def test_data_that_end_before_the_models_own_have_fewer_residuals(write_stock):
    stock = write_stock(SIMPLE + "recruitment.residual_years = [1995, 2007]")
    catch, indices = (pd.read_csv(stock / f"{name}.csv")[:-2] for name in ("catch", "indices"))
    fit = mse.fit_catch_at_age(mse.Data.from_tables(catch, indices), stock)
    files = {"catch.csv": catch.to_csv(index=False), "indices.csv": indices.to_csv(index=False)}
    shorter = write_stock(SIMPLE + "recruitment.residual_years = [1995, 2005]", files)
    assert_equals_mse_fit(fit, 0, shorter)


def test_a_scenario_names_the_model_and_the_cache_sees_its_tables(write_study, tmp_path):
    scenario = write_study(
        """last_year = 2012
        replicates = 4
        procedures.a = { use = "assessed_msy", parameters.model.model_file = "own.toml" }
        procedures.b = { use = "hockey_stick", parameters.estimator.model_file = "own.toml" }
        """,
        SIMPLE,
        {"own.toml": 'extends = "stock/model.toml"\nhistory.catch = "own.csv"', "own.csv": CATCH},
    )
    candidate = mse.load_study(scenario).procedures["a"]
    results = mse.run(scenario)
    assert np.isfinite(results["unconstrained_tac"]).all() and not unhashed(candidate)
    assert procedure_key(mse.load_study(scenario).procedures["a"]) == procedure_key(candidate)
    advice = mse.advise(scenario, "a", out=tmp_path / "advice")
    assert advice["diagnostics"]["converged"] and (tmp_path / "advice/advice.png").exists()
    (scenario.parent / "own.csv").write_text(CATCH.replace("1990,300", "1990,301"))
    assert procedure_key(mse.load_study(scenario).procedures["a"]) != procedure_key(candidate)


def test_what_is_not_fitted_is_said_or_refused(write_stock):
    stock = write_stock(SIMPLE)
    catch, indices = (pd.read_csv(stock / f"{name}.csv") for name in ("catch", "indices"))
    data = mse.Data.from_tables(catch, indices)
    with pytest.warns(UserWarning, match="the data have no 'survey'"):
        mse.fit_catch_at_age(data.using("cpue"), stock)
    with pytest.warns(UserWarning, match="has no 'other'"):
        mse.fit_catch_at_age(
            mse.Data.from_tables(catch, indices.assign(other=indices["cpue"] ** 2)), stock
        )
    faults = [
        (mse.Data.from_tables(catch[3:], indices), stock, "the whole history"),
        (
            mse.Data.from_tables(catch.assign(trawl=catch["trawl"] / 1000), indices),
            stock,
            "in tonnes",
        ),
        (data, write_stock(RICH, FILES), "no catches of the fleet 'line'"),
        (data, write_stock("recruitment.unfished_biomass = 9000"), "no uncertain parameter"),
        (data, {"history": {}}, "expected a stock's folder"),
        (data, {"model_file": stock, "varient": "a"}, "with or without a variant"),
    ]
    for given, model, message in faults:
        with pytest.raises(mse.InputError, match=message):
            mse.fit_catch_at_age(given, model)


def test_rounding_changes_only_the_kinks():
    x = casadi.SX.sym("x")
    kinked = casadi.exp(casadi.fmin(x, 1.0)) - casadi.fmax(3 * x, 6.0) ** 2
    rounded = with_rounded_kinks(kinked, x)
    both = casadi.Function("both", [x], [kinked, rounded, casadi.gradient(rounded, x)])
    for point in (-1.0, 0.99, 1.5, 2.01):
        assert float(both(point)[0]) == float(both(point)[1])
    for point in (1.0, 2.0):
        assert float(both(point)[1]) == pytest.approx(float(both(point)[0]), rel=1e-3)
        assert float(both(point - 1e-9)[2]) == pytest.approx(float(both(point + 1e-9)[2]), rel=1e-4)
