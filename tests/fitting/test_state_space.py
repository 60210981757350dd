"""The state-space model's equations against a plain calculation, and its fit against the truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse
from mse.conditioning.methods.state_space import best_fit_of
from mse.fitting.batched.tape import evaluate
from mse.fitting.state_space.design import design_of, natural_scale
from mse.fitting.state_space.problem import Problem, refit, tapes_of
from mse.fitting.state_space.uncertainty import Uncertainty, one_step_residuals, predictions
from mse.inputs.schema.state_space_keys import StateSpace
from mse.inputs.stock import load_stock
from mse.observation.numbers_at_age import NumbersSampler
from validation.published import STOCKS
from validation.simulated_cod import MATURITY, simulate

YEARS = np.arange(2000, 2007)
SAMPLERS = {"catch": NumbersSampler(None, range(4)), "trawl": NumbersSampler(0.4, range(3), True)}
COD = STOCKS / "simulated_cod"


def plain_nll(settings, youngest, value, n, f, observed, biology):
    """The joint likelihood from the paper's equations. `n` and `f` are (year, age)."""
    z, total, ages = f + biology["natural_mortality"], 0.0, youngest + np.arange(4)
    before = biology["f_before_spawning"] * f
    before += biology["m_before_spawning"] * biology["natural_mortality"]
    ssb = (n * np.exp(-before) * biology["fecundity"]).sum(axis=1)

    def add(residuals, sigmas, correlations=None):
        seen = np.isfinite(residuals)
        covariance = np.outer(sigmas, sigmas) * (
            np.eye(len(seen)) if correlations is None else correlations
        )
        normal = (
            stats.multivariate_normal(cov=covariance[np.ix_(seen, seen)]) if seen.any() else None
        )
        return -normal.logpdf(residuals[seen]) if normal else 0.0

    gaps = np.abs(np.subtract.outer(range(3), range(3)))
    kind = settings.get("f_correlation", "autoregressive")
    steps = value.get("rho_f", 0.0) ** (gaps if kind == "autoregressive" else gaps > 0)
    survey, kind = np.eye(3), settings["series"]["trawl"].get("correlation")
    if kind == "autoregressive":
        places = np.cumsum([0, *(value[f"distance_trawl_age_{age}"] for age in ages[:2])])
        survey = 0.5 ** np.abs(np.subtract.outer(places, places))
    elif kind == "unstructured":
        survey[np.tril_indices(3, -1)] = [each for name, each in value.items() if "loading" in name]
        survey /= np.linalg.norm(survey, axis=1, keepdims=True)
        survey = survey @ survey.T
    for y, year in enumerate(YEARS):
        if y:
            s, left = ssb[max(y - youngest, 0)], n[y - 1] * np.exp(-z[y - 1])
            a, b = value.get("recruits_per_spawner", 1), value.get("spawners_scale", 1)
            recruits = {
                "ricker": a * s * np.exp(1 - s / b),
                "beverton_holt": 2 * a * s / (1 + s / b),
            }
            mean = [
                recruits.get(settings.get("recruitment"), n[y - 1, 0]),
                *left[:2],
                left[2:].sum(),
            ]
            sigmas = [value[f"sigma_numbers_age_{ages[min(at, 1)]}"] for at in range(4)]
            total += add(np.log(n[y] / mean), sigmas)
            total += add(np.log(f[y] / f[y - 1])[:3], [value[f"sigma_f_age_{youngest}"]] * 3, steps)
        catch = n[y] * f[y] / z[y] * (1 - np.exp(-z[y]))
        catch[1:] /= value.get(f"catch_multiplier_{year}_age_{ages[1]}", 1)
        total += add(
            np.log(observed["catch"][y] / catch), [value[f"sigma_catch_age_{youngest}"]] * 4
        )
        alive = n[y] * np.exp(-0.4 * z[y])
        q = [value[f"q_trawl_age_{ages[min(at, 1)]}"] for at in range(3)]
        seen = np.log(observed["trawl"][y] / q / [*alive[:2], alive[2:].sum()])
        total += add(seen, [value[f"sigma_trawl_age_{youngest}"]] * 3, survey)
        if kind := settings["series"].get("eggs", {}).get("biomass"):
            whole = (n[y] * np.exp(-0.25 * z[y]) * biology["weight"][y]).sum()
            mean = value[f"q_eggs_age_{youngest}"] * (ssb[y] if kind == "spawning" else whole)
            total += add(np.log(observed["eggs"][y] / mean), [value[f"sigma_eggs_age_{youngest}"]])
    return total


@pytest.mark.parametrize(
    ("youngest", "settings", "series"),
    [
        (1, {"catch_multipliers": {"2002": [-1, 0], "2004": [-1, 1]}}, {}),
        (1, {"f_correlation": "independent"}, {"eggs": {"biomass": "total"}}),
        (1, {"f_correlation": "compound"}, {"eggs": {"biomass": "spawning"}}),
        (1, {}, {"trawl": {"correlation": "autoregressive", "distances": [0, 1]}}),
        (2, {}, {"trawl": {"correlation": "unstructured"}}),
        (0, {"recruitment": "ricker"}, {}),
        (1, {"recruitment": "beverton_holt"}, {}),
        (3, {"recruitment": "ricker"}, {}),
    ],
)
def test_the_taped_likelihood_is_that_of_the_equations(youngest, settings, series):
    random = np.random.default_rng(1)
    settings = settings | {"series": {"catch": {}, "trawl": {}} | series}
    design = design_of(StateSpace(**settings), youngest + np.arange(4), SAMPLERS, {"eggs": 0.25})
    names = ("natural_mortality", "weight", "fecundity", "f_before_spawning", "m_before_spawning")
    biology = {name: random.uniform(0.1, 0.6, (len(YEARS), 4)) for name in names}
    observed = {
        each.name: random.lognormal(size=(len(YEARS), len(each.sigmas))) for each in design.series
    }
    observed["trawl"][[0, 3, 3, 3, 5], [1, 0, 1, 2, 0]] = observed["catch"][-1] = np.nan
    problem = Problem(design, YEARS, {name: each[None] for name, each in observed.items()}, biology)
    states = random.normal(0, 0.5, (len(YEARS), design.states))
    parameters = random.uniform(-0.3, 0.5, len(design.parameters))
    rows = np.maximum(np.arange(len(YEARS))[:, None] + np.arange(-design.lags, 1), 0)
    points = np.hstack([states[rows].reshape(len(YEARS), -1), np.tile(parameters, (len(YEARS), 1))])
    taped = evaluate(tapes_of(design).newton, points, problem.data()[0], np.arange(len(YEARS)))
    natural = natural_scale(design, parameters[:, None])[:, 0]
    value = {name: each for (name, _), each in zip(design.parameters, natural, strict=True)}
    n, f = np.exp(states[:, design.numbers_places]), np.exp(states[:, design.f_places])
    expected = plain_nll(settings, youngest, value, n, f, observed, biology)
    assert taped[:, 0].sum() == pytest.approx(expected, rel=1e-10)


@pytest.fixture(scope="module")
def cod():
    return best_fit_of(load_stock(COD).model())


def test_the_fit_covers_the_truth_and_has_its_diagnostics(tmp_path):
    options = {"retrospective": 2, "jitter": 3, "profile": "rho_f", "report": False}
    table = mse.fit(COD, variants="base", out=tmp_path, draws=50, **options).set_index("quantity")
    history = pd.read_csv(tmp_path / "history.csv").set_index(["quantity", "year"])
    assert list(history) == ["operating_model", "estimate", "cv"]
    true = simulate()
    truths = {
        "ssb_at_spawning": (true.numbers * true.weight * MATURITY).sum(axis=1),
        "recruitment": 1000 * true.numbers[1],
        "fbar": true.f[[2, 3, 4]].mean(axis=1),
    }
    for name, values in truths.items():
        errors = np.log(history.estimate[name] / values) / history.cv[name]
        assert len(errors.dropna()) == 45 and 0.6 < np.sqrt((errors**2).mean()) < 1.4
    for name, value in {"catch_age_1": 0.45, "winter_age_1": 0.3, "numbers_age_2": 0.1}.items():
        assert table.lower[f"sigma_{name}"] < value < table.upper[f"sigma_{name}"]
    assert set(pd.read_csv(tmp_path / "jitter.csv").verdict) == {"same mode"}
    profile = pd.read_csv(tmp_path / "profile.csv")
    assert profile.value[profile.nll.idxmin()] == pytest.approx(table.estimate["rho_f"])
    ends = pd.read_csv(tmp_path / "retrospective.csv").groupby("peel").year.max()
    assert ends.tolist() == [2024, 2023, 2022] and abs(table.estimate["mohns_rho_ssb"]) < 0.15


def test_one_step_residuals_of_the_models_own_data_are_independent_and_standard_normal(cod):
    (problem, fit), random = cod, np.random.default_rng(1)
    design, parameters, states = problem.design, fit.parameters[0], fit.states.copy()
    sigmas, gaps = np.exp(parameters), np.abs(np.subtract.outer(range(5), range(5)))
    steps = sigmas[design.f_sigmas[0]] ** 2 * np.tanh(parameters[design.rho]) ** gaps
    for row in range(1, len(problem.years)):
        last = problem.stock(states)
        left = (last.numbers * np.exp(-last.z))[:, row - 1, 0]
        mean = np.log([last.numbers[0, row - 1, 0], *left[:-2], left[-2:].sum()])
        states[0, row, design.numbers_places] = random.normal(
            mean, sigmas[list(design.process_sigmas)]
        )
        states[0, row, design.f_states] = random.multivariate_normal(
            states[0, row - 1, design.f_states], steps
        )
    observed = {}
    for each in design.series:
        logs = random.normal(
            predictions(problem, each, states, parameters).T, sigmas[list(each.sigmas)]
        )
        observed[each.name] = np.exp(logs) + 0 * problem.observed[each.name]
    residuals = one_step_residuals(replace(problem, observed=observed), replace(fit, states=states))
    residuals = np.hstack(list(residuals.values()))
    found = residuals[np.isfinite(residuals)]
    assert len(found) > 500 and stats.kstest(found, "norm").pvalue > 0.05
    for pairs in (residuals[1:] * residuals[:-1], residuals[:, 1:] * residuals[:, :-1]):
        assert abs(np.nanmean(pairs)) < 0.1


def test_draws_have_the_spread_of_the_standard_errors(cod):
    problem, fit = cod
    uncertainty = Uncertainty(problem, fit)
    parameters, states = uncertainty.draws(4000, 1)
    _, values, errors = uncertainty.trajectories((2, 4))
    drawn = np.log(problem.stock(states).spawners())
    expected = errors["ssb_at_spawning"] / values["ssb_at_spawning"]
    np.testing.assert_allclose(drawn.std(axis=1), expected, rtol=0.06)
    # Their slope on a catchability is that of refits with it held a little higher.
    place = problem.design.series[1].catchabilities[3]
    moved = fit.parameters + 0.05 * np.eye(len(parameters))[place]
    held = refit(problem, replace(fit, parameters=moved), held=place)
    change = np.log(problem.stock(held.states).spawners()[-1, 0] / values["ssb_at_spawning"][-1])
    assert np.polyfit(parameters[place], drawn[-1], 1)[0] == pytest.approx(change / 0.05, rel=0.2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"f_states": [0, 1, 2, 3, 4]}, "5 labels for 4 ages"),
        ({"f_states": [-1, 0]}, "a state for every age in the catch"),
        ({"process_variances": [0, -1]}, "process_variances: expected a label of 0 or more"),
        ({"series": {"catch": {}}}, "one or more surveys"),
        ({"series": {"catch": {}, "trowl": {}}}, "did you mean 'trawl'"),
        ({"series": {"catch": {}, "eggs": {}}}, "give biomass"),
        ({"series": {"catch": {"catchabilities": [0]}, "trawl": {}}}, "the catch has none"),
    ],
)
def test_settings_that_do_not_suit_the_data_are_refused(settings, message):
    with pytest.raises(mse.InputError, match=message):
        design_of(StateSpace(**settings), np.arange(1, 5), SAMPLERS, {"eggs": 0.25})
