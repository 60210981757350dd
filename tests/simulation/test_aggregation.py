"""Only the fish that aggregate can be caught."""

import numpy as np
import pytest
from scipy import stats

import mse
from mse.inputs.checks.idle_keys import idle_in_model
from tests.simulation.helpers import run_rule

LIMITED = "future.catch_aggregated_only = true\nfuture.max_harvest_rate = 0.2\n"
VARYING = "aggregating_proportion = { beta = [3, 2] }\n"


def test_the_fleet_meets_the_proportion_that_the_survey_sees(write_study):
    model = """
    history.catch_timing = "start"
    indices.survey = { aggregating = true, catchability = 1 }
    future.indices.survey.sigma = 0
    """
    study = write_study("replicates = 200", VARYING + LIMITED + model)
    found = run_rule(study, lambda data: 700.0)
    seen = found["index"].sel(series="survey")
    np.testing.assert_allclose(found.catch, np.minimum(700, 0.2 * seen))
    short = (0.2 * seen < 0.999 * 700).sum("year")
    assert 0.5 < short.mean() < 9
    np.testing.assert_array_equal(found.shortfall_years, short)
    proportions = (seen / found.exploitable).values.ravel()
    assert stats.kstest(proportions, stats.beta(3, 2).cdf).pvalue > 0.01


@pytest.mark.parametrize("timing", ["mid_year", "continuous"])
def test_two_fleets_are_cut_alike_to_the_ceiling(write_study, timing):
    model = f"""
    aggregating_proportion = 0.5
    history.catch_timing = "{timing}"
    selectivity.line.at_age = [0, 0, 0, 0.2, 1]
    fleets.line = {{}}
    indices.cpue.fleet = "trawl"
    """
    catch = "year,trawl,line\n" + "".join(f"{year},300,100\n" for year in range(1990, 2010))
    found = run_rule(write_study("", LIMITED + model, {"stock/catch.csv": catch}), lambda data: 1e5)
    np.testing.assert_allclose(found.harvest_rate, 0.1, rtol=1e-6)


def test_a_catch_within_reach_or_none_is_as_without_the_limit(write_study):
    def rule(data):
        return 10.0 * (data.year % 2)

    models = ("", LIMITED + "aggregating_proportion = 0.5")
    plain, limited = (run_rule(write_study("", model), rule) for model in models)
    assert limited.equals(plain)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("", "required by future.catch_aggregated_only"),
        ("aggregating_proportion = 60", "above 0 and at most 1"),
        ('aggregating_proportion = "x"\nparameters.x.beta = [3, 2]', "give the distribution here"),
    ],
)
def test_bad_input(write_study, model, message):
    with pytest.raises(mse.InputError, match=message):
        mse.load_study(write_study("", LIMITED + model))


def test_a_proportion_that_nothing_uses_is_questioned(write_study):
    [text] = idle_in_model(mse.load_study(write_study("", VARYING)).models["base"])
    assert text.startswith("aggregating_proportion has no effect")
