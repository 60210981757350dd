"""Changes of mode are counted, and a rule can stay with its mode, in the loop and in advice."""

import numpy as np
import pytest

import mse
from mse.management.data import one_replicate
from mse.results.caveats import stored_caveats
from tests.plain_production import plain_nll
from tests.simulation.helpers import QUICK, in_memory, shipped, tables, watch

OPTIONS = {"use_cvs": True, "use_timing": True}


def fox_study(follow_mode):
    """The Fox likelihood of the Namibian hake has several modes (Rademeyer 2003, 11.2.2)."""
    rule = {"fox": {"parameters": {"follow_mode": follow_mode}}}
    return shipped("namibian_hake_omp", model=QUICK, replicates=40, procedures=rule)


def fitted_loop(follow_mode):
    fits = []

    def rule(data):
        fits.append(mse.fit_fox(data, follow_mode=follow_mode, **OPTIONS))
        return 200_000

    return *watch(fox_study(follow_mode), rule, models=["base"]), fits


def test_the_count_is_of_the_years_in_which_the_estimate_leaps():
    found, _, fits = fitted_loop(False)
    changed = np.array([fit.changed_mode for fit in fits])
    np.testing.assert_array_equal(found.mode_change_years, changed.sum(axis=0))
    now, before = (
        np.array([getattr(fit, name) / fit.k for fit in fits])
        for name in ("biomass", "previous_biomass")
    )
    leaps = np.abs(before[1:] - now[:-1]) > 0.3
    assert leaps.any() and changed[1:][leaps].all() and changed.mean() < 0.2


def test_a_followed_mode_is_a_local_optimum_though_another_is_better():
    (_, seen, followed), (_, _, best) = fitted_loop(True), fitted_loop(False)
    gaps = np.array([ours.nll - theirs.nll for ours, theirs in zip(followed, best, strict=True)])
    year, replicate = np.unravel_index(gaps.argmax(), gaps.shape)
    assert gaps.max() > 0.5
    fit, data = followed[year], one_replicate(list(seen.values())[year], replicate)
    r, k = fit.r[replicate], fit.k[replicate]
    around = [plain_nll("fox", data, r, k * step, **OPTIONS) for step in (0.999, 1, 1.001)]
    assert np.argmin(around) == 1


def test_advice_follows_the_mode_that_the_loop_did():
    study = fox_study(True)
    found, free = (
        in_memory(each, models=["base"], procedures=["fox"]) for each in (study, fox_study(False))
    )
    replicate = int(np.abs(found.tac / free.tac - 1).max("year").argmax("replicate"))
    assert not np.allclose(found.tac[replicate], free.tac[replicate], rtol=0.05)
    seen = watch(study, lambda data: found.tac.sel(year=data.year).values, models=["base"])[1]
    catch, indices = tables(seen[2021], replicate)
    last = float(found.tac[replicate, -2])
    advice = mse.advise(study, "fox", catch=catch, indices=indices, last_tac=last)
    assert advice["tac"] == pytest.approx(float(found.tac[replicate, -1]), rel=1e-4)


def test_a_run_reports_the_changes():
    results = mse.run(fox_study(False), models=["base"], procedures=["fox", "interim"])
    counts = results.mode_change_years.sum(["operating_model", "replicate"]).values
    said = f"fox: in {counts[list(results.procedure).index('fox')]:.0f} of 800 replicate-years, the"
    assert f"{said} rule's fit left last year's optimum" in results.attrs["warnings"]
    assert not any(each.stock for each in stored_caveats(results.attrs))
    assert sorted(counts > 0) == [False, True]


def test_a_second_fit_in_a_year_tells_of_the_same_changes():
    firsts, seconds = [], []

    def twice(data):
        first, second = (mse.fit_fox(data, use_cvs=True, use_timing=True) for _ in range(2))
        firsts.append(first.changed_mode)
        seconds.append(second.changed_mode)
        return 0.9 * first.msy_harvest_rate * first.biomass

    mse.run(fox_study(False).with_procedure("twice", twice), models=["base"], procedures=["twice"])
    assert np.concatenate(firsts).any()
    np.testing.assert_array_equal(np.concatenate(firsts), np.concatenate(seconds))
