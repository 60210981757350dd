"""The stated errors against the spread over repeats."""

import itertools

import numpy as np
import pytest

import mse
from mse.performance.summaries import monte_carlo_error, summarise
from mse.performance.tables import Performance, difference
from mse.performance.worst_year import selection_bias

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


@pytest.mark.slow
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


OVERSTATED = pytest.mark.xfail(strict=True, reason="0.06 for a true 0; see docs/validation.md")


@pytest.mark.parametrize(
    ("centre", "draws"),
    [
        *itertools.product([4.5, 4.55], [400, 40]),
        (4.0, 400),
        pytest.param(4.0, 40, marks=OVERSTATED),
    ],
)
def test_the_error_of_a_median_of_whole_numbers(centre, draws):
    """At 4.5 the median is 4 or 5 by the toss of a coin; at 4 it hardly moves."""
    random, rows = np.random.default_rng(1), []
    for _ in range(400):
        drawn = random.normal(size=draws)[np.arange(400) % draws]
        values = np.round(centre + 0.7 * drawn + 0.7 * random.normal(size=400))[None]
        found = summarise(values, np.ones(1), "median", 0.9, draws)
        rows.append([found.value, monte_carlo_error(found.influence, draws)])
    values, errors = np.array(rows).T
    # A run does not know how near the step it is, so on the step its error is somewhat low.
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.25, abs=0.05)


def test_medians_a_step_apart_by_chance_are_not_told_apart():
    noise = np.random.default_rng(3).normal(size=(1, 1000))
    first, second = (
        summarise(np.round(4.5 + shift + noise - np.median(noise)), np.ones(1), "median", 0.9)
        for shift in (0.005, -0.005)
    )
    assert difference(first, second, 1)[0] == 1 and not difference(first, second, 1)[2]


@pytest.mark.parametrize("lasting", [0, 0.9])
def test_the_bias_of_a_worst_year_is_known(lasting):
    """A true, flat 5% over 20 years, whose bad years are apart or come in runs."""
    random, rows = np.random.default_rng(1), []
    for _ in range(200):
        state = lasting * random.normal(size=(1, 1000, 1))
        yearly = state + (1 - lasting**2) ** 0.5 * random.normal(size=(1, 1000, 20)) < -1.6449
        rows.append([yearly.mean(axis=1).max(), selection_bias(yearly, np.ones(1), "lower", 1)])
    worst, bias = np.array(rows).T
    assert bias.mean() == pytest.approx(worst.mean() - 0.05, rel=0.2)


def test_a_year_that_is_plainly_the_worst_has_no_bias():
    yearly = np.random.default_rng(1).random((1, 1000, 20)) < np.r_[np.full(19, 0.01), 0.2]
    assert selection_bias(yearly, np.ones(1), "lower", 1) == 0


@pytest.mark.parametrize(("line", "said"), [(0.05, True), (0.01, False), (0.1, False)])
def test_the_bias_is_said_where_it_decides_a_verdict(write_study, line, said):
    own = """
    import mse
    @mse.statistic(better="lower", probability=True)
    def flat(outcome):
        return outcome.recruitment % 1 < 0.05
    """
    keys = f"""
    replicates = 1000
    last_year = 2029
    statistics.flat.use = "own.py:flat"
    objectives = [{{ statistic = "flat", at_most = {line} }}]
    """
    found = Performance(mse.run(write_study(keys, "conditioning.draws = 1000", {"own.py": own})))
    assert any("biased towards failing" in each for each in found.warnings) == said
    assert found.verdicts.bias[0] == pytest.approx(0.013 if said else 0, rel=0.2)
