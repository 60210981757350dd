"""Data simulated by the plain model from known parameters are fitted back without bias."""

import numpy as np
import pandas as pd
import pytest

from mse.conditioning.methods import bootstrap
from mse.fitting.best_fit import best_fit, evaluate
from mse.fitting.optimiser import descend
from mse.fitting.tape import Tape
from mse.inputs.stock import load_stock
from tests.population.plain_model import Plain

YEARS, SIMULATIONS = range(1990, 2010), 100
TRUTH = """
recruitment.unfished_biomass = { uniform = [4000, 100000], start = 7000 }
conditioning.method = "best_fit"
"""
SAMPLED = """
biology.natural_mortality = { uniform = [0.05, 1], start = 0.3 }
selectivity.trawl.at_age = [0.2, { uniform = [0.05, 1], start = 0.5 }, 1]
[compositions.landed]
file = "samples.csv"
fleet = "trawl"
"""
CASES = {
    "estimated sigma": "",
    "fixed sigma": "indices.cpue.sigma = 0.1\nindices.survey = { sigma = 0.1, catchability = 1 }",
    "cvs": "indices.survey.sigma = 'lognormal_cv'\nindices.cpue.sigma = 'cv'",
    "lognormal": SAMPLED,
    "lognormal_observed": SAMPLED + "likelihood = 'lognormal_observed'",
    "multinomial": SAMPLED + "likelihood = 'multinomial'\nsample_size = 100",
    "lengths": SAMPLED + "classes = 'length'\nlength_cv = { uniform = [0.02, 0.5], start = 0.15 }",
}


def stock_with_exact_data(write_stock, case):
    """The folder, and its log indices and proportions without error."""
    classes = [10, 20, 28, 36, 44, 52] if case == "lengths" else list(range(7))
    indices = pd.DataFrame(1.0, YEARS, ["cpue", "survey"]).assign(cpue_cv=0.1, survey_cv=0.1)
    folder = write_stock(TRUTH + CASES[case], {"indices.csv": indices.to_csv(index_label="year")})
    plain = Plain(folder).run()
    exact = {}
    for name in ("cpue", "survey"):
        exact[f"index_{name}"] = np.array([plain.index_shape(name, year) for year in YEARS])
        indices[name] = np.exp(exact[f"index_{name}"])
    indices.to_csv(folder / "indices.csv", index_label="year")
    if "compositions" in plain.keys:
        shares = np.array([plain.proportions("landed", year, classes) for year in YEARS])
        pd.DataFrame(shares, YEARS, classes).to_csv(folder / "samples.csv", index_label="year")
        exact["composition_landed"] = shares
    return folder, exact


def with_error(exact, case, random):
    if exact.ndim == 1:
        return exact + random.normal(0, 0.1, exact.shape)
    if case == "multinomial":
        return random.multinomial(100, exact) / 100
    drawn = exact * np.exp(random.normal(0, 0.05 / np.sqrt(exact)))
    return drawn / drawn.sum(axis=1, keepdims=True)


def relative_errors(write_stock, case, simulations):
    folder, exact = stock_with_exact_data(write_stock, case)
    tape, random, points = Tape(load_stock(folder).model()), np.random.default_rng(4), []
    space = tape.space
    for _ in range(simulations):
        data = [with_error(each, case, random).ravel() for each in exact.values()]
        tape.objective.data[:] = np.concatenate(data)
        mode = descend(tape.objective, space.start + 0.1, space.low, space.high)
        assert mode.converged
        points.append(mode.point)
    truth = space.natural(space.start)
    return {name: each / truth[name] - 1 for name, each in space.natural(np.array(points)).items()}


@pytest.mark.parametrize("case", CASES)
def test_known_parameters_are_fitted_back(write_stock, case):
    for name, errors in relative_errors(write_stock, case, SIMULATIONS).items():
        assert 0 < errors.std() < 0.15, name
        assert abs(errors.mean()) < 3 * errors.std() / SIMULATIONS**0.5, name


def test_a_multinomial_bootstrap_counts_fish_in_cells_recorded_as_empty(write_stock):
    folder, exact = stock_with_exact_data(write_stock, "multinomial")
    text = (
        (folder / "model.toml").read_text("utf-8").replace("sample_size = 100", "sample_size = 8")
    )
    (folder / "model.toml").write_text(text, "utf-8")
    few = np.random.default_rng(2).multinomial(8, exact["composition_landed"]) / 8
    pd.DataFrame(few, YEARS).to_csv(folder / "samples.csv", index_label="year")
    model = load_stock(folder).model()
    model = model.changed(
        indices={k: v.model_copy(update={"sigma": 0.1}) for k, v in model.keys.indices.items()}
    )
    fit = best_fit(model, tape := Tape(model))
    fitted, random = evaluate(model, fit.space.natural(fit.mode.point))[2], np.random.default_rng(1)
    scores = []
    for _ in range(400):
        tape.objective.data[:] = bootstrap.pseudo_data(model, fitted, random).flat()
        scores.append(tape.objective(fit.mode.point)[1])
    # At the parameters that made the data, the likelihood's expected gradient is zero.
    assert (few == 0).mean() > 0.2
    assert (np.abs(np.mean(scores, axis=0)) < 3 * np.std(scores, axis=0) / 20).all()


def test_bootstrap_errors_follow_the_recency_weights(write_stock):
    model = load_stock(write_stock("indices.cpue = { sigma = 0.1, recency = 0.3 }")).model()
    fitted = evaluate(model, {"recruitment.unfished_biomass": np.array([9000.0])})[2]
    random = np.random.default_rng(1)
    drawn = [bootstrap.pseudo_data(model, fitted, random).indices["cpue"] for _ in range(1000)]
    expected = 0.1 * np.exp(0.15 * np.arange(9, -1, -1))
    assert np.std(drawn, axis=0) == pytest.approx(expected, rel=0.08)
