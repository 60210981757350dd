"""Variants, and keys that would otherwise be misread or ignored."""

import re

import pytest

from mse.errors import InputError
from mse.inputs.stock import load_stock

DRAWS = {"m.csv": "draw,value\n1,0.2\n2,-0.1\n"}
FAULTS = {
    "recruitment.stepness = 0.5": "recruitment.stepness: unknown key; did you mean 'steepness'?",
    "recruitment.steepness = 1.2": "at most 1 for Beverton-Holt",
    "recruitment.sigma = nan": "recruitment.sigma: expected a finite number, found nan",
    "recruitment.sigma = true": "recruitment.sigma: expected a number, found true",
    'history.first_year = "1980"': "expected a whole number, found the text '1980'",
    "recruitment.steepness = {}": "recruitment.steepness: expected one of the keys uniform",
    "biology.plus_group = 100000": "biology.plus_group: expected at most 300",
    "biology.maturity = []": "biology.maturity: ",
    "biology.natural_mortality = 0": "natural_mortality: expected a value above 0 in the plus",
    "biology.natural_mortality = 30": "natural_mortality: expected a yearly rate",
    "biology.natural_mortality = { alpha = 0.3, beta_over_age = -0.5 }": "can be negative",
    'biology.natural_mortality = { draws = "m.csv" }': "the distribution runs from -0.1 to 0.2",
    'biology.natural_mortality = { draws = "m.csv", bounds = [1, 2] }': "none of the draws",
    'biology.natural_mortality = "m"': "a name from [parameters], found 'm'",
    'parameters.h = 0.1\nrecruitment.steepness = "h"': "steepness: expected a value above 0.2",
    "biology.maturity = [0, 50, 100]": "maturity: expected proportions from 0 to 1",
    "biology.maturity = { knife_edge = 2, scale = 100 }": "maturity: expected proportions",
    "biology.maturity = { knife_edge = 7 }": "maturity: no fish spawn",
    "biology.weight = [1, 1, 1, 0]": "weight: expected a value above 0 at every mature age",
    "biology.growth.t0 = 7": "t0: expected an age below the plus group",
    "selectivity.trawl.zero_below = 7": "selectivity.trawl: no age is selected",
    "selectivity.trawl.at_age = [0, 1, 1, 1, 1, 1, 1, 1]": "8 values for 7 ages",
    "selectivity.trawl.blocks.new.years = [2012, 2020]": "2012, but this key only reaches to 2010",
    "recruitment.capacity_shift = { years = [2005, 2015], factor = 0.5 }": "use future.capacity",
    "fleets.trawl = { retention = [0, 1], retention_years = [2000, 2012] }": "future.retention",
    "indices.cpue.vessel_change = { year = 2014, log_ratio = 0.2 }": "future.indices.cpue.bias",
    "fleets.trawl.retention = [0]": "nothing is landed",
    'fleets.trawl.columns = ["trawl", "Trawl"]': "'trawl' is already counted by fleets.trawl",
    "indices.cpue.catchability_penalty = { uniform = [0, 1] }": "cannot be held to a range",
    "indices.cpue.aggregating = true\naggregating_proportion = 60": "aggregating_proportion: exp",
    'indices.survey = { sigma = "cv", catchability = 1, years = [1990, 1991] }': "0 observations",
    'indices.cpue.sigma = "cv"': "indices.cpue: no CV for 2000, 2001, 2002",
    'indices.cpue.measures = "recruits"\nbiology.spawning_time = 0.5': "not born until 0.5",
    f'history.catch = "{"x" * 300}"': "x: ",
}


@pytest.mark.parametrize("changes", FAULTS, ids=lambda changes: changes[:50])
def test_a_bad_key_is_named(write_stock, changes):
    with pytest.raises(InputError, match=re.escape(FAULTS[changes])) as caught:
        load_stock(folder := write_stock(changes, DRAWS)).model()
    assert len(caught.value.args) == 1 and str(caught.value).startswith(str(folder))


def variant(write_stock, text):
    return load_stock(write_stock(text)).model("v").keys


def test_changing_the_number_of_draws_keeps_the_method(write_stock):
    settings = variant(write_stock, "variants.v.conditioning.draws = 50").conditioning
    assert (settings.method, settings.draws) == ("priors", 50)


def test_parameters_may_have_the_names_of_forms(write_stock):
    text = "parameters = { alpha = 1, beta = 2 }\nvariants.v.parameters.beta = 3"
    assert variant(write_stock, text).parameters == {"alpha": 1, "beta": 3}


def test_a_distribution_is_replaced_and_a_form_merged(write_stock):
    text = """
    biology.maturity = { age_50 = 3, width = 0.5 }
    variants.v.biology.maturity.age_50 = 4
    variants.v.recruitment.unfished_biomass.lognormal = [9000, 0.2]
    """
    keys = variant(write_stock, text)
    assert (keys.biology.maturity.age_50, keys.biology.maturity.width) == (4, 0.5)
    assert keys.recruitment.unfished_biomass.family == "lognormal"


def test_two_parents_with_one_ancestor_keep_both_their_changes(write_stock):
    text = """[variants]
    root.recruitment = { steepness = 0.5, sigma = 0.5 }
    a = { based_on = "root", recruitment.steepness = 0.6 }
    b = { based_on = "root", recruitment.sigma = 0.7 }
    v.based_on = ["a", "b"]
    """
    found = variant(write_stock, text).recruitment
    assert (found.steepness, found.sigma) == (0.6, 0.7)


def test_variants_in_a_circle_are_refused(write_stock):
    with pytest.raises(InputError, match="in a circle"):
        variant(write_stock, 'variants = { v.based_on = "w", w.based_on = "v" }')


def test_an_extended_file_keeps_its_own_paths(write_stock):
    (child := write_stock() / "child").mkdir()
    text = 'extends = "../model.toml"\nremove = ["history.last_tac"]\nconditioning.draws = 9'
    (child / "model.toml").write_text(text, "utf-16")
    model = load_stock(child).model()
    assert (model.catch["trawl"][0], model.last_tac) == (300, None)
    assert model.keys.conditioning.method == "priors"


def test_broken_toml_shows_its_line(write_stock):
    with pytest.raises(InputError, match="model.toml: not valid TOML.*line 2.*sigma = 0,3"):
        load_stock(write_stock(files={"model.toml": "[recruitment]\nsigma = 0,3\n"}))
