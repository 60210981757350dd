"""The stated errors against the spread over repeats."""

import numpy as np
import pytest

import mse
from mse.performance.summaries import monte_carlo_error, summarise
from mse.performance.tables import Performance, difference

WEIGHTS = {"one model": [1.0], "pooled": [0.2, 0.8]}


def run(random, replicates, draws, weights):
    """Two procedures' skewed outcomes, from a shared draw, a shared future and their own noise."""
    drawn = random.normal(size=draws)[np.arange(replicates) % draws]
    shared = (
        0.3 * drawn + 0.3 * random.normal(size=replicates) + 0.4 * np.arange(len(weights))[:, None]
    )
    return np.exp(shared), np.exp(0.9 * shared + 0.1 * random.normal(size=replicates))


@pytest.mark.parametrize("summary", ["mean", "median", "lower", "upper"])
@pytest.mark.parametrize("draws", [1000, 50])
@pytest.mark.parametrize("pool", WEIGHTS)
def test_errors_match_the_spread(summary, draws, pool):
    random, weights, rows = np.random.default_rng(1), np.array(WEIGHTS[pool]), []
    for _ in range(250):
        first, second = (
            summarise(each, weights, summary, 0.9) for each in run(random, 1000, draws, weights)
        )
        rows.append(
            [
                first.value,
                monte_carlo_error(first.influence, draws),
                *difference(first, second, draws)[:2],
            ]
        )
    value, error, gap, gap_error = np.array(rows).T
    # 250 repeats know a spread to 4.5%.
    assert error.mean() == pytest.approx(value.std(), rel=0.15)
    if summary in ("mean", "median"):  # No other is ever paired.
        assert gap_error.mean() == pytest.approx(gap.std(), rel=0.15)


def test_runs_of_different_lengths_share_their_first_replicates():
    values = np.random.default_rng(1).normal(size=(1, 4000))
    short, long = (summarise(each, np.ones(1), "mean", 0.9) for each in (values[:, :1000], values))
    assert difference(short, long, 1)[1] == pytest.approx((1 / 1000 - 1 / 4000) ** 0.5, rel=0.05)


def test_replicates_needed():
    noise = np.tile([1.0, -1.0], (1, 50))
    first, second = (summarise(each, np.ones(1), "mean", 0.9) for each in (noise + 0.1, 0 * noise))
    assert difference(first, second, 100)[2:] == (False, np.ceil(19.6**2 * 100 / 99))
    # With two draws that disagree, no number of replicates will do.
    assert difference(first, second, 2)[2:] == (False, np.inf)


def test_errors_of_real_runs_match_the_spread_over_seeds(write_study):
    scenario = """
    replicates = 200
    last_year = 2014
    procedures.a = { use = "constant_catch", parameters.catch = 900 }
    procedures.b.use = "survey_proportion"
    procedures.b.parameters = { series = "survey", proportion = 0.15 }
    """
    study, rows = mse.load_study(write_study(scenario, "recruitment.unfished_biomass = 11000")), []
    for seed in range(20):
        found = Performance(mse.run(study, seed=seed))
        gap = found.differences(statistics=["final_depletion"]).iloc[0]
        rows.append([found.figure("base", "b", "mean_catch"), (gap.difference, gap.mc_error)])
    values, errors = np.array(rows).T
    # 20 seeds know a spread to 16%.
    np.testing.assert_allclose(values.std(axis=1, ddof=1), errors.mean(axis=1), rtol=0.4)
