"""The Pella-Tomlinson model against Schaefer's, Fox's, a known stock and a plain search."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize

import mse
from tests.management.refits import SHARED, assert_the_same_in_any_batch
from tests.management.test_production import make_data

ROOT = Path(__file__).parents[2]
YEARS = np.arange(1980, 2010)
CATCH = np.interp(YEARS, [1980, 1992, 1998, 2009], [50, 260, 60, 90])


def biomass(r, k, shape, catches=CATCH):
    path = [k]
    for catch in catches:
        last = path[-1]
        path.append(
            max(last + r * last * (1 - (last / k) ** (shape - 1)) / (shape - 1) - catch, 1e-9)
        )
    return np.array(path)


def data_of(shape, sigma):
    index = biomass(0.3, 2000, shape)[:-1] * np.random.default_rng(1).lognormal(0, sigma, 30)
    return mse.Data.from_tables(
        pd.DataFrame({"year": YEARS, "trawl": CATCH}), pd.DataFrame({"year": YEARS, "cpue": index})
    )


@pytest.mark.parametrize(("shape", "estimator"), [(2, mse.fit_schaefer), (1, mse.fit_fox)])
@pytest.mark.parametrize("nudge", [0, 1e-7])  # The second is fitted on a tape.
def test_it_is_schaefer_and_fox_at_their_shapes(shape, estimator, nudge):
    data, options = data_of(1.5, 0.1), {"initial_depletion": 0.9, "recency": 0.02}
    other = data_of(1.5, 0.1)
    # A search ends about 1e-5 from its optimum, and the next goes on from there.
    for _ in range(2):
        ours = mse.fit_pella_tomlinson(data, shape + nudge, **options)
        theirs = estimator(other, **options)
    for name in (*SHARED, "r", "shape"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=100 * nudge)
    np.testing.assert_allclose(ours.trajectory(), theirs.trajectory(), rtol=100 * nudge)


@pytest.mark.parametrize("shape", [0.5, 1.02, 2.5])
def test_a_known_stock_is_recovered(shape):
    fit = mse.fit_pella_tomlinson(data_of(shape, 0.002))
    assert fit.converged
    level = np.linspace(1, 2000, 20_000)
    growth = 0.3 * level * (1 - (level / 2000) ** (shape - 1)) / (shape - 1)
    ours = np.ravel([fit.shape, fit.r, fit.k, fit.msy, fit.msy_biomass])
    np.testing.assert_allclose(
        ours, [shape, 0.3, 2000, growth.max(), level[growth.argmax()]], rtol=0.05
    )


@pytest.mark.parametrize("shape", [0.6, 3.0, "estimated"])
def test_priors_give_the_optimum_of_a_plain_search(shape):
    data, priors = data_of(1.5, 0.1), {"r": (0.5, 0.3), "k": (3000, 0.4), "msy": (150, 0.2)}
    priors |= {"shape": (2, 0.4)} if shape == "estimated" else {}

    def nll(logs):
        r, k, n = *np.exp(logs[:2]), np.exp(logs[2]) if shape == "estimated" else shape
        values = {"r": r, "k": k, "msy": r * k * n ** (n / (1 - n)), "shape": n}
        gaps = [np.log(values[name] / median) / sd for name, (median, sd) in priors.items()]
        residuals = np.log(data.index["cpue"][0] / biomass(r, k, n))[:-1]
        return 30 * (np.log(residuals.std()) + 0.5) + np.sum(np.square(gaps)) / 2

    plain = minimize(nll, np.log([0.4, 2500, 2.1]), method="Nelder-Mead", tol=1e-8)
    fit = mse.fit_pella_tomlinson(data, shape, priors=priors)
    assert fit.converged and fit.nll == pytest.approx(plain.fun, abs=1e-5)
    np.testing.assert_allclose(np.ravel([fit.r, fit.k]), np.exp(plain.x[:2]), rtol=1e-3)
    np.testing.assert_allclose(fit.trajectory()[0], biomass(*fit.r, *fit.k, *fit.shape), rtol=1e-9)
    assert fit.trajectory()[0, -1] == pytest.approx(fit.biomass[0], rel=1e-4)


@pytest.mark.parametrize("shape", [1.5, "estimated"])
def test_a_replicate_is_the_same_in_any_batch(write_study, shape):
    def refit(data):
        return mse.estimate(data, {"shape": shape, "priors": {"r": [0.3, 0.5]}})

    scenario = write_study("last_year = 2015", "future.indices.survey.miss_probability = 0.3")
    assert_the_same_in_any_batch(scenario, refit, lambda fit: fit.shape)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"shape": 0}, "shape: expected 0.1 to 10"),
        ({"shape": "free"}, "shape: expected 0.1 to 10"),
        ({"shape": 2, "priors": {"shape": (2, 1)}}, "the shape is fixed"),
        ({"shape": 2, "priors": {"K": (2, 1)}}, "did you mean 'k'"),
        ({"shapes": 2, "priors": {}}, "expected only shape and priors, found shapes"),
        ({"shape": 2, "prior": {}}, "expected only shape and priors"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(mse.InputError, match=message):
        mse.estimate(data_of(2, 0.1), settings)


@pytest.mark.parametrize(
    "options", [{"initial_depletion": "0.8"}, {"recency": None}, {"use_cvs": "no"}]
)
def test_an_option_of_the_wrong_type_is_refused(options):
    for estimator in (mse.fit_pella_tomlinson, mse.fit_schaefer):
        with pytest.raises(mse.InputError, match=f"{min(options)}: expected"):
            estimator(data_of(2, 0.1), **options)


def test_priors_alone_estimate_the_shape_and_may_be_arrays():
    fit = mse.estimate(data_of(1.5, 0.1), {"priors": {"r": np.array([0.3, 0.5])}})
    same = mse.estimate(data_of(1.5, 0.1), {"shape": "estimated", "priors": {"r": (0.3, 0.5)}})
    assert fit.shape == same.shape


@pytest.mark.parametrize("shape", [1, 1.5, 2, "estimated"])
def test_a_stock_that_may_nearly_have_crashed_before_its_index_has_the_fit_that_it_reports(shape):
    """How near it came sets when it recovered, so the likelihood has thin valleys."""
    random, count, first = np.random.default_rng(1), 200, 28
    rates = np.r_[np.full(14, 0.42), np.full(26, 0.06)] * random.lognormal(0, 0.3, (count, 40))
    path, rates = [np.ones(count)], rates.clip(0, 0.7)
    for rate in rates.T:
        path.append(path[-1] * (1 + 0.9 * (1 - path[-1] ** 0.5) - rate))
    index = np.transpose(path) * random.lognormal(0, 0.2, (count, 41))
    index[:, :first] = np.nan
    catch = np.c_[1000 * rates * np.transpose(path[:-1]), np.full(count, np.nan)]
    fit = mse.fit_pella_tomlinson(make_data(catch, {"survey": index}), shape)

    depletion, power = fit.trajectory() / fit.k[:, None], fit.shape - 1 + 1e-12
    slopes = [np.zeros(count)]
    for level, taken in zip(depletion.T[:-1], catch.T, strict=False):
        growth = -np.expm1(power * np.log(level)) / power - level**power
        slopes.append(slopes[-1] * (1 + fit.r * growth) + taken / fit.k)
    excess = np.log(np.maximum(np.max(slopes, axis=0) / 1e6, 1))
    misfit = (41 - first) * (np.log(np.log(index / depletion)[:, first:].std(axis=1)) + 0.5)
    assert (excess > 0).sum() > 5 and not fit.converged[excess > 1e-3].any()
    np.testing.assert_allclose(fit.nll, misfit + excess**2 / 2, atol=1e-3)
    np.testing.assert_allclose(fit.depletion, depletion[:, -1], rtol=1e-3)


def test_a_refitted_shape_is_as_good_as_any_fixed_one(write_study):
    """The rival shapes are searched only roughly, which must not lose the best."""
    priors, gaps = {"r": (0.3, 1.0)}, []

    def rule(data):
        fit = mse.fit_pella_tomlinson(data, "estimated", priors=priors)
        shapes = np.geomspace(0.1, 10, 15).clip(0.1, 10)
        fixed = [mse.fit_pella_tomlinson(data, each, priors=priors).nll for each in shapes]
        gaps.extend(fit.nll - np.min(fixed, axis=0))
        return 0.5 * data.last_tac + 0.5 * np.minimum(fit.msy, 1200)

    study = mse.load_study(write_study()).changed(replicates=100).with_procedure("own", rule)
    mse.run(study, procedures=["own"])
    assert len(gaps) > 500 and np.mean(np.less(gaps, 1e-3)) > 0.99


def test_an_estimated_shape_is_as_good_as_a_plain_search_finds_on_south_coast_hake():
    """Its likelihood is a long thin valley, which ends at the highest r."""
    folder = ROOT / "operating_models" / "south_coast_capensis"
    data = mse.Data.from_tables(folder / "catch.csv", folder / "indices.csv")
    series = [values[0] for values in data.index.values() if np.isfinite(values).sum() >= 3]

    def nll(logs):
        r, last, n = np.exp(logs)

        def path(k):
            return biomass(r, k, n, data.catch[0, :-1])

        found = path(brentq(lambda k: path(k)[-1] / k - last, 1e4, 1e8))
        residuals = [np.log(index / found)[np.isfinite(index)] for index in series]
        misfit = sum(len(each) * (np.log(each.std()) + 0.5) for each in residuals)
        return misfit + (np.log(n / 2) / 0.5) ** 2 / 2

    bounds = np.log([(0.01, 1.5), (0.01, 0.9), (1.1, 3)])
    plain = minimize(nll, np.log([0.7, 0.3, 2]), method="Nelder-Mead", bounds=bounds, tol=1e-5)
    fit = mse.fit_pella_tomlinson(data, "estimated", priors={"shape": (2, 0.5)})
    assert fit.nll == pytest.approx(plain.fun, abs=1e-3)
    np.testing.assert_allclose(np.ravel([fit.r, fit.depletion, fit.shape]), np.exp(plain.x), 0.01)
