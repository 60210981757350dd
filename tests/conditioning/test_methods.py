"""Each way of making draws, and each diagnostic, against an answer found another way."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import mse
from mse.conditioning import diagnostics
from mse.conditioning.methods import bootstrap
from mse.conditioning.methods.sample import sample_priors
from mse.fitting.best_fit import best_fit, evaluate
from mse.fitting.tape import Tape
from mse.inputs.stock import load_stock
from tests.population.plain_model import Plain

K, M = "recruitment.unfished_biomass", "biology.natural_mortality"
FITTED = """
recruitment.unfished_biomass = { uniform = [4000, 100000], start = 9000 }
indices.cpue.sigma = 0.05
indices.survey.sigma = "cv"
conditioning.method = "best_fit"
"""
FREE_M = "biology.natural_mortality = { lognormal = [0.3, 0.25], start = 0.3 }\n"


def plain_nll(folder, k, m=0.3):
    plain = Plain(folder)
    plain.curve["unfished_biomass"], plain.m = k, np.full(7, m)
    return sum(plain.run().nll().values())


def rows(folder, **options):
    table = mse.fit(folder, report=False, **options)
    return table.set_index("quantity"), table.attrs["fits"]["base"]


def test_the_mode_its_cv_the_normal_draws_and_the_bootstrap_agree(write_stock):
    folder = write_stock(FITTED)
    best = optimize.minimize_scalar(lambda x: plain_nll(folder, np.exp(x)), bounds=(8.6, 10))
    curvature = sum(plain_nll(folder, np.exp(best.x + step)) - best.fun for step in (-1e-3, 1e-3))
    error = 1e-3 / curvature**0.5
    normal = rows(folder, method="normal", draws=4000)[0]
    assert normal.loc["nll", "estimate"] == pytest.approx(best.fun, abs=1e-6)
    assert normal.loc["k", "estimate"] == pytest.approx(np.exp(best.x), rel=1e-4)
    assert normal.loc["k", "cv"] == pytest.approx(error, rel=1e-3)

    def interval(table):
        ends = table.loc["k", ["lower", "median", "upper"]].to_numpy(float)
        return (np.log(ends) - best.x) / error

    # The draws are normal in today's log biomass, rather than in ln K.
    ssb = normal.loc["ssb"]
    ends = np.log(ssb[["lower", "median", "upper"]].to_numpy(float) / ssb.estimate) / ssb.cv
    assert_allclose(ends, [-1.96, 0, 1.96], atol=0.13)
    # The likelihood is skewed and the draws are few, so only the middle and the width compare.
    lower, median, upper = interval(rows(folder, method="bootstrap", draws=200)[0])
    assert abs(median) < 0.27
    assert upper - lower == pytest.approx(3.92, rel=0.2)


def test_an_additional_sigma_leaves_a_best_fit_of_zero_where_the_data_want_it(write_stock):
    """With the stock known and equal CVs, its square is the residuals' variance less the CV's."""
    keys = """
    recruitment.unfished_biomass = 11000
    indices.survey = { sigma = 0.2, additional_sigma = { uniform = [0, 1], start = 0.1 } }
    conditioning.method = "bootstrap"
    """
    model = load_stock(write_stock(keys)).model()
    fit = best_fit(model, tape := Tape(model))
    assert fit.mode.point == pytest.approx([0], abs=1e-6)
    fitted, expected = evaluate(model, fit.space.natural(fit.mode.point))[2], []
    logs = [fitted.indices["survey"].expected[year][0] for year in range(2002, 2010)]
    for draw in range(40):
        random = np.random.default_rng([model.keys.conditioning.seed, 2, draw])
        residuals = bootstrap.pseudo_data(model, fitted, random).indices["survey"] - logs
        expected.append(max(residuals.var() - 0.2**2, 0) ** 0.5)
    points, converged = bootstrap.refits(model, tape, fit, range(40))
    assert np.count_nonzero(expected) > 5 and converged.all()
    assert_allclose(points[:, 0], expected, atol=1e-3)
    # The search of one fit alone, as a profile makes, from the same dead point.
    random = np.random.default_rng([model.keys.conditioning.seed, 2, np.argmax(expected)])
    tape.objective.data[:] = bootstrap.pseudo_data(model, fitted, random).flat()
    assert tape.descend(np.zeros(1)).point == pytest.approx([max(expected)], abs=1e-3)


@pytest.mark.parametrize(
    "prior", ["{ uniform = [6000, 30000] }", "{ normal = [9000, 1e7], bounds = [6000, 30000] }"]
)
def test_the_fit_does_not_depend_on_how_wide_a_flat_prior_is(write_stock, prior):
    wide = rows(write_stock(FITTED + FREE_M))[0]
    narrow = rows(
        write_stock(FITTED.replace("{ uniform = [4000, 100000], start = 9000 }", prior) + FREE_M)
    )[0]
    for column in ("estimate", "cv"):
        assert narrow.loc["k", column] == pytest.approx(wide.loc["k", column], rel=1e-3)


def test_the_posterior_matches_quadrature(write_stock):
    """K is sampled on its logarithm between bounds, M on its logarithm, h between bounds."""
    more = "recruitment.steepness = { beta = [6, 2], bounds = [0.4, 1] }"
    folder = write_stock(FITTED + FREE_M + more)
    axes = np.geomspace(4000, 40000, 70), np.linspace(0.08, 0.8, 40), np.linspace(0.41, 0.99, 30)
    k, m, h = (each.ravel() for each in np.meshgrid(*axes))
    parts = evaluate(load_stock(folder).model(), {K: k, M: m, "recruitment.steepness": h})[2].nll
    likelihood = np.exp(-sum(each for name, each in parts.items() if name != "priors"))
    weights = likelihood * k * stats.lognorm.pdf(m, 0.25, scale=0.3) * stats.beta.pdf(h, 6, 2)
    table, _ = rows(folder, method="posterior", draws=3000)
    for name, values in {"k": k, "m": m, "h": h}.items():
        grid = np.unique(values)
        mass = np.array([weights[values == each].sum() for each in grid]) / weights.sum()
        ends = table.loc[name, ["lower", "median", "upper"]].to_numpy(float)
        found = np.interp(ends, grid, np.cumsum(mass) - mass / 2)
        assert (np.abs(found - [0.025, 0.5, 0.975]) < [0.015, 0.045, 0.015]).all(), (name, found)


def test_a_profile_holds_one_parameter_and_refits_the_other(write_stock):
    folder = write_stock(FITTED + FREE_M)
    table, record = rows(folder, profile="m")
    profile = pd.DataFrame(record["profile"])
    assert len(profile) == 15 and profile["converged"].all()
    assert profile["nll"].min() == pytest.approx(table.loc["nll", "estimate"])
    assert_allclose(profile.filter(like="nll_").sum(axis=1), profile["nll"])
    m = profile["value"][11]
    best = optimize.minimize_scalar(lambda x: plain_nll(folder, np.exp(x), m), bounds=(8.6, 10))
    prior = np.log(m / 0.3) ** 2 / (2 * 0.25**2) + np.log(m)
    assert profile["nll"][11] == pytest.approx(best.fun + prior, abs=1e-6)


def test_a_retrospective_equals_fits_to_shorter_files(write_stock):
    def stock(last):
        folder = write_stock(FITTED + f"recruitment.residual_years = [1998, {last - 2}]")
        for file in (folder / "catch.csv", folder / "indices.csv"):
            pd.read_csv(file).query(f"year <= {last}").to_csv(file, index=False)
        return folder

    table, record = rows(stock(2009), retrospective=2)
    full = pd.DataFrame(record["retrospective"]).query("peel == 0").set_index("year")["ssb"]
    ratios = [rows(stock(y))[0].loc["ssb", "estimate"] / full[y] - 1 for y in (2008, 2007)]
    assert abs(np.mean(ratios)) > 0.005
    assert table.loc["mohns_rho_ssb", "estimate"] == pytest.approx(np.mean(ratios), abs=1e-5)


def test_a_retrospective_can_peel_past_a_change(write_stock):
    shift = "recruitment.capacity_shift = { years = [2005, 2009], factor = 0.9 }"
    assert diagnostics.peeled(load_stock(write_stock(FITTED + shift)).model(), 3).last_year == 2006


def test_mohns_rho_needs_every_peel_to_converge():
    fits = [(0, 1, 100, True), (0, 2, 90, True), (1, 1, 120, False)]
    table = [dict(zip(("peel", "year", "ssb", "converged"), each, strict=True)) for each in fits]
    assert np.isnan(diagnostics.mohns_rho(table, "ssb"))


def test_jittered_starts_find_the_same_mode(write_stock):
    table, record = rows(write_stock(FITTED + FREE_M), jitter=5)
    assert [row["verdict"] for row in record["jitter"]] == ["same mode"] * 5
    assert_allclose([row["k"] for row in record["jitter"]], table.loc["k", "estimate"], rtol=1e-4)


def test_an_unbounded_likelihood_is_refused(write_stock):
    two_points = {"indices.csv": "year,cpue,survey,survey_cv\n1995,10,,\n2009,6,5000,0.2\n"}
    folder = write_stock(FITTED.replace("indices.cpue.sigma = 0.05", ""), two_points)
    with pytest.raises(mse.RunError, match="unbounded.*'cpue'"):
        mse.fit(folder, report=False)


def test_priors_reject_just_the_stocks_too_small_for_the_catches(write_stock):
    folder = write_stock(
        f"{K} = {{ uniform = [2000, 8000], start = 8000 }}\nconditioning.draws = 2000"
    )
    plain = Plain(folder)

    def spare(k):
        plain.curve["unfished_biomass"] = k
        rates = plain.run().trajectories(range(1990, 2010))["harvest_rate"]
        return 0.9 - np.abs(rates).max()

    least = optimize.bisect(spare, 4000, 8000, xtol=1)
    sample = sample_priors(load_stock(folder).model())
    rejected = sample.checks["rejected_draws"]
    assert sample.values[K].min() == pytest.approx(least, abs=10)
    assert rejected / (rejected + 2000) == pytest.approx((least - 2000) / 6000, abs=0.025)
    assert "rejected" in sample.warnings[0]


@pytest.mark.parametrize(("key", "value"), [("depletion", 0.35), ("biomass", 4000)])
def test_k_is_solved_for_the_state_today(write_stock, key, value):
    folder = write_stock(
        f'remove = ["{K}"]\n{FREE_M}conditioning = {{ {key} = {value}, draws = 8 }}'
    )
    values, plain = sample_priors(load_stock(folder).model()).values, Plain(write_stock())
    assert np.ptp(values[M]) > 0.05
    for k, m in zip(values[K], values[M], strict=True):
        plain.curve["unfished_biomass"], plain.m = k, np.full(7, m)
        today = plain.run(2010).trajectories([2010])["ssb"][0]
        assert today / (k if key == "depletion" else 1) == pytest.approx(value, rel=1e-6)


def test_each_year_has_its_own_aggregating_proportion_and_q_its_penalty(write_stock):
    more = """
    aggregating_proportion = { beta = [3, 2] }
    indices.survey.aggregating = true
    indices.survey.catchability_penalty = { normal = [1, 0.2] }
    """
    folder, shares = write_stock(FITTED + more), np.linspace(0.4, 0.9, 20)
    values = {f"aggregating_proportion.{1990 + t}": shares[[t]] for t in range(20)}
    nll = evaluate(load_stock(folder).model(), {K: np.array([9000.0]), **values})[2].nll
    plain = Plain(folder).run()
    plain.keys["aggregating_proportion"] = 1
    errors = np.log(plain.observed("survey") / shares[12:])
    errors -= [plain.index_shape("survey", year) for year in errors.index]
    precision = plain.observed("survey", "_cv") ** -2
    log_q = np.average(errors, weights=precision)
    assert nll["index_survey"][0] == pytest.approx(precision @ (errors - log_q) ** 2 / 2)
    assert nll["aggregating"][0] == pytest.approx(-stats.beta.logpdf(shares, 3, 2).sum())
    assert nll["priors"][0] == pytest.approx((np.exp(log_q) - 1) ** 2 / (2 * 0.2**2))


@pytest.mark.parametrize(("highest", "said"), [(0.06, True), (1, False)])
def test_normal_draws_name_a_parameter_that_gets_no_variance(write_stock, highest, said):
    keys = f"biology.natural_mortality = {{ uniform = [0.05, {highest}] }}\n"
    table, record = rows(write_stock(keys + FITTED), method="normal")
    assert any(f"every draw has the same {M}" in each for each in record["warnings"]) == said
    assert (table.loc["m", "upper"] == table.loc["m", "lower"]) == said


def test_the_correction_in_all_years_lowers_each_years_recruits(write_stock):
    class Corrected(Plain):
        def deviation(self, year):
            return np.exp(-(0.3**2) / 2)

    folder = write_stock(
        'recruitment = { unfished_biomass = 11000, bias_correction = "all_years" }'
    )
    expected = Corrected(folder).run().trajectories([2009])["ssb"]
    assert rows(folder)[0].loc["ssb", "estimate"] == pytest.approx(expected[0], rel=1e-9)


def test_the_fitted_spread_of_recruitment_is_that_of_its_residuals(write_stock):
    table = rows(write_stock(FITTED + "recruitment.residual_years = [1998, 2006]"))[0]
    residuals = table.estimate[table.index.str.startswith("recruitment.residual.")]
    assert len(residuals) == 9
    assert table.estimate["sigma_r_fitted"] == pytest.approx(np.sqrt((residuals**2).mean()))
