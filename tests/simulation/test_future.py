"""Each key of `[future]`, against a plain loop or the distribution that it states."""

import numpy as np
import pytest

import mse
from tests.simulation.helpers import in_memory, observed_years, pair, run_rule, watch

AGES, YEARS = np.arange(7), np.arange(2010, 2020)
MATURITY, SELECTIVITY = np.array([0, 0, 0.5, 1, 1, 1, 1]), np.array([0, 0.5, 1, 1, 1, 1, 1])
K, H, M = 11000, 0.75, 0.3
STILL = f"""
recruitment.unfished_biomass = {K}
recruitment.sigma = 0
"""


def length(time=0.0):
    return 60 * (1 - np.exp(-0.3 * (AGES + time + 0.5)))


def weight(time=0.0):
    return 1e-8 * length(time) ** 3


def plain_year(numbers, unfished, tac, changes):
    """The test stock's year, written out. Returns next year's numbers and this year's values."""
    m, growth = M * changes.get("m", 1), changes.get("growth", 1)
    selectivity, kept = changes.get("selectivity", SELECTIVITY), changes.get("retention", 1)
    capacity, fecundity = changes.get("capacity", 1), MATURITY * weight() * growth
    x = numbers @ fecundity / (K * capacity)
    numbers[0] = unfished * capacity * 4 * H * x / (1 - H + (5 * H - 1) * x) * changes.get("r", 1)
    numbers = numbers * changes.get("survivors", 1)
    caught = numbers * np.exp(-m / 2) * selectivity * kept
    available = caught @ (weight(0.5) * growth)
    rate = min(tac * changes.get("taken", 1) / available, changes.get("most", 0.9))
    values = {
        "ssb": numbers @ fecundity,
        "catch": rate * available / changes.get("hidden", 1),
        "survey": (numbers * selectivity) @ (weight() * growth),
        "cpue": (caught * (1 - rate * selectivity / 2)) @ (weight(0.5) * growth),
        "at_age": caught / caught.sum(),
    }
    left = numbers * np.exp(-m) * (1 - rate * selectivity)
    return np.array([0, *left[:-2], left[-2] + left[-1]]), values


def plain_loop(changes=lambda year: {}, tac=700):
    numbers = np.exp(-M * AGES)
    numbers[-1] /= 1 - np.exp(-M)
    numbers *= K / (numbers @ (MATURITY * weight()))
    unfished, rows = numbers[0], []
    for year in range(1990, 2020):
        past = year < 2010
        catch = 300 + 40 * (year - 1990) if past else tac
        numbers, values = plain_year(numbers, unfished, catch, {} if past else changes(year))
        rows.append(values)
    return {name: np.array([row[name] for row in rows[20:]]) for name in rows[0]}


def done(year):
    return np.interp(year, [2011, 2015], [0, 1])


OLDER = np.array([0, 0, 0.4, 1, 1, 1, 1])
CHANGES = {
    "": lambda y: {},
    "capacity = { years = [2011, 2015], factor = 0.6 }": lambda y: {"capacity": 1 - 0.4 * done(y)},
    "productivity = { years = [2011, 2015], factor = 0.6, until = 2016 }": lambda y: {
        "r": 1 - 0.4 * done(y) * (y <= 2016)
    },
    "natural_mortality = { years = [2011, 2015], factor = [2, 2, 1] }": lambda y: {
        "m": 1 + done(y) * (AGES < 2)
    },
    "weight = { years = [2011, 2015], factor = 0.8 }": lambda y: {"growth": 1 - 0.2 * done(y)},
    "selectivity.trawl = { years = [2011, 2015], at_age = [0, 0, 0.4, 1] }": lambda y: {
        "selectivity": SELECTIVITY + done(y) * (OLDER - SELECTIVITY)
    },
    "retention.trawl = { years = [2011, 2015], at_age = [0, 0, 0.4, 1] }": lambda y: {
        "retention": 1 + done(y) * (OLDER - 1)
    },
    "recruitment_failure = { years = [2012, 2014], factor = 0.1 }": lambda y: {
        "r": 0.1 if 2012 <= y <= 2014 else 1
    },
    "die_off = { year = 2013, mortality = 0.25 }": lambda y: {"survivors": 1 - 0.25 * (y == 2013)},
    "max_harvest_rate = 0.05": lambda y: {"most": 0.05},
    "implementation.bias = 1.2": lambda y: {"taken": 1.2},
    "implementation.unreported = 0.3": lambda y: {"taken": 1.3, "hidden": 1.3},
}


@pytest.mark.parametrize("keys", CHANGES)
def test_the_loop_is_the_plain_loop(write_study, keys):
    exact = "indices.cpue.catchability = 0.001\nindices.survey.catchability = 2\n"
    future = f"[future]\nindices.cpue.sigma = 0\nindices.survey.sigma = 0\n{keys}"
    found = in_memory(write_study("replicates = 1", STILL + exact + future)).isel(replicate=0)
    plain = plain_loop(CHANGES[keys])
    np.testing.assert_allclose(found.ssb, plain["ssb"], rtol=1e-10)
    np.testing.assert_allclose(found.catch, plain["catch"], rtol=1e-10)
    np.testing.assert_allclose(found["index"].sel(series="cpue"), plain["cpue"] / 1000, rtol=1e-10)
    np.testing.assert_allclose(found["index"].sel(series="survey"), 2 * plain["survey"], rtol=1e-10)
    unfished = plain_loop(CHANGES[keys], tac=0)
    np.testing.assert_allclose(found.ssb_without_fishing, unfished["ssb"], rtol=1e-10)


@pytest.mark.parametrize("keys", list(CHANGES)[1:7])
def test_reference_points_follow_a_lasting_change(write_study, keys):
    procedure = 'last_year = 2129\nreplicates = 1\nprocedures.msy.use = "perfect_fmsy"'
    model = f"{STILL}[future]\n{keys.replace(', until = 2016', '')}"
    end = in_memory(write_study(procedure, model)).isel(replicate=0, year=-1)
    assert end.ssb_without_fishing == pytest.approx(float(end.ssb_unfished), rel=1e-5)
    assert end.ssb == pytest.approx(float(end.ssb_msy), rel=1e-5)
    assert end.catch == pytest.approx(float(end.msy), rel=1e-5)


def test_a_stock_that_cannot_replace_itself_is_at_risk(write_study):
    model = STILL + "future.productivity = { years = [2010, 2011], factor = 0.05 }"
    found = pair(mse.run(write_study("last_year = 2040\nreplicates = 1", model))).isel(replicate=0)
    assert found.risk == 1 and found.final_depletion < 0.01 and found.unviable_years == 30
    np.testing.assert_allclose(found.ssb_unfished, K)


def multipliers(write_study, keys):
    """With a steepness of 1, recruitment is R0 times the multiplier."""
    model = f"recruitment.steepness = 1\nrecruitment.unfished_biomass = {K}\n{keys}"
    found = in_memory(write_study("replicates = 4000", model))
    return (found.recruitment / found.recruitment_history[:, 0]).values


@pytest.mark.parametrize(
    ("keys", "sigma", "rho", "mean"),
    [
        ("", 0.3, 0, 1),
        ("future = { recruitment_sigma = 0.6, recruitment_autocorrelation = 0.7 }", 0.6, 0.7, 1),
        ("recruitment.autocorrelation = -0.4", 0.3, -0.4, 1),
        ("future.bias_correction = false", 0.3, 0, np.exp(0.045)),
    ],
)
def test_recruitment_has_its_stated_distribution(write_study, keys, sigma, rho, mean):
    found = multipliers(write_study, keys)
    logs = np.log(found)
    assert found.mean() == pytest.approx(mean, abs=4 * found.mean(axis=1).std() / 4000**0.5)
    np.testing.assert_allclose(logs.std(axis=0), sigma, rtol=0.045)
    assert np.corrcoef(logs[:, 1:].flat, logs[:, :-1].flat)[0, 1] == pytest.approx(rho, abs=0.02)


def test_redrawn_recruitment_runs_under_the_actual_catches(write_study):
    model = f"recruitment.unfished_biomass = {K}\nconditioning.redraw_recruitment_from = 2005"
    found = in_memory(write_study("", model))
    assert (found.recruitment_history.std("replicate") > 1e-3).values.tolist() == [False] * 15 + [
        True
    ] * 5
    recruits = np.append(found.recruitment_history[3], found.recruitment[3])
    numbers = recruits[0] * np.exp(-M * AGES) / np.where(AGES == 6, 1 - np.exp(-M), 1)
    ssb = []
    for year, catch in enumerate([*range(300, 1100, 40), *[700] * 10]):
        curve = plain_year(numbers.copy(), recruits[0], catch, {})[0][1] * np.exp(M)
        numbers, values = plain_year(numbers, recruits[0], catch, {"r": recruits[year] / curve})
        ssb.append(values["ssb"])
    np.testing.assert_allclose(np.append(found.ssb_history[3], found.ssb[3]), ssb, rtol=1e-10)


def test_random_die_offs(write_study):
    model = STILL + "future.die_off = { probability = 0.2, mortality = 0.5 }"
    first = in_memory(write_study("replicates = 4000\nlast_year = 2010", model)).ssb.values
    assert first.min() == pytest.approx(first.max() / 2)
    assert (first < 0.9 * first.max()).mean() == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "sd"), [("sigma = 0.2", np.expm1(0.04) ** 0.5), ("uniform = 0.3", 0.3 / 3**0.5)]
)
def test_implementation_noise(write_study, keys, sd):
    found = in_memory(write_study("replicates = 2000", f"future.implementation.{keys}"))
    ratio = (found.catch / found.tac).values
    assert (ratio.mean(), ratio.std()) == pytest.approx((1, sd), abs=0.005)


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({}, [1000, 900, 800, 950, 950, 600, 500, 500, 500, 400]),
        ({"agreed": {2010: 850}}, [850, 900, 900, 950, 950, 600, 500, 500, 500, 400]),
        ({"every": 2}, [1000, 1000, 800, 800, 700, 700, 500, 500, 450, 450]),
    ],
)
def test_cuts_advised_twice(write_study, limits, expected):
    advice = [950, 900, 800, 950, 700, 600, 500, 500, 450, 400]
    study = write_study("replicates = 2", "future.implementation.cuts_advised_twice = true")
    assert (
        run_rule(study, lambda data: advice[data.year - 2010], limits).tac[0].values.tolist()
        == expected
    )


TWO_FLEETS = """
fleets.line = {}
selectivity.line.at_age = [0, 0, 0, 0.3, 1]
indices.cpue.fleet = "trawl"
"""
TWO_CATCHES = {
    "stock/catch.csv": "year,trawl,line\n" + "".join(f"{y},450,150\n" for y in range(1990, 2010))
}


@pytest.mark.parametrize(
    ("keys", "line"), [("", 175), ("future.tac_split = { trawl = 3, line = 4 }", 400)]
)
def test_the_tac_is_split(write_study, keys, line):
    data = watch(write_study("", TWO_FLEETS + keys, TWO_CATCHES))[1][2012]
    np.testing.assert_allclose(data.catch_by_fleet["line"][:, -3:-1], line)
    np.testing.assert_allclose(data.catch[:, -3:-1], 700)


@pytest.mark.parametrize("timing", ["start", "mid_year", "continuous"])
@pytest.mark.parametrize("spawning", [0, 0.7])
def test_yardsticks_reach_their_harvest_rates(write_study, timing, spawning):
    """With no noise and no error, the shortcut's forecast is the truth."""
    procedures = """
    replicates = 2
    last_tac = 600
    statistics.kobe = {}
    procedures.msy.use = "perfect_fmsy"
    procedures.ices.use = "ices_shortcut"
    procedures.ices.parameters = { target_f = 0.3, trigger = 7000, sigma = 0 }
    """
    model = f"""{STILL}{TWO_FLEETS}
    recruitment.steepness = 1
    history.catch_timing = "{timing}"
    biology.spawning_time = {spawning}
    fleets.theft = {{ follows = "line", share = 0.5, selectivity = "line" }}
    future.tac_split = {{ trawl = 1, line = 0.1 }}
    """
    results = mse.run(write_study(procedures, model, TWO_CATCHES))
    msy, ices = pair(results, "msy"), pair(results, "ices").isel(year=slice(1, None))
    np.testing.assert_allclose(msy.harvest_rate, np.minimum(msy.harvest_rate_msy, 0.9), rtol=1e-6)
    np.testing.assert_allclose(msy.kobe, (msy.ssb >= msy.ssb_msy).mean("year"))
    np.testing.assert_allclose(ices.advice_ssb, ices.ssb, rtol=1e-6)
    f = 0.3 * np.minimum(ices.ssb_at_spawning / 7000, 1)
    assert f.min() < 0.29
    np.testing.assert_allclose(ices.harvest_rate, 1 - np.exp(-f), rtol=1e-6)
    assert results.sees_truth.values.all()


def test_the_shortcuts_error_is_autocorrelated(write_study):
    keys = "{ target_f = 0.2, trigger = 1, sigma = 0.3, autocorrelation = 0.6 }"
    study = write_study(f'procedures.a = {{ use = "ices_shortcut", parameters = {keys} }}')
    error = in_memory(study, replicates=2000).advice_error.values
    assert error.std() == pytest.approx(0.3, abs=0.01)
    assert np.corrcoef(error[:, 1:].flat, error[:, :-1].flat)[0, 1] == pytest.approx(0.6, abs=0.02)


def test_a_forecast_can_run_past_the_last_year(write_study):
    @mse.yardstick
    def far_sighted(data, truth):
        later = truth.after(0, 0).after(0, 0)
        return later.catch_at(later.reference_point("harvest_rate_msy") / 10)

    assert (run_rule(write_study(), far_sighted).tac > 0).all()


def survey_errors(write_study, keys, model=""):
    model = f"{STILL}indices.survey.catchability = 1\n{model}\n[future.indices.survey]\n{keys}"
    found, seen = watch(write_study("replicates = 6000", model))
    return found["index"].sel(series="survey").values / plain_loop()["survey"], seen[2019]


def test_observation_error(write_study):
    keys = "sigma = 0.3\nextra_sigma = 0.4\nautocorrelation = 0.5\ncreep = 0.05\nbias = 2"
    logs = np.log(survey_errors(write_study, keys)[0] / 2) - 0.05 * (YEARS - 2009)
    np.testing.assert_allclose(logs.mean(axis=0), 0, atol=0.04)
    np.testing.assert_allclose(logs.std(axis=0), 0.5, atol=0.03)
    assert np.corrcoef(logs[:, 1:].flat, logs[:, :-1].flat)[0, 1] == pytest.approx(0.5, abs=0.02)


def test_normal_error_and_lost_surveys(write_study):
    errors, data = survey_errors(
        write_study, 'sigma = 0.2\nerror = "normal"\nmiss_probability = 0.3'
    )
    assert np.isnan(errors).mean() == pytest.approx(0.3, abs=0.01)
    assert (np.nanmean(errors), np.nanstd(errors)) == pytest.approx((1, 0.2), abs=0.005)
    assert (np.isnan(data.index["survey"]) == np.isnan(data.index_cv["survey"])).all()


@pytest.mark.parametrize(("keys", "cv"), [("", 0.21875), ("cv = 0.1", 0.1)])
def test_a_survey_with_cvs_adds_its_additional_sigma(write_study, keys, cv):
    model = 'indices.survey.sigma = "cv"\nindices.survey.additional_sigma = 0.2'
    errors, data = survey_errors(write_study, keys, model)
    assert np.log(errors).std() == pytest.approx(np.hypot(cv, 0.2), rel=0.02)
    np.testing.assert_allclose(data.index_cv["survey"][:, -10:], cv)


def test_a_new_vessel_and_a_power_go_on(write_study):
    model = "indices.survey.vessel_change = { year = 2008, log_ratio = 0.4 }\n"
    errors = survey_errors(write_study, "sigma = 0", model + "indices.survey.power = 0.5")[0]
    np.testing.assert_allclose(errors[0], np.exp(0.4) / plain_loop()["survey"] ** 0.5)


@pytest.mark.parametrize(
    ("keys", "known"),
    [
        ("lag = 0", range(2010, 2017)),
        ("lag = 1", range(2010, 2016)),
        ("lag = 3", range(2010, 2014)),
        ("every = 2", [2010, 2012, 2014, 2016]),
        ("every = 3\nfirst_year = 2012", [2012, 2015]),
        ("missed = [2011]\nlast_year = 2013", [2010, 2012, 2013]),
    ],
)
def test_when_a_survey_is_known(write_study, keys, known):
    data = watch(write_study("replicates = 2", f"[future.indices.survey]\n{keys}"))[1][2016]
    assert observed_years(data, data.index["survey"]) == [*range(2002, 2010), *known]
    assert observed_years(data, data.index["cpue"]) == [*range(2000, 2016)]


def test_the_tac_stands_in_for_late_catches(write_study):
    model = TWO_FLEETS + "future = { catch_lag = 3, implementation.bias = 1.1 }"
    data = watch(write_study("", model, TWO_CATCHES))[1][2014]
    np.testing.assert_allclose(data.catch[0, -6:], [600, 770, 770, 700, 700, np.nan])
    np.testing.assert_allclose(data.catch_by_fleet["line"][0, -4:], [192.5, 175, 175, np.nan])
    np.testing.assert_allclose(data.tac[0, -7:], [np.nan, 1000, 700, 700, 700, 700, np.nan])


def test_future_samples_are_multinomial(write_study):
    model = STILL + 'compositions.ages.fleet = "trawl"\nfuture.compositions.ages.sample_size = 50'
    data = watch(write_study("replicates = 2000\nlast_year = 2012", model))[1][2012]
    assert observed_years(data, data.catch_at_age["ages"]) == [2010, 2011]
    drawn, expected = data.catch_at_age["ages"][:, -2], plain_loop()["at_age"][1]
    np.testing.assert_allclose(drawn.mean(axis=0), expected, atol=0.005)
    np.testing.assert_allclose(drawn.var(axis=0), expected * (1 - expected) / 50, rtol=0.12)
    np.testing.assert_allclose(data.mean_length["ages"][:, -2], drawn @ length(0.5))


def test_there_is_no_sample_without_a_catch(write_study):
    model = 'compositions.ages.fleet = "trawl"\nfuture.compositions.ages.sample_size = 50'
    data = watch(write_study("", model), lambda data: 700.0 * (data.year != 2011))[1][2013]
    assert observed_years(data, data.mean_length["ages"]) == [2010, 2012]


def test_future_samples_have_the_fitted_lognormal_error(write_study):
    """ln(observed / expected) has a standard deviation of σ / √expected, before rescaling."""
    model = STILL + 'compositions.ages = { fleet = "trawl", file = "ages.csv" }\n'
    samples = "year,1,2,3,4,5,6\n2003,.2,.27,.18,.13,.08,.14\n2009,.22,.3,.18,.12,.07,.11\n"
    model += "future.compositions.ages.lag = 2"
    study = write_study("replicates = 4000\nlast_year = 2012", model, {"stock/ages.csv": samples})
    data = watch(study)[1][2012]
    assert observed_years(data, data.catch_at_age["ages"]) == [2003, 2009, 2010]
    drawn, expected = data.catch_at_age["ages"][:, -3, 1:], plain_loop()["at_age"][0, 1:]
    contrasts = np.log(drawn[:, 1:] / drawn[:, :1] * expected[0] / expected[1:])
    sigmas = contrasts.std(axis=0) / np.sqrt(1 / expected[1:] + 1 / expected[0])
    assert sigmas.mean() > 0.005
    np.testing.assert_allclose(sigmas, sigmas.mean(), rtol=0.04)
    np.testing.assert_allclose(contrasts.mean(axis=0), 0, atol=0.01)
