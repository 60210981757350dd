"""Every option of the model, in the fit, on the tape and in the projection, against plain NumPy."""

import tomllib

import numpy as np
import pytest
import tomli_w
from numpy.testing import assert_allclose

import mse
from mse.fitting.best_fit import evaluate
from mse.fitting.tape import Tape
from mse.inputs.stock import load_stock
from mse.inputs.variants import overlay
from tests.population.plain_model import Plain, settled

BASE = """
recruitment.unfished_biomass = { uniform = [5000, 200000], start = 12000 }
recruitment.steepness = { uniform = [0.3, 1], start = 0.7 }
biology.natural_mortality = { uniform = [0.1, 0.6], start = 0.3 }
selectivity.trawl.at_age = [0.1, 0.5, 1]
conditioning.method = "best_fit"
future.recruitment_sigma = 0
future.indices = { cpue = { lag = 1, sigma = 0 }, survey = { lag = 1, sigma = 0 } }
compositions.landed = { file = "ages.csv", fleet = "trawl" }
compositions.surveyed = { file = "ages.csv", index = "survey" }
"""
FILES = {
    "ages.csv": "year,3,4,5,6+\n1995,.4,.3,.1,.2\n2001,.5,.3,.2,0\n2009,.6,.2,.1,.1\n",
    "lengths.csv": "year,10,25,35,45,55\n1999,.1,.3,.3,.2,.1\n2008,.2,.4,.25,.15,0\n",
    "two.csv": "year,trawl,line\n"
    + "".join(f"{1990 + t},{300 + 25 * t},{30 * t * (t > 4)}\n" for t in range(20)),
}
FLEETS = """
fleets.trawl = { retention = [0, 0.4, 0.9, 1], discard_mortality = 0.6 }
fleets.line = { catch_factor = 1.3, catch_factor_years = [1997, 2001] }
fleets.theft = { follows = "line", share = 0.3, share_years = [2000, 2014], selectivity = "trawl" }
selectivity.line.at_age = { age_50 = { uniform = [1, 6], start = 3.2 }, width = 0.6 }
indices.cpue = { fleet = "line", own_harvest_only = true }
indices.survey.time = 0.7
future.tac_split = { trawl = 1, line = 3 }
"""
RESIDUALS = "recruitment.residual_years = [1993, 2006]\n"
TIMINGS = {
    name: f'history.catch_timing = "{name}"\n' for name in ("start", "mid_year", "continuous")
}
CASES = {
    **{f"{name}, fleets": timing + FLEETS for name, timing in TIMINGS.items()},
    **{
        f"{name}, recruits at {age}, spawning at {time}": timing
        + RESIDUALS
        + f"biology.recruitment_age = {age}\nbiology.spawning_time = {time}\n"
        + "history.initial_depletion = { uniform = [0.3, 1], start = 0.85 }\n"
        + f"indices.survey.time = {time}"
        for name, timing in TIMINGS.items()
        for age, time in [(0, 0.75), {"start": (2, 0.0), "mid_year": (1, 0.5)}.get(name, (3, 0.3))]
    },
    "ricker": 'recruitment = { curve = "ricker", steepness = { uniform = [0.3, 3], start = 1.4 } }',
    "segmented": 'recruitment = { curve = "segmented", steepness = 0.35 }',
    "autocorrelation": RESIDUALS
    + "recruitment.autocorrelation = 0.6\nrecruitment.sigma_until = { 1996 = 0.1, 2000 = 0.2 }",
    "no bias correction, early start": RESIDUALS
    + "recruitment.bias_correction = false\nhistory = { first_year = 1985, data_until = 2009 }",
    "past shifts": """
        biology.recruitment_age = 2
        [recruitment]
        capacity_shift = { years = [1994, 1999], factor = { uniform = [0.5, 2], start = 0.8 } }
        productivity_shift = { years = [2006, 2010], factor = 1.3 }
    """,
    "future shifts": """
        future.capacity = { years = [2011, 2015], factor = 0.7 }
        future.productivity = { years = [2009, 2012], factor = 1.2 }
    """,
    "blocks": """
        fleets.trawl = { retention = [0.2, 0.5, 1], retention_years = [1996, 2009] }
        [selectivity.trawl]
        slope_after = 3
        blocks.a = { years = [1992, 1994], at_age = { knife_edge = 2 } }
        blocks.b = { years = [1999, 2002], slope = { uniform = [0, 1], start = 0.3 } }
        blocks.c = { years = [2006, 2007], times = [1, { uniform = [0, 2], start = 0.6 }, 1] }
        blocks.d = { years = [2008, 2008], at_age = { age_50 = 2, width = 1 }, zero_below = 1 }
    """,
    "biology at age": """
        [biology]
        maturity = { age_50 = 2.5, width = 0.5 }
        weight = [0.01, 0.1, 0.4, 0.8, 1.2]
        weight_mid_year = [0.05, 0.25, 0.6, 1.0, 1.3]
        [biology.natural_mortality]
        alpha = { uniform = [0.1, 1], start = 0.2 }
        beta_over_age = 0.5
        flat_below = 2
        scale = 1.1
    """,
    "growth estimated": "biology.growth.kappa = { uniform = [0.1, 1], start = 0.35 }",
    "spawners and recruits": """
        remove = ["indices.survey.selectivity", "compositions.landed"]
        biology.maturity = [0.1, 0.2, 0.3, 0.5, 0.8, 1]
        indices.survey = { measures = "spawning", time = 0.5, sigma = "lognormal_cv" }
        indices.cpue = { measures = "recruits", in_numbers = true, sigma = 0.3, time = 0.2 }
    """,
    "errors": """
        [indices]
        cpue = { sigma_floor = 0.3, additional_sigma = 0.1, weight = 0.5, years = [2002, 2008] }
        survey.sigma = "cv"
        survey.sigma_floor = 0.22
        survey.recency = 0.1
        survey.additional_sigma = { uniform = [0, 1], start = 0.15 }
    """,
    "catchability": """
        aggregating_proportion = 0.6
        [indices.cpue]
        measures = "total"
        recency = 0.2
        creep = 0.02
        power = { uniform = [0.2, 2], start = 0.7 }
        [indices.survey]
        catchability = { uniform = [0.1, 3], start = 0.9 }
        vessel_change = { year = 2005, log_ratio = { uniform = [-1, 1], start = 0.2 } }
        after_catch = 0.3
        aggregating = true
        creep = -0.01
        creep_from = 1995
    """,
    "compositions": """
        [compositions]
        landed = { likelihood = "lognormal_observed", minus_group = 4, zeros = 0.01, weight = 0.5 }
        surveyed = { likelihood = "multinomial", sample_size = 50 }
        pooled = { file = "ages.csv", fleet = "trawl", plus_group = 5 }
        [compositions.lengths]
        file = "lengths.csv"
        fleet = "trawl"
        classes = "length"
        length_cv = { uniform = [0.05, 0.3], start = 0.12 }
    """,
}
SHOCKS = dict(zip(range(1993, 2007), np.random.default_rng(1).normal(0, 0.3, 14), strict=True))


def study_of(write_study, case, fixed=False):
    keys = overlay(tomllib.loads(BASE), tomllib.loads(CASES[case]))
    files = {f"stock/{name}": text for name, text in FILES.items()}
    if "line" in keys.get("fleets", {}):
        files["stock/catch.csv"] = FILES["two.csv"]
    if fixed:
        keys = settled(keys)
        keys["recruitment"].pop("residual_years", None)
    path = write_study("replicates = 2", tomli_w.dumps(keys), files)
    # The plain model knows nothing of `remove`.
    file = path.parent / "stock/model.toml"
    content = tomllib.loads(file.read_text("utf-8"))
    for *tables, last in (key.split(".") for key in content.pop("remove", [])):
        table = content
        for name in tables:
            table = table[name]
        del table[last]
    file.write_text(tomli_w.dumps(content), "utf-8")
    return path


@pytest.mark.parametrize("case", CASES)
def test_the_fit_and_its_tape(write_study, case):
    folder = study_of(write_study, case).parent / "stock"
    model = load_stock(folder).model()
    shocks = SHOCKS if model.keys.recruitment.residual_years else {}
    plain, tape = Plain(folder, shocks).run(), Tape(model)
    point = tape.space.start.copy()
    for year, shock in shocks.items():
        point[tape.space.names.index(f"recruitment.residual.{year}")] = shock
    steps = 1e-6 * np.eye(len(point))
    points = np.vstack([point, point + steps, point - steps])
    _, past, comparison = evaluate(model, tape.space.natural(points))

    for name, expected in plain.trajectories(model.years).items():
        assert_allclose(past.series(name)[:-1, 0], expected, rtol=1e-9, atol=1e-12, err_msg=name)
    found = {part: each[0] for part, each in comparison.nll.items()}
    assert found == pytest.approx(plain.nll() | {"priors": 0, "shortfall": 0}, abs=1e-6)

    value, gradient = tape.objective(point)
    above, below = np.split(comparison.total[1:], 2)
    assert value == pytest.approx(comparison.total[0], abs=1e-9)
    assert_allclose(gradient, (above - below) / 2e-6, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_the_projection(write_study, case):
    path = study_of(write_study, case, fixed=True)
    results = mse.run(path).isel(operating_model=0, procedure=0, replicate=1)
    plain, years = Plain(path.parent / "stock").run(2019, tac=700), range(2010, 2020)
    assert_allclose(results["catch"], 700, rtol=1e-9)
    for name, expected in plain.trajectories(years).items():
        assert_allclose(results[name], expected, rtol=1e-9, err_msg=name)
    for name in ("cpue", "survey"):
        shape = np.array([plain.index_shape(name, year) for year in years])
        expected = np.exp(plain.index_fit(name)[1] + shape)
        assert_allclose(results["index"].sel(series=name), expected, rtol=1e-9, err_msg=name)
