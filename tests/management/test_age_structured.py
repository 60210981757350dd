"""The frozen age-structured estimator, against the operating model and a plain global search."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.conditioning.cached import condition_all
from mse.inputs.stock import load_stock
from mse.management.data import one_replicate, real_data
from mse.runtime.runner import Runner
from mse.simulation.recorded import recorded_history
from mse.workflow.freezing import write_frozen
from tests.management import plain_age_structured as plain
from tests.simulation.helpers import QUICK, ROOT, in_memory, shipped, watch

SCENARIOS = {
    "namibian_hake_2001": "namibian_hake_omp",
    "namibian_hake_2012": "namibian_hake_rebuilding",
    "west_coast_hake": "west_coast_hake_omp",
}


def frozen_of(stock):
    return tomllib.loads((ROOT / "operating_models" / stock / "frozen.toml").read_text("utf-8"))


def history(folder):
    model = load_stock(folder).model()
    return real_data(recorded_history(model, None), model.last_year + 1, None)


@pytest.mark.parametrize("stock", SCENARIOS)
@pytest.mark.parametrize("start", [1, 1.3])
def test_the_shipped_files_give_back_the_best_fit(stock, start):
    """Also from a start that is not the answer."""
    study = shipped(SCENARIOS[stock], model=QUICK)
    with Runner(None, None, None, False) as runner:
        best = condition_all({"base": study.models["base"]}, runner)["base"]
    frozen = frozen_of(stock)
    frozen |= {key: start * frozen[key] for key in ("k", "steepness")}
    fit = mse.fit_age_structured(history(study.stock.path), frozen)
    expected = [best.estimate(name) for name in ("k", "h", "msy")]
    np.testing.assert_allclose(np.concatenate([fit.k, fit.steepness, fit.msy]), expected, rtol=1e-3)
    assert fit.converged[0]


SAMPLES = "year,1,2,3,4,5,6\n2003,.2,.26,.2,.12,.08,.14\n2007,.22,.3,.17,.13,.07,.11\n"
FITTED = """
conditioning.method = "best_fit"
recruitment.unfished_biomass.uniform = [3000, 50000]
recruitment.steepness = { uniform = [0.21, 1] }
recruitment.residual_years = [2000, 2006]
"""


@pytest.mark.parametrize(
    "keys",
    [
        'history.catch_timing = "start"\nindices.survey.sigma = "lognormal_cv"',
        "biology = { recruitment_age = 1, maturity = [0, 0.5, 1] }\nhistory.first_year = 1985",
        "history.initial_depletion = 0.7\nindices.cpue = { sigma = 0.1, additional_sigma = 0.1 }",
        'indices.cpue = { measures = "spawning", time = 0.8 }\n'
        'compositions.ages = { file = "ages.csv", index = "cpue", minus_group = 2 }',
    ],
)
def test_freezing_keeps_each_option(write_study, keys):
    """At the best fit's K and steepness, whichever of them lies on a bound."""
    path = write_study("", FITTED + keys, {"stock/ages.csv": SAMPLES})
    frozen = tomllib.loads(write_frozen(str(path.parent / "stock"), "base", None).read_text())
    best = in_memory(path, replicates=1).isel(replicate=0, year=0)
    fit = mse.fit_age_structured(history(path.parent / "stock"), frozen)
    found = np.concatenate([fit.k, fit.steepness, fit.msy])
    np.testing.assert_allclose(found, [frozen["k"], frozen["steepness"], best.msy], rtol=2e-3)


@pytest.mark.parametrize(
    "keys",
    [
        "indices.survey.catchability = 1",
        "fleets.trawl.catch_factor = 1.2",
        "indices.cpue.creep = 0.1",
    ],
)
def test_freezing_refuses_what_the_estimator_would_ignore(write_stock, keys):
    with pytest.raises(mse.InputError, match="cannot take"):
        write_frozen(str(write_stock(FITTED + keys)), "base", None)


def closed_loop(stock, times_msy, replicates):
    """Each year's data and fit, under a constant catch."""
    frozen, fits = frozen_of(stock), {}
    catch = (
        times_msy * mse.fit_age_structured(history(ROOT / "operating_models" / stock), frozen).msy
    )

    def rule(data):
        fits[data.year] = mse.fit_age_structured(data, frozen)
        return catch

    study = shipped(SCENARIOS[stock], model=QUICK)
    found, seen = watch(study, rule, models=["base"], replicates=replicates)
    return frozen, found, seen, fits


@pytest.mark.parametrize("times_msy", [0.6, 3])
@pytest.mark.parametrize("stock", SCENARIOS)
def test_refits_reach_the_global_optimum(stock, times_msy):
    frozen, found, seen, fits = closed_loop(stock, times_msy, 2)
    # Three times MSY drives the harvest onto its cap, where the likelihood is hardest to search.
    assert (found.shortfall_years > 0).all() == (times_msy > 1)
    for replicate in range(2):
        data, fit = one_replicate(seen[max(seen)], replicate), fits[max(seen)]
        ours, best = (fit.k[replicate], fit.steepness[replicate]), plain.plain_fit(frozen, data)
        assert plain.plain_nll(frozen, data, *ours) < plain.plain_nll(frozen, data, *best) + 1e-3
        assert np.isfinite([fit.msy, fit.biomass]).all() and (fit.biomass > 0).all()


def test_the_rules_on_it_by_hand():
    frozen, data = (
        frozen_of("namibian_hake_2012"),
        history(ROOT / "operating_models/namibian_hake_2012"),
    )
    fit, study = mse.fit_age_structured(data, frozen), shipped("namibian_hake_rebuilding")
    path, harvests, _ = plain.project(frozen, data.catch[0], fit.k[0], fit.steepness[0])
    weight, yields = np.array(frozen["weight"]), []
    for row in range(len(path) - 6, len(path) - 1):
        later = [
            plain.survivors(frozen, path[row], row, np.array(rate)) @ weight
            + path[row + 1][0] * weight[0]
            for rate in (1.0, 0.0)
        ]
        rate = (later[1] - path[row] @ weight) / (later[1] - later[0])
        yields.append(rate / harvests[row] * data.catch[0, row])
    advice = mse.advise(study, "adopted")
    assert advice["unconstrained_tac"] == pytest.approx(0.8 * np.mean(yields), rel=1e-4)
    fished = plain.selectivity(frozen, len(path) - 2)
    halfway = path[-2] @ (fished * frozen["landed"] * (1 - fished * harvests[-2] / 2))
    keys = {"use": "constant_proportion", "parameters": {"estimator": frozen, "scale": 0.9}}
    advice = mse.advise(study.changed(procedures={"other": keys}), "other")
    assert advice["tac"] == pytest.approx(
        0.9 * (halfway / fit.msy_biomass[0]) ** 0.7 * fit.msy[0], rel=1e-4
    )


def test_a_series_in_two_parts_is_not_dropped():
    frozen, data = frozen_of("west_coast_hake"), history(ROOT / "operating_models/west_coast_hake")
    parts = data.split("cpue_glm", 1990)
    fit, series = mse.fit_age_structured(parts, frozen), dict(frozen["series"])
    series["cpue_glm_early"] = series["cpue_glm_late"] = series.pop("cpue_glm")
    best = plain.plain_fit(frozen | {"series": series}, one_replicate(parts, 0))
    assert (fit.k[0], fit.steepness[0]) == pytest.approx(best, rel=1e-3)


def test_a_zero_counts_as_half_the_smallest_observation():
    frozen, data = frozen_of("west_coast_hake"), history(ROOT / "operating_models/west_coast_hake")
    values = data.index["cpue_glm"].copy()
    latest, fits = np.flatnonzero(np.isfinite(values[0]))[-1], []
    for value in (0, np.nanmin(values[0, :latest]) / 2, np.nan):
        values[0, latest] = value
        changed = replace(data, index={**data.index, "cpue_glm": values.copy()})
        fits.append(mse.fit_age_structured(changed, frozen).biomass[0])
    assert fits[0] == pytest.approx(fits[1]) and fits[0] < 0.99 * fits[2]
