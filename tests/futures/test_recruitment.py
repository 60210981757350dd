"""An imported stock's curves, their bootstrap, and the residuals of its future."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import mse
from mse.simulation.loop import simulate
from tests.futures import made_up
from tests.simulation.helpers import in_memory

SPAWNERS, RECRUITS = made_up.pairs(made_up.table())
BOOTSTRAP = "assessment.recruitment_bootstrap = true\n"
RICKER = 'recruitment.curve = "ricker"\n'
BOTH = 'recruitment.curves = ["ricker", "segmented"]\n'
STATED = "recruitment = { steepness = 0.7, unfished_biomass = 3000, sigma = 0.4 }\n"


def ricker(spawners, recruits):
    """ln R as least squares fits it: a straight line in ln(R/S)."""
    line = np.polyfit(spawners, np.log(recruits / spawners), 1)
    return np.log(spawners) + np.polyval(line, spawners)


def hockey_stick_squares(spawners, recruits):
    def squares(at):
        return np.var(np.log(recruits / np.minimum(spawners, at)))

    edges = np.sort(spawners)
    spans = zip(edges[:-1], edges[1:], strict=True)
    return min(minimize_scalar(squares, bounds=each).fun for each in spans)


def log_deviations(world):
    return np.log([each.deviation for each in world.conditions.values()])


@pytest.mark.parametrize("corrected", [True, False])
def test_the_futures_median_is_the_one_that_was_fitted(tmp_path, corrected):
    world = made_up.world(tmp_path, f"{RICKER}future.bias_correction = {str(corrected).lower()}")
    curve = np.log(world.draws.stock_recruit.expected(SPAWNERS))
    assert_allclose(curve + log_deviations(world).mean(), ricker(SPAWNERS, RECRUITS), atol=0.01)
    last = np.log(RECRUITS[-1]) - ricker(SPAWNERS, RECRUITS)[-1]
    assert world.draws.residual == pytest.approx(last, abs=1e-4)


def test_the_mean_and_the_median_are_not_one_cached_fit(tmp_path):
    folder = made_up.write(tmp_path, "variants.median.future.bias_correction = false")
    k = mse.fit(folder).query("quantity == 'k'").estimate.tolist()
    alone = made_up.conditioned(tmp_path, "future.bias_correction = false").estimate("k")
    assert k[0] > k[1] == pytest.approx(alone)


def test_each_draw_keeps_its_best_curve_and_is_projected_on_it(tmp_path):
    tables = [made_up.table(seed) for seed in range(1, 9)]
    rows = pd.concat([each.assign(draw=at) for at, each in enumerate(tables)])
    system = made_up.system(tmp_path, BOTH + "future.recruitment_sigma = 0", rows, range(8))
    (world,) = system.worlds
    curve, pairs = world.draws.stock_recruit, list(map(made_up.pairs, tables))
    is_ricker = [np.var(np.log(r) - ricker(s, r)) < hockey_stick_squares(s, r) for s, r in pairs]
    assert (curve.curve == 1).tolist() == is_ricker and 0 < sum(is_ricker) < 8
    found = simulate(system, mse.load_study(tmp_path / "study.toml").procedures["constant"])
    x, h = found["ssb"][:-1] / curve.unfished_spawners, curve.steepness
    relative = np.where(is_ricker, x * (5 * h) ** (1.25 * (1 - x)), np.minimum(5 * h * x, 1))
    assert_allclose(found["recruitment"][1:], curve.unfished_recruits * relative)
    assert_allclose(world.reference("ssb_unfished")[0], curve.unfished_spawners)


def test_the_bootstrap_spreads_the_curve_as_a_plain_one_does(tmp_path):
    keys = f"{RICKER}{BOOTSTRAP}conditioning.draws = 1500\nfuture.bias_correction = false"
    fit = made_up.conditioned(tmp_path, keys + "\nassessment.recruitment_years = [1985, 2019]")
    spawners, recruits = SPAWNERS[4:], RECRUITS[4:]
    samples = np.random.default_rng(5).integers(35, size=(1500, 35))
    lines = [np.polyfit(spawners[at], np.log(recruits / spawners)[at], 1) for at in samples]
    plain = [np.log(1500) + np.polyval(line, 1500) for line in lines]
    ours = np.log(fit.draws.stock_recruit.expected(np.array(1500.0)))
    assert ours.mean() == pytest.approx(np.mean(plain), abs=0.01)
    assert ours.std() == pytest.approx(np.std(plain), rel=0.08)


@pytest.mark.parametrize("keys", ["", STATED])
def test_one_curve_for_all_draws_is_warned_of_and_the_cure_works(tmp_path, keys):
    one = made_up.conditioned(tmp_path, keys)
    many = made_up.conditioned(tmp_path, keys + BOOTSTRAP)
    assert "recruitment_bootstrap" in " ".join(one.warnings)
    assert "recruitment_bootstrap" not in " ".join(many.warnings)
    for row in (row for row in many.estimates if row.quantity in ("h", "k", "msy")):
        assert row.estimate == one.estimate(row.quantity)
        assert row.cv > 0.03 and row.median == pytest.approx(row.estimate, rel=0.04)


def test_autocorrelation_is_each_draws_own(tmp_path):
    tables = [made_up.table(1, rho=0.8), made_up.table(2, rho=-0.5)]
    rows = pd.concat([each.assign(draw=at) for at, each in enumerate(tables)])
    keys = RICKER + 'recruitment.autocorrelation = "estimated"'
    logs = log_deviations(made_up.world(tmp_path, keys, rows, range(8000)))
    for at, (spawners, recruits) in enumerate(map(made_up.pairs, tables)):
        past = np.log(recruits) - ricker(spawners, recruits)
        rho = np.corrcoef(past[:-1], past[1:])[0, 1]
        assert np.corrcoef(logs[-2:, at::2])[0, 1] == pytest.approx(rho, abs=0.04)


def test_resampled_residuals_are_the_draws_own(tmp_path):
    keys = RICKER + 'future = { recruitment_residuals = "resampled", bias_correction = false }'
    found = np.unique(log_deviations(made_up.world(tmp_path, keys)).round(9))
    assert_allclose(found, np.sort(np.log(RECRUITS) - ricker(SPAWNERS, RECRUITS)), atol=1e-4)


def test_smoothed_residuals_add_the_kernels_variance(tmp_path):
    keys = RICKER + 'future.recruitment_residuals = "smoothed"'
    past = np.log(RECRUITS) - ricker(SPAWNERS, RECRUITS)
    spread = min(past.std(ddof=1), np.ptp(np.quantile(past, [0.25, 0.75])) / 1.34)
    found = log_deviations(made_up.world(tmp_path, keys, replicates=range(10_000)))
    assert found.var() == pytest.approx(past.var() + (0.9 * spread * 39**-0.2) ** 2, rel=0.02)


@pytest.mark.parametrize("kind", ["resampled", "smoothed"])
@pytest.mark.parametrize("rho", [0, 0.5])
def test_skewed_residuals_keep_the_curve_as_the_mean(tmp_path, kind, rho):
    keys = f'[future]\nrecruitment_residuals = "{kind}"\nrecruitment_autocorrelation = {rho}\n'
    world = made_up.world(tmp_path, keys + "recruitment_sigma = 0.9", replicates=range(40_000))
    late = log_deviations(world)[6:]
    assert np.exp(late).mean() == pytest.approx(1, abs=0.012)
    assert late.std() == pytest.approx(0.9, rel=0.01)
    assert abs(late.mean() + 0.9**2 / 2) > 0.02  # so the normal's correction would not have done


def test_a_written_models_estimated_residuals_can_be_resampled(write_study):
    study = write_study(
        model="""conditioning.method = "best_fit"
        recruitment = { steepness = 1, residual_years = [2000, 2005] }
        future = { recruitment_residuals = "resampled", bias_correction = false }"""
    )
    found = in_memory(study)
    past = np.log(found.recruitment_history[0, 10:16].values)
    future = np.log(found.recruitment / found.recruitment_history[0, 0]).values
    assert_allclose(np.unique(future.round(9)), np.sort(past - past.mean()), atol=1e-7)


def test_known_recruits_are_kept_and_the_residuals_go_on_from_them(tmp_path):
    rows = made_up.table(years=np.arange(1980, 2021))
    keys = RICKER + "future = { recruitment_autocorrelation = 0.8, survival_sigma = 0.2 }"
    system = made_up.system(tmp_path, keys, rows, recruits_known=True)
    (world,) = system.worlds
    found = simulate(system, mse.load_study(tmp_path / "study.toml").procedures["constant"])
    spawners, recruits = made_up.pairs(rows)
    assert_allclose(found["recruitment"][0], recruits[-1])
    half = world.draws.sigma[0] ** 2 / 2
    known = np.log(recruits[-1] / world.draws.stock_recruit.expected(spawners[-1:])[0]) + half
    following = np.log(world.conditions[2021].deviation) + half
    assert abs(known) > 0.1 and following.mean() == pytest.approx(0.8 * known, abs=0.015)
