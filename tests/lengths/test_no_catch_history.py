"""A stock with no catch history: an equilibrium past, scaled to a nominal catch."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from mse.conditioning.tasks import condition
from mse.fitting.best_fit import evaluate
from mse.inputs.stock import load_stock
from tests.lengths.plain_lengths import (
    EDGES,
    in_classes,
    logistic,
    mean_length,
    steady_catch,
    steady_numbers,
)

RELATIVE = """
remove = [
    "history.catch", "history.indices", "history.last_tac", "indices", "future.indices",
    "recruitment.unfished_biomass", "selectivity.trawl.at_age",
]
history.first_year = 2000
history.last_year = 2009
conditioning.draws = 8
selectivity.trawl.at_length = { length_50 = 30, to_95 = 8 }
"""
FISHED = RELATIVE + "history.fishing_mortality = 0.4\n"


def past_of(write_stock, keys):
    return evaluate(load_stock(write_stock(keys)).model(), {})[1]


def test_the_past_is_the_closed_form(write_stock):
    eggs = np.array([0, 0, 0.5, 1, 1, 1, 1]) * mean_length(0) ** 3
    spr = steady_numbers(logistic(30, 8), 0.4) @ eggs / (steady_numbers(logistic(30, 8), 0) @ eggs)
    past = past_of(write_stock, FISHED)
    assert_allclose(past.series("ssb") / past.k, (3 * spr - 0.25) / 2.75, rtol=1e-3)
    assert_allclose((past.series("harvest_rate"))[:-1], 1 - np.exp(-0.4))


@pytest.mark.parametrize(
    "keys",
    [
        'history.catch_timing = "continuous"\nbiology.spawning_time = 0.4',
        'biology.recruitment_age = 2\nrecruitment.curve = "ricker"',
        """fleets.trawl = { catch_share = 3, retention_at_length.knife_edge = 32 }
        fleets.line.catch_share = 1
        fleets.theft = { follows = "line", share = 0.2, selectivity = "line" }
        selectivity.line.at_length = { peak = 45, rise = 4, fall = 9 }""",
        """history.seasons = [1, 2]
        areas = { reef.recruits = 1, slope.recruits = 0 }
        movement = [{ source = "reef", target = "slope", share = 0.1 }]
        fleets.trawl.area = "reef" """,
    ],
)
def test_the_past_stands_still_and_lands_the_nominal_catch(write_stock, keys):
    past = past_of(write_stock, FISHED + keys)
    assert_allclose(past.series("ssb"), past.series("ssb")[0, 0], rtol=1e-9)
    assert past.shortfall < 1e-8  # Each fleet took its part.
    assert past.equilibrium().at(past.series("harvest_rate")[0]).landings == pytest.approx(100)


def test_a_prior_on_depletion_sets_the_fishing(write_stock):
    keys = RELATIVE + "conditioning.depletion.uniform = [0.1, 0.5]"
    fit = condition(load_stock(write_stock(keys)).model())
    found = fit.draws.quantities
    assert_allclose(found["depletion"], found["conditioning.depletion"], rtol=1e-6)
    assert "relative to a present catch of 100" in fit.warnings[0]


def test_fishing_that_no_stock_could_bear_is_rejected(write_stock):
    keys = RELATIVE + "history.fishing_mortality.uniform = [0.1, 2]\nrecruitment.steepness = 0.5"
    fit = condition(load_stock(write_stock(keys)).model())
    assert fit.estimate("rejected_draws") > 0
    assert_allclose(fit.draws.history["ssb"][0], fit.draws.history["ssb"][-1], rtol=1e-9)


def test_lengths_alone_give_back_the_fishing_mortality(write_stock):
    sample = pd.DataFrame([in_classes(steady_catch(logistic(30, 8), 0.4))], [2009], EDGES)
    keys = """
    history.fishing_mortality.log_uniform = [0.01, 2]
    conditioning.method = "best_fit"
    [compositions.sizes]
    file = "sizes.csv"
    fleet = "trawl"
    classes = "length"
    likelihood = "multinomial"
    sample_size = 1000
    """
    stock = write_stock(RELATIVE + keys, {"sizes.csv": sample.to_csv(index_label="year")})
    fit = condition(load_stock(stock).model())
    assert fit.estimate("history.fishing_mortality") == pytest.approx(0.4, abs=0.004)


@pytest.mark.parametrize(
    "keys, message",
    [
        (RELATIVE, "expected one of history.fishing_mortality and conditioning.depletion"),
        (FISHED + "conditioning.biomass = 900", "no size in tonnes"),
        (FISHED + "recruitment.residual_years = [2002, 2008]", "the past is an equilibrium"),
        (FISHED + 'fleets.line.selectivity = "trawl"', "catch_share: required"),
        ("history.fishing_mortality = 0.4", "only for a model with no history.catch"),
        ('remove = ["history.catch"]', "catch: this key is required"),
    ],
)
def test_keys_that_cannot_apply_are_refused(write_stock, keys, message):
    with pytest.raises(mse.InputError, match=message):
        load_stock(write_stock(keys)).model()


def test_a_tac_is_refused_unless_it_is_said_to_be_relative(write_study):
    study = '[procedures.same]\nuse = "constant_catch"\nparameters.catch = 100'
    still = FISHED + "recruitment.sigma = 0\n"
    with pytest.raises(mse.InputError, match="a TAC in tonnes means nothing"):
        mse.run(write_study(study, still), replicates=2)
    results = mse.run(write_study(study, still + "future.relative_tacs = true"), replicates=2)
    assert_allclose(results.ssb, results.ssb_history.values.flat[0], rtol=1e-9)


def test_a_variant_cannot_add_a_catch_history(write_stock):
    variant = """
    [variants.tonnes]
    remove = ["history.last_year", "history.fishing_mortality", "history.first_year"]
    history.catch = "catch.csv"
    recruitment.unfished_biomass = 9000
    """
    with pytest.raises(mse.InputError, match="every variant, or in none"):
        load_stock(write_stock(FISHED + variant)).model("tonnes")
