"""The South African hake studies against Rademeyer (2003)."""

import numpy as np
import pytest

import mse
from mse.cli import main
from tests.simulation.helpers import pair, shipped, tables, watch
from validation import south_african_hake as study
from validation.south_african_hake import PARADOXUS, SOUTH, WEST, chance, jump_share


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    for module in ("published", "south_african_hake"):
        monkeypatch.setattr(f"validation.{module}.local_cores", lambda: 1)


@pytest.fixture(scope="module")
def west():
    procedures = [*study.WEST_CANDIDATES, "adopted", "unlimited", "global_search"]
    return mse.run(
        shipped(f"{WEST}_omp"), models=["base"], procedures=procedures, replicates=300, workers=1
    )


def test_the_west_coast_fit_and_its_cvs():
    fit = study.best_fit(WEST, "base").loc[["k", "h", "msy", "msyl", "depletion"]]
    assert fit.estimate.tolist() == pytest.approx([973_000, 0.615, 129_000, 0.313, 0.224], rel=0.02)
    assert fit.cv.tolist() == pytest.approx([0.06, 0.08, 0.03, 0.05, 0.18], abs=0.01)


def test_the_frozen_model_is_the_best_fit():
    frozen = shipped(f"{WEST}_omp").procedures["age_structured"].parameters["estimator"]
    fit = study.estimates(WEST, "base")
    assert [frozen["k"], frozen["steepness"]] == pytest.approx([fit["k"], fit["h"]], rel=1e-4)


def test_the_south_coast_reference_points_by_fleet():
    fit, fleets = study.estimates(SOUTH, "maximum_likelihood"), ("offshore", "inshore", "longline")
    assert [fit[f"msy_{each}"] for each in fleets] == pytest.approx([35e3, 35e3, 27e3], rel=0.06)
    assert [fit[f"msyl_{each}"] for each in fleets] == pytest.approx(
        [0.286, 0.121, 0.687], abs=0.02
    )


def test_the_south_coast_priors_barely_move_the_fit():
    ours, theirs = (study.estimates(SOUTH, name) for name in ("best_fit", "maximum_likelihood"))
    for key in ("k", "h", "m", "depletion"):
        assert ours[key] == pytest.approx(theirs[key], rel=0.03)
    assert ours["harvest_rate_msy"] < 0.998 < theirs["harvest_rate_msy"]


@pytest.mark.slow
def test_the_west_coast_tac_jumps_only_without_its_safeguards(west):
    adopted, unlimited, searching = (
        jump_share(pair(west, name)) for name in ("adopted", "unlimited", "global_search")
    )
    assert adopted < 0.05 and adopted < unlimited < searching
    assert 0.01 < study.usual_change(pair(west, "unlimited")) < 0.02


@pytest.mark.slow
def test_the_west_coast_candidates_trade_the_three_objectives(west):
    for statistic, sign in (("below_msyl", -1), ("net_decline", -1), ("early_cut", 1)):
        chances = [chance(pair(west, name)[statistic]) for name in study.WEST_CANDIDATES]
        assert (sign * np.diff(chances) > 0.03).all(), statistic


@pytest.mark.slow
def test_the_south_coast_rule_is_steady():
    """From the best fit, since the posterior takes minutes."""
    results = mse.run(
        shipped(f"{SOUTH}_omp"),
        models=["best_fit"],
        procedures=["adopted", "global_search"],
        replicates=400,
        workers=1,
    )
    adopted = pair(results, "adopted")
    assert jump_share(adopted) < 0.05 and jump_share(pair(results, "global_search")) > 0.15
    assert study.median(adopted.mean_catch) == pytest.approx(25_000, rel=0.1)
    assert study.median(adopted.relative_catch_rate) == pytest.approx(1, abs=0.1)


def test_real_advice_follows_the_mode_that_the_simulation_did():
    scenario, name = shipped(f"{SOUTH}_omp"), "adopted"
    candidate = scenario.procedures[name]

    def rule(data):
        return candidate.code.load()(data, **candidate.parameters).tac

    limits = candidate.limits.model_dump(exclude_unset=True)
    results, seen = watch(scenario, rule, limits, models=["best_fit"], replicates=60)
    data = seen[2011]
    searched = mse.fit_fox(data, use_cvs=True, use_timing=True).biomass
    followed = mse.fit_fox(data, use_cvs=True, use_timing=True, follow_mode=True).biomass
    gaps = np.abs(np.log(searched / followed))
    replicate = int(gaps.argmax())
    assert gaps[replicate] > 0.5
    catch, indices = tables(data, replicate)
    last, tac = results.tac[replicate, -2:].values
    advice = mse.advise(scenario, name, catch=catch, indices=indices, year=2011, last_tac=last)
    assert advice["diagnostics"]["biomass"] == pytest.approx(followed[replicate], rel=0.01)
    assert advice["tac"] == tac


@pytest.mark.slow
def test_the_south_coast_adds_to_the_steady_catch_of_paradoxus():
    assert study.paradoxus_allowance().verdict == "reproduced"
    assert study.estimates(PARADOXUS, "both_slope_0")["depletion"] == pytest.approx(0.271, rel=0.04)


@pytest.mark.slow
def test_a_collapsed_stock_is_not_taken_for_a_steady_one():
    catches = np.array([10.0, 20, 30, 40])
    assert study.first_zero(catches, np.array([0.1, -0.1, -0.5, 0.0])) == pytest.approx(15)
    with pytest.raises(ValueError, match="bracket"):
        study.first_zero(catches, np.ones(4))


def test_a_copy_of_the_west_coast_has_its_statistics(tmp_path):
    assert main(["new", str(tmp_path / "copy"), "--from", WEST]) == 0
    scenario = tmp_path / "copy" / "scenarios" / f"{WEST}_omp.toml"
    results = mse.run(scenario, models=["base"], procedures=["f0.15"], replicates=5, workers=1)
    assert results.early_cut.all()
