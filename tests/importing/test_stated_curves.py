"""Each of Stock Synthesis's curves is the one that is simulated, in our terms."""

import numpy as np
import pytest

import mse
from mse.importing.ss3.recruitment import curve_keys
from mse.population.recruitment import CURVES, equilibrium_depletion
from tests.importing import test_tables_at_age as made
from tests.importing.test_recruitment_round_trip import projected, steep_assessment

PUPS = 6.0  # unfished spawning output for each recruit


def shepherd(x, h=0.2 + (0.6 - 0.2) / 0.8 * (1 / (5 * 0.2**1.4) - 0.2), c=1.4):
    return 5 * h * (1 - 0.2**c) * x / (1 - 5 * h * 0.2**c + (5 * h - 1) * x**c)


# Each one's code, its parameters, and R/R0 as the program has it.
SYNTHESIS = {
    "none": (4, [0.5], lambda x: 1),
    "segmented": (5, [0.3, 0], lambda x: min(x / 0.3, 1)),
    "hockey stick": (5, [0.3, 0.25], lambda x: min(0.25 + 0.75 * x / 0.3, 1)),
    "flat top": (6, [0.7], lambda x: min(2.8 * x / (0.3 + 2.5 * x), 1)),
    "survivorship": (7, [0.6, 2], lambda x: PUPS * x * PUPS ** (0.6 * (1 - x**2) - 1)),
    "shepherd": (8, [0.6, 1.4], shepherd),
    "ricker power": (9, [0.9, 1.7], lambda x: min(x, 1) * 4.5 ** ((max(1 - x, 0) / 0.8) ** 1.7)),
    "alpha and beta": (10, [0, np.log(2), 0], lambda x: 12 * x / (1 + 11 * x)),
}
WRITTEN = """
history.catch = "catch.csv"
biology = {{ plus_group = 8, natural_mortality = 0.3, maturity = [0, 0, 1], weight = [0, 1, 2] }}
selectivity.trawl.at_age = [0, 1]
fleets.trawl = {{}}
conditioning = {{ method = "priors", draws = 8 }}
[recruitment]
unfished_biomass = 1000
sigma = 0
{keys}"""
STUDY = """stock = "."
first_year = 2021
last_year = 2040
procedures.fixed = { use = "constant_catch", parameters = { catch = 110 } }"""


def as_toml(name):
    code, values, _ = SYNTHESIS[name]
    return "".join(f"{key} = {it!r}\n" for key, it in curve_keys(code, values, PUPS).items())


@pytest.mark.parametrize("name", SYNTHESIS)
def test_the_equilibrium_lies_on_the_curve(name):
    code, values, curve = SYNTHESIS[name]
    keys, ratios = curve_keys(code, values, PUPS), np.linspace(0.02, 1.5, 40)
    found = equilibrium_depletion(
        CURVES[keys["curve"]], keys["steepness"], ratios, keys.get("shape", 0)
    )
    for x, ratio in zip(found, ratios, strict=True):
        assert x / ratio == pytest.approx(curve(x)) if x else curve(1e-6) < 1e-6 / ratio


@pytest.mark.parametrize("name", list(SYNTHESIS)[2:-1])
def test_a_written_model_recruits_on_the_curve(tmp_path, name):
    (tmp_path / "model.toml").write_text(WRITTEN.format(keys=as_toml(name)))
    (tmp_path / "catch.csv").write_text("year,trawl\n2019,100\n2020,200\n")
    (tmp_path / "study.toml").write_text(STUDY)
    r0 = mse.fit(tmp_path).set_index("quantity").estimate["unfished_recruits"]
    found = mse.run(tmp_path / "study.toml", replicates=1).squeeze()
    expected = [r0 * SYNTHESIS[name][2](x) for x in found.ssb.to_numpy() / 1000]
    np.testing.assert_allclose(found.recruitment, expected, rtol=1e-6)


def test_an_assessment_recruits_on_a_stated_curve_with_a_shape(tmp_path):
    table, landings, k = steep_assessment("ricker")
    keys = f"state_cv = 0\n[recruitment]\nsigma = 0\nunfished_biomass = {k}\n{as_toml('shepherd')}"
    made.write(tmp_path, table, landings, keys)
    spawners, recruits = projected(tmp_path, max(landings))
    np.testing.assert_allclose(recruits, 1e6 * shepherd(spawners / k), rtol=1e-5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('curve = "shepherd"\nsteepness = 0.5', "shape: goes with"),
        ("steepness = 0.5\nshape = 2", "shape: goes with"),
        ('curve = "shepherd"\nsteepness = 0.7\nshape = 0.5', "at most 0.447"),
        ('curve = "hockey_stick"\nsteepness = 0.5\nshape = 0.5', "at least 0.6"),
    ],
)
def test_a_shape_that_makes_no_curve_is_refused(tmp_path, keys, cause):
    (tmp_path / "model.toml").write_text(WRITTEN.format(keys=keys))
    (tmp_path / "catch.csv").write_text("year,trawl\n2020,200\n")
    with pytest.raises(mse.InputError, match=cause):
        mse.fit(tmp_path)
