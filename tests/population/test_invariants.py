"""Closed forms, and things that must hold whatever the options."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import mse
from mse.fitting.best_fit import evaluate
from mse.fitting.priors import prior_penalty
from mse.inputs.schema.parameters import Distribution
from mse.inputs.stock import load_stock
from mse.observation.compositions import multinomial_proportions, noisy_proportions
from mse.population.cohorts import Cohorts, Conditions

timings = pytest.mark.parametrize("timing", ["start", "mid_year", "continuous"])
FLEETS = """
fleets.trawl = { retention = [0, 0.3, 0.9, 1], discard_mortality = 0.6 }
fleets.line = {}
fleets.theft = { follows = "line", share = 0.2, selectivity = "trawl" }
selectivity.line = { at_age = { age_50 = 3, width = 0.5 }, slope = 0.3, slope_after = 4 }
indices.cpue.fleet = "trawl"
future.tac_split = { trawl = 2, line = 1 }
"""


def catches(**fleets):
    rows = (",".join(map(str, [year, *fleets.values()])) for year in range(1990, 2010))
    return {"catch.csv": "\n".join([",".join(["year", *fleets]), *rows])}


def settings(timing, more=""):
    return f'history.catch_timing = "{timing}"\nrecruitment.unfished_biomass = 10000\n{more}'


def past_of(folder):
    model = load_stock(folder).model()
    return model, evaluate(model, {})[1]


def harvest_rate(cohorts, fishing=None):
    return cohorts.way.harvest_rate((fishing or cohorts.fishing).peak)[0]


def fished_once(past, wanted, most=0.9):
    cohorts = Cohorts(past.model.structure, past.stock_recruit, past.last_numbers, past.spawners)
    catch = np.array(wanted, float)[:, None]
    cohorts.run_year(
        Conditions(past.timeline.rates(2009)), lambda each: each.effort_for(catch, most)
    )
    return cohorts


@timings
@pytest.mark.parametrize(("age", "time"), [(0, 0), (0, 0.6), (2, 0.5)])
def test_an_unfished_stock_with_a_heavy_plus_group_stays_at_k(write_stock, timing, age, time):
    life = (
        f"biology = {{ natural_mortality = 0.03, recruitment_age = {age}, spawning_time = {time} }}"
    )
    model, past = past_of(write_stock(settings(timing, life), catches(trawl=0)))
    assert past.last_numbers[0, -1] > 0.8 * past.last_numbers.sum()
    assert_allclose(past.series("ssb"), 10000, rtol=1e-12)
    unfished = past.equilibrium().at(np.zeros(1))
    assert_allclose(unfished.ssb, 10000, rtol=1e-12)
    assert_allclose(unfished.exploitable, past.stock["exploitable"][2009], rtol=1e-12)


@timings
@pytest.mark.parametrize(
    "more",
    [
        "",
        FLEETS + "biology.spawning_time = 0.6\nrecruitment.curve = 'ricker'",
        FLEETS + "biology = { recruitment_age = 1, spawning_time = 0.5 }\n"
        "recruitment.productivity_shift = { years = [1995, 2000], factor = 0.8 }\n"
        "recruitment.capacity_shift = { years = [1995, 2000], factor = 1.3 }",
    ],
    ids=["one fleet", "ricker, fleets", "shifts, fleets"],
)
def test_fishing_at_the_msy_rate_settles_at_msy(write_stock, timing, more):
    files = catches(trawl=100, line=50) if more else {}
    model, past = past_of(write_stock(settings(timing, more), files))
    equilibrium = past.equilibrium()
    points = {name: each[0] for name, each in equilibrium.reference_points().items()}
    shares = np.array([[model.catch_shares(2010)[name]] for name in model.keys.fleets])
    cohorts, timeline = (
        Cohorts(model.structure, past.stock_recruit, past.numbers, past.spawners),
        past.timeline,
    )
    year = Conditions(timeline.rates(2010), timeline.productivity(2010), timeline.capacity(2010))
    tac, rate = points["msy"] / 2, points["harvest_rate_msy"]

    def at_the_rate(cohorts):
        nonlocal tac
        tac *= rate / harvest_rate(cohorts, cohorts.effort_for(shares * tac, 0.99))
        return cohorts.effort_for(shares * tac, 0.99)

    for _ in range(250):
        cohorts.run_year(year, at_the_rate)
    assert harvest_rate(cohorts) == pytest.approx(rate, rel=1e-7)
    assert tac == pytest.approx(points["msy"], rel=1e-7)
    assert cohorts.ssb[0] == pytest.approx(points["ssb_msy"], rel=1e-7)
    others = [equilibrium.at(np.array([rate * each])).landings[0] for each in (0.5, 0.999, 1.001)]
    assert max(others) < points["msy"]


def test_msy_of_two_ages_has_a_closed_form(write_stock):
    """With one weight w and survival s, B = wRs / (1 − s(1 − U)), and Beverton-Holt gives R."""
    life = """biology = { plus_group = 1, maturity = [0, 1], weight = 2 }
    selectivity.trawl.at_age = [0, 1]"""
    model, past = past_of(write_stock(settings("start", life), catches(trawl=10)))
    s, h = np.exp(-0.3), 0.75

    def biomass(u):
        return 10000 * (4 * h * (1 - s) / (1 - s * (1 - u)) - (1 - h)) / (5 * h - 1)

    # U·B peaks where (1 − s + sU)² = 4h (1 − s)² / (1 − h).
    rate = (1 - s) * (np.sqrt(4 * h / (1 - h)) - 1) / s
    points = past.equilibrium().reference_points()
    assert points["harvest_rate_msy"][0] == pytest.approx(rate, rel=1e-6)
    assert points["msy"][0] == pytest.approx(rate * biomass(rate), rel=1e-10)


def test_segmented_msy_is_no_worse_than_any_rate(write_stock):
    more = "recruitment.curve = 'segmented'\nrecruitment.steepness = 0.4"
    model, past = past_of(write_stock(settings("mid_year", more), catches(trawl=10)))
    best = past.equilibrium().at_msy()
    assert best.ssb[0] == pytest.approx(10000 * 0.2 / 0.4, rel=1e-5)


@timings
def test_two_half_fleets_equal_one(write_study, timing):
    halves = 'fleets.twin.selectivity = "trawl"\nindices.cpue.fleet = "twin"'
    runs = []
    for more, files in [("", catches(trawl=600)), (halves, catches(trawl=300, twin=300))]:
        study = write_study(
            "replicates = 3\nprocedures.all = { use = 'constant_catch', parameters.catch = 3000 }",
            settings(timing, more) + "\nconditioning.draws = 8",
            {"stock/catch.csv": files["catch.csv"]},
        )
        runs.append(mse.run(study))
    assert (runs[0]["shortfall_years"] > 0).all()
    for name in ("ssb", "catch", "harvest_rate", "index", "ssb_history", "msy"):
        assert_allclose(runs[1][name], runs[0][name], rtol=1e-7, err_msg=name)


@timings
@pytest.mark.parametrize("wanted", [[10, 0, 0], [1500, 1500, 300], [3500, 100, 20], [1, 4000, 0]])
def test_each_fleet_takes_what_it_sets_out_to(write_stock, timing, wanted):
    _, past = past_of(write_stock(settings(timing, FLEETS), catches(trawl=0, line=0)))
    assert_allclose(fished_once(past, wanted).fishing.landings[:, 0], wanted, rtol=1e-6)


@timings
def test_a_huge_catch_stops_at_the_ceiling(write_stock, timing):
    _, past = past_of(write_stock(settings(timing, FLEETS), catches(trawl=0, line=0)))
    cohorts = fished_once(past, [1e9, 1e7, 0], most=0.8)
    assert harvest_rate(cohorts) == pytest.approx(0.8)
    assert (cohorts.numbers[0, 1:] > 0).all() and cohorts.fishing.landings.sum() < 15000


@timings
def test_the_ceiling_is_on_the_harvest_rate_even_if_selectivity_peaks_below_one(
    write_stock, timing
):
    survivors = "fleets.trawl = { retention = [0.25], discard_mortality = 0 }"
    pasts = [past_of(write_stock(settings(timing, each)))[1] for each in ("", survivors)]
    rates = [harvest_rate(fished_once(past, [2500])) for past in pasts]
    assert 0.3 < rates[0] < 0.9
    assert rates[1] == pytest.approx(rates[0], rel=1e-9)


def test_baranov_matches_a_root_finder_near_the_ceiling(write_stock):
    _, past = past_of(write_stock(settings("continuous"), catches(trawl=0)))
    biomass, selected = (
        (past.last_numbers * past.timeline.rates(2009).landed_weight[0]).ravel(),
        [0, 0.5] + [1] * 5,
    )

    def catch(f):
        z = 0.3 + f * np.array(selected)
        return f * biomass @ (-np.expm1(-z) / z)

    wanted = catch(4.5)
    assert optimize.brentq(lambda f: catch(f) - wanted, 0, 9) == pytest.approx(4.5)
    assert fished_once(past, [wanted], most=0.99).fishing.effort[0, 0] == pytest.approx(
        4.5, rel=1e-7
    )


def test_future_recruitment_has_mean_one_and_its_autocorrelation(write_study):
    model = """conditioning.draws = 8
    recruitment = { unfished_biomass = 1e4, steepness = 1, sigma = 0.5, autocorrelation = 0.6 }"""
    results = mse.run(write_study("replicates = 4000", model))
    ratio = results["recruitment"].to_numpy()[0, 0] / float(results["recruitment_history"].max())
    assert ratio.mean() == pytest.approx(1, abs=0.015)
    assert_allclose(np.log(ratio).std(axis=0), 0.5, atol=0.02)
    assert np.corrcoef(np.log(ratio[:, 4:6].T))[0, 1] == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize(
    ("keys", "frozen"),
    [
        ({"normal": [0.4, 0.2]}, stats.norm(0.4, 0.2)),
        ({"lognormal": [0.4, 0.3]}, stats.lognorm(0.3, scale=0.4)),
        ({"beta": [3, 2]}, stats.beta(3, 2)),
        ({"log_uniform": [0.01, 2]}, stats.loguniform(0.01, 2)),
        ({"flat_topped": [0.5, 0.3, 6]}, stats.gennorm(6, 0.5, 0.3)),
    ],
)
def test_a_prior_is_its_density_up_to_a_constant(keys, frozen):
    x = np.linspace(0.1, 0.9, 7)
    assert np.ptp(prior_penalty(Distribution(**keys), x) + frozen.logpdf(x)) < 1e-12


def test_samples_have_the_stated_variance():
    random, p = np.random.default_rng(1), np.array([0.5, 0.3, 0.2, 0.0])
    expected = np.tile(p[:, None], 10000)
    counted = multinomial_proportions(expected, 40, random.random(expected.shape))
    noisy = noisy_proportions(expected, np.array([0.05]), random.normal(size=expected.shape))
    # To first order, the adjusted lognormal is a multinomial of 1/σ² fish.
    for drawn, size in [(counted, 40), (noisy, 400)]:
        assert_allclose(drawn.sum(axis=0), 1)
        assert_allclose(drawn.mean(axis=1), p, atol=0.003)
        assert_allclose(drawn.var(axis=1), p * (1 - p) / size, rtol=0.05)
