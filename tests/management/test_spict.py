"""SPiCT against its published answers and a plain, dense Laplace approximation."""

import copy
from dataclasses import replace

import casadi
import numpy as np
import pytest
from scipy import optimize

import mse
from mse.inputs.code.user_code import read_code
from mse.inputs.content import shipped_procedures
from tests.management.refits import assert_the_same_in_any_batch, fits_in_a_loop
from tests.simulation.helpers import ROOT, tables

EXAMPLES = ROOT / "docs" / "examples"
ALBACORE = mse.Data.from_tables(EXAMPLES / "albacore_catch.csv", EXAMPLES / "albacore_cpue.csv")
CATCH, CPUE = (each.dropna() for each in tables(ALBACORE, 0))


def ices_spict(data, **settings):
    return read_code(shipped_procedures()["ices_spict"], "ices_spict").load()(data, **settings)


def test_albacore_has_the_published_estimates_and_advice():
    """The values are those of SPiCT's handbook (Pedersen and Berg 2017)."""
    fit = mse.fit_spict(ALBACORE)
    assert fit.converged
    ours = [fit.msy, fit.k, fit.shape, fit.r, fit.msy_biomass, fit.f]
    ours += [fit.parameters[name] for name in ("biomass_sigma", "catchability.cpue")]
    ours += [fit.catch_at_f(fit.f, fractile) for fractile in (0.025, 0.5, 0.975)]
    published = [22.58278, 201.4754, 0.6875264, 0.2556012, 60.74409, 0.44645, 0.0128136, 0.3512552]
    np.testing.assert_allclose(np.ravel(ours), [*published, 15.33297, 24.736, 39.90547], rtol=0.002)
    assert ices_spict(ALBACORE).tac == pytest.approx(19.3, abs=0.05)
    assert ices_spict(ALBACORE, trigger=1.0, limit=0.95).tac == 0


def plain_laplace(values, catch, indices, places, steps):
    """−ln L and the biomass at each step, for a fixed shape of 1 and no priors but the defaults."""
    dt, count = 1 / steps, (len(catch) + 1) * steps
    states = casadi.SX.sym("u", 2 * count)
    b, f = states[:count], states[count:]
    k, sd_b, sd_f, sd_c = (values[key] for key in ("k", "biomass_sigma", "f_sigma", "catch_sigma"))
    r = np.e * values["msy"] / k
    terms = [(np.log(1 / 2), 2), (np.log(sd_c / sd_f), 2)]
    terms += [(b[0] - np.log(k) + 0.2234, 10), (f[0] + 0.2234, 10)]
    for at in range(count - 1):
        fishing = casadi.exp(f[at]) if [*catch, 1][at // steps] else 0
        growth = r * (np.log(k) - b[at]) - fishing - sd_b**2 / 2
        terms += [(b[at + 1] - b[at] - growth * dt, sd_b * dt**0.5)]
        terms += [(f[at + 1] - f[at], sd_f * dt**0.5)]
    for year in np.flatnonzero(catch):
        taken = casadi.sum1(casadi.exp(b + f)[year * steps : (year + 1) * steps]) * dt
        terms += [(casadi.log(taken / catch[year]), sd_c)]
    for name, place in places.items():
        q, sd_i = values[f"catchability.{name}"], values[f"index_sigma.{name}"]
        terms += [(np.log(sd_i / sd_b), 2)]
        for year, seen in enumerate(indices[name]):
            if seen > 0:
                terms += [(b[year * steps + place] + np.log(q / seen), sd_i)]
    nll = sum((gap / sd) ** 2 / 2 + np.log(sd * (2 * np.pi) ** 0.5) for gap, sd in terms)
    joint = casadi.Function("joint", [states], [nll, *casadi.hessian(nll, states)])
    mode = optimize.minimize(
        lambda u: float(joint(u)[0]),
        np.repeat([np.log(k / 2), -1.5], count),
        jac=lambda u: joint(u)[2].full().ravel(),
        hess=lambda u: joint(u)[1].full(),
        method="trust-exact",
        tol=1e-9,
    )
    return mode.fun + np.linalg.slogdet(mode.hess / (2 * np.pi))[1] / 2, np.exp(mode.x[:count])


def test_timed_indices_a_closed_year_and_the_fox_shape_match_a_dense_calculation():
    catch, random = CATCH.copy(), np.random.default_rng(1)
    catch.iloc[16, 1] = 0.0
    noisy = CPUE["cpue"] * random.lognormal(0, 0.15, len(CPUE))
    indices = CPUE.assign(
        survey=noisy.where(CPUE["year"] % 3 > 0), late=noisy[::-1].to_numpy() ** 0.1 * CPUE["cpue"]
    )
    times = {"cpue": 0.0, "survey": 0.6, "late": 0.95}
    data = replace(mse.Data.from_tables(catch, indices), index_time=times)
    fit = mse.fit_spict(data, 3, fixed={"shape": 1})
    values = {name: each.item() for name, each in fit.parameters.items()}
    given = catch.iloc[:, 1].to_numpy(), indices, {"cpue": 0, "survey": 2, "late": 3}, 3
    nll, biomass = plain_laplace(values, *given)
    assert fit.converged and fit.nll == pytest.approx(nll, abs=1e-6)
    np.testing.assert_allclose(fit.trajectory()[0], biomass[::3], rtol=1e-5)
    for factor in (0.98, 1.02):
        assert plain_laplace(values | {"k": values["k"] * factor}, *given)[0] > nll


def test_stochastic_reference_points_are_the_published_ones():
    tight = {"shape": (2, 0.001), "index_sigma_ratio": (1, 0.001), "catch_sigma_ratio": (1, 0.001)}
    fit = mse.fit_spict(ALBACORE, priors=tight)
    ours = fit.stochastic_msy, fit.stochastic_msy_biomass, fit.stochastic_msy_harvest_rate
    np.testing.assert_allclose(np.ravel(ours), [21.5429417, 86.1721662, 0.2500268], rtol=0.001)


LOOP = {"changes": "last_year = 2015", "model": "future.indices.survey.miss_probability = 0.3"}
PRIORS = {"shape": (2, 0.5), "r": (0.3, 0.5), "initial_depletion": (0.9, 0.2)}


def refit(data):
    return mse.fit_spict(data, 2, priors=PRIORS)


def test_a_replicate_is_the_same_in_any_batch(write_study):
    assert_the_same_in_any_batch(write_study(**LOOP), refit, lambda fit: fit.catch_at_f(0.1, 0.35))


def test_warm_fits_are_cold_ones_through_a_closure_and_a_new_series(write_study):
    new = 'indices.new = { measures = "total", recorded = false, catchability = 1e4, sigma = 0.1 }'
    scenario = write_study("last_year = 2015", f"{new}\nfuture.indices.new.lag = 1")
    calls = fits_in_a_loop(scenario, refit, range(4), tac=lambda data: 900.0 * (data.year != 2012))
    for data, warm in calls:
        assert warm.converged.all()
        assert (warm.f == 0).all() == (data.year == 2013)
        assert np.isnan(warm.parameters["catchability.new"]).all() == (data.year < 2013)
        cold = refit(copy.deepcopy(data))  # A copy has no memory.
        np.testing.assert_allclose(
            warm.catch_at_f(0.1, 0.35), cold.catch_at_f(0.1, 0.35), rtol=0.005
        )


def test_a_first_year_is_the_same_as_shorter_tables():
    fit = mse.fit_spict(ALBACORE, 2, first_year=1970)
    shorter = mse.fit_spict(mse.Data.from_tables(CATCH[3:], CPUE[3:]), 2)
    np.testing.assert_array_equal(fit.trajectory()[0], np.r_[[np.nan] * 3, shorter.trajectory()[0]])


def test_too_few_observations_give_no_estimate_and_no_advice():
    data = mse.Data.from_tables(CATCH, CPUE[:2])
    fit = mse.fit_spict(data, 2)
    assert not fit.converged and np.isnan([fit.k, fit.msy_biomass, fit.biomass, fit.nll]).all()
    assert np.isnan(ices_spict(data, steps=2).tac)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"steps": 0.25}, "steps: expected a whole number"),
        ({"first_year": 1990}, "first_year: expected a year from 1967 to 1989"),
        ({"priors": {"shap": (2, 1)}}, "did you mean 'shape'"),
        ({"priors": {"k": 300}}, "priors.k: expected a median and"),
        ({"priors": {"k": (300, 0)}}, "priors.k: expected a median and"),
        ({"fixed": {"r": 0.3}}, "fixed: no parameter 'r'"),
        ({"fixed": {"index_sigma.survey": 0.3}}, "no parameter 'index_sigma.survey'"),
        ({"fixed": {"k": -1}}, "fixed.k: expected a number above 0"),
        ({"fixed": {"k": 200}, "priors": {"k": (300, 1)}}, "it is fixed too"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(mse.InputError, match=message):
        mse.fit_spict(ALBACORE, **settings)
