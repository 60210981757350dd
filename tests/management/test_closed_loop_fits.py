"""The production models' warm-started fits in the shipped studies, against a global search."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import mse
from mse.management.data import one_replicate
from tests.plain_production import plain_fit
from tests.simulation.helpers import QUICK, run_rule, shipped, watch

TIMED = {"use_cvs": True, "use_timing": True}
CASES = {
    "monkfish": ("monkfish_robustness", "effort_creep", "fmsy", "schaefer", {}),
    "west": ("west_coast_hake_omp", "capacity_halves", "global_search", "fox", TIMED),
    "south": ("south_coast_capensis_omp", "base", "global_search", "fox", TIMED),
}


def both_tacs(case, replicates, step):
    scenario, model, name, estimator, options = CASES[case]
    study = shipped(scenario, model=QUICK)
    candidate, tacs = study.procedures[name], {}

    def rule(data):
        tacs[data.year] = candidate.code.load()(data, **candidate.parameters).tac
        return tacs[data.year]

    limits = candidate.limits.model_dump(exclude_unset=True)
    seen = watch(study, rule, limits, models=[model], replicates=replicates)[1]
    n = candidate.parameters["n"]
    share = brentq(lambda x: (1 - x) * np.exp(-x) - n, 0, 1) if estimator == "fox" else (1 - n) / 2
    for year in list(seen)[::-step]:
        data = seen[year].split("cpue_glm", 1985, 1993) if case == "west" else seen[year]
        for replicate in range(replicates):
            plain = plain_fit(estimator, one_replicate(data, replicate), **options)
            yield tacs[year][replicate], share * plain.r * plain.biomass


@pytest.mark.parametrize("case", CASES)
def test_the_tac_is_that_of_a_global_search(case):
    ours, plain = np.array(list(both_tacs(case, replicates=2, step=7))).T
    np.testing.assert_allclose(ours, plain, rtol=0.01)


def test_reading_the_records_in_place_sees_no_more_than_the_data_hold():
    """The books hold observations that are not known yet."""
    late = {"future": {"indices": {"survey": {"lag": 2, "miss_probability": 0.3}}}}

    def rule(data):
        copied = replace(data, index=dict(data.index), _memory=lambda key: {})
        own = mse.fit_fox(replace(data, _memory=lambda key: {}), **TIMED).biomass
        np.testing.assert_array_equal(own, mse.fit_fox(copied, **TIMED).biomass)
        return 0.1 * own

    study = shipped("monkfish_robustness", model=QUICK | late)
    assert run_rule(study, rule, models=["base"], replicates=20).tac.notnull().all()


def test_probes_along_the_valley_find_the_modes_that_appear_on_the_west_coast():
    """The history has one mode, which fits far better than a level stock. Later data split it."""
    gains, misses = [], []

    def rule(data):
        data = data.split("cpue_glm", 1985, 1993)
        warm, followed = (mse.fit_fox(data, follow_mode=each, **TIMED) for each in (False, True))
        cold = mse.fit_fox(replace(data, _memory=lambda key: {}), **TIMED)
        gains.append(followed.nll - cold.nll)
        misses.append(warm.nll - cold.nll)
        return 0.83 * warm.r * warm.biomass

    study = shipped("west_coast_hake_omp", model=QUICK)
    run_rule(study, rule, models=["capacity_halves"], replicates=100)
    assert (np.concatenate(gains) > 0.1).sum() >= 5
    assert np.concatenate(misses).max() < 0.01
