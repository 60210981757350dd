"""A trial that does nothing says so, and values that no stock has are questioned."""

import pytest

import mse
from mse.inputs.checks.doubts import stock_doubts, study_doubts
from mse.inputs.content import content_folder, shipped_stocks
from mse.inputs.stock import load_stock

CATCH = '[procedures.c]\nuse = "constant_catch"\n'
FIXED = CATCH + "parameters.catch = 700\n"
RFB = """procedures.r.use = "ices_rfb"
procedures.r.parameters = { series = "survey", lengths = "ages", """
THEFT = 'fleets.theft = { follows = "trawl", selectivity = "trawl", '


def doubts_of(write_study, keys="", model="", files=None):
    return study_doubts(mse.load_study(write_study(keys, model, files)))[""]


@pytest.mark.parametrize(
    "event",
    [
        "future.die_off = {{ year = {year}, mortality = 0.5 }}",
        "future.recruitment_failure = {{ years = [{year}, 2030], factor = 0.5 }}",
        "future.capacity = {{ years = [{before}, 2030], factor = 0.5 }}",
        "future.productivity = {{ years = [{year}, {year}], factor = 0.5 }}",
        "future.natural_mortality = {{ years = [{before}, {year}], factor = [1, 2] }}",
        "future.weight = {{ years = [{before}, {year}], factor = 0.5 }}",
        "future.selectivity.trawl = {{ years = [{before}, {year}], at_age = [1] }}",
        "future.retention.trawl = {{ years = [{before}, {year}], at_age = [0, 1] }}",
        "future.indices.survey.first_year = {year}",
        "future.indices.cpue.first_year = {before}",
        "future.indices.survey.missed = [{year}]",
        'fleets.theft = {{ follows = "trawl", selectivity = "trawl", share = 0.1,'
        " share_years = [{year}, 2030] }}",
    ],
)
def test_an_event_counts_up_to_the_last_year(write_study, event):
    assert doubts_of(write_study, model=event.format(before=2018, year=2019)) == []
    late = doubts_of(write_study, model=event.format(before=2019, year=2020))
    assert ["2019" in each for each in late] == [True]


@pytest.mark.parametrize(
    ("model", "doubt"),
    [
        ("future.weight = { years = [2010, 2012], factor = [1, 1] }", "its factor is 1"),
        ("fleets.trawl.discard_mortality = 0.5", "discard_mortality has no effect"),
        ("fleets.trawl.discard_weight = [0.1]", "discard_weight has no effect"),
        ("future.capacity = { years = [2012, 2014], factor = 2, until = 2012 }", "only until 2012"),
        ("future.recruitment_failure = { years = [2010, 2012], factor = 1 }", "its factor is 1"),
        ("future.die_off = { probability = 0, mortality = 0.5 }", "its probability is 0"),
        ("future.die_off = { year = 2012, mortality = 0 }", "its mortality is 0"),
        ("future.selectivity.trawl = { years = [2010, 2011], at_age = [0] }", "0 at every age"),
        ("future.retention.trawl = { years = [2010, 2011], at_age = [0] }", "nothing is landed"),
        ("future.retention.trawl = { years = [2010, 2011], at_age = [1] }", "already holds"),
        ("future.selectivity.trawl = { years = [2010, 2011], at_age = [0, 0.5, 1, 1] }", "past"),
        ("future.indices.cpue.miss_probability = 1", "gives no data"),
        ("future.indices.cpue.last_year = 2005", "gives no data"),
        ("future.indices.cpue = { every = 2, missed = [2011] }", "missed (2011) has no effect"),
        ("fleets.trawl = { catch_factor = 2, catch_factor_years = [2011, 2015] }", "no catch is"),
        (THEFT + "share = 0 }", "its share is 0"),
        ("selectivity.line.at_age = [1]", "no fleet or survey uses it"),
        ("parameters.m = 0.2", "no key names it"),
        ("recruitment.sigma = 40", "recruitment.sigma is 40"),
        ("recruitment.sigma_until.1995 = 40", "sigma_until.1995 is 40"),
        ("future.recruitment_sigma = 40", "recruitment_sigma is 40"),
        ("future.implementation.sigma = 40", "implementation.sigma is 40"),
        ("future.indices.cpue.cv = 40", "cpue.cv is 40"),
        ("indices.cpue.sigma = 40", "cpue.sigma is 40"),
        ("indices.cpue.additional_sigma = { uniform = [10, 40] }", "additional_sigma is 25"),
        ('indices.cpue.additional_sigma = "s"\nparameters.s = 40', "additional_sigma is 40"),
        ("recruitment.unfished_biomass = { lognormal = [9000, 40] }", "lognormal.1 is 40"),
        ("future.implementation.unreported = 20", "unreported is 20"),
        ("future.recruitment_failure = { years = [2010, 2012], factor = 50 }", "factor is 50"),
        ("selectivity.trawl.at_age = { age_50 = 35, width = 4 }", "beyond the plus group, 6"),
        ("biology.maturity = { age_50 = 35, width = 4 }", "beyond the plus group, 6"),
        ("biology.maturity = [0, 0.01]", "at most 0.01"),
        ("biology.natural_mortality = 12", "12 or more at every age"),
        ('biology.weight_unit = "t"', "is weight_unit right?"),
    ],
)
def test_an_idle_or_unlikely_key_of_a_model_is_questioned(write_study, model, doubt):
    assert [doubt in each for each in doubts_of(write_study, model=model)] == [True]


@pytest.mark.parametrize(
    ("keys", "doubt"),
    [
        (CATCH + "parameters.catch = -700", "parameters.catch is -700"),
        (CATCH + "parameters.catch = 700000", "is it in tonnes?"),
        (FIXED + "limits.agreed.2020 = 700", "agreed.2020 has no effect"),
        ("last_year = 2010\n" + FIXED + "limits.agreed.2010 = 700", "the rule has no effect"),
        (FIXED + "limits.no_decrease_before = 2010", "no_decrease_before has no effect"),
        (FIXED + "limits.max_tac = 0", "hold the TAC at 0 t"),
        ("statistics.risk.parameters.limit = 0", "is always 0"),
        ('statistics.risk.parameters = { limit = 2.5, of = "tonnes" }', "is it in tonnes?"),
        (
            'procedures.s = { use = "ices_shortcut", parameters = { target_f = 0.2, trigger = 3 }}',
            "trigger is 3 t",
        ),
        (RFB + "reference_length = 400, trigger = 6000 }", "reference_length is 400, but"),
        (RFB + "reference_length = 4, trigger = 6000 }", "reference_length is 4, but"),
        (RFB + "reference_length = 40, trigger = 6 }", "trigger is 6, but the series runs"),
        (
            'procedures.s = { use = "catch_schedule", parameters.catches = { 2010 = 5, 2025 = 9,'
            " 2030 = 1 } }",
            "catches (2030) has no effect",
        ),
        (
            'procedures.s = { use = "ices_shortcut", parameters = { target_f = 0.2, trigger = 1,'
            " sigma = 40 } }",
            "parameters.sigma is 40",
        ),
    ],
)
def test_an_idle_or_unlikely_key_of_a_scenario_is_questioned(write_study, keys, doubt):
    assert [doubt in each for each in doubts_of(write_study, keys)] == [True]


def test_a_tac_listed_for_the_projection_is_not_passed_over(write_study):
    files = {"stock/t.csv": "year,tac\n2009,1000\n2010,900\n"}
    (doubt,) = doubts_of(write_study, model='history.tacs = "t.csv"', files=files)
    assert doubt.startswith("history.tacs (2010) has no effect")


@pytest.mark.parametrize(
    ("variant", "same_as"),
    [
        ('description = "Steeper"', "base"),
        ("recruitment.steepness = 0.75", "base"),
        ("future.recruitment_sigma = 0.3", "base"),
        ("future.implementation.bias = 1", "base"),
        ("future.tac_split.trawl = 5", "base"),
        ('based_on = "a"', "a"),
        ("recruitment.steepness = 0.76", None),
        ("future.recruitment_sigma = 0.4", None),
    ],
)
def test_a_variant_that_changes_nothing_says_so(write_study, variant, same_as):
    model = f"variants.a.recruitment.steepness = 0.6\n[variants.b]\n{variant}"
    doubts = doubts_of(write_study, 'operating_models.robustness = ["a", "b"]', model)
    expected = f"the variant 'b' changes nothing: it is the same as '{same_as}'"
    assert doubts == ([expected] if same_as else [])


def test_a_doubt_is_said_once_with_the_models_that_have_it(write_study):
    model = """
        recruitment.sigma = 40
        variants.a.future.implementation.unreported = 20
        variants.b = { based_on = "a", recruitment.steepness = 0.6 }
    """
    doubts = doubts_of(write_study, 'operating_models.robustness = ["a", "b"]', model)
    assert [each.partition(";")[0] for each in doubts] == [
        "recruitment.sigma is 40",
        "a, b: future.implementation.unreported is 20",
    ]


@pytest.mark.parametrize("name", shipped_stocks())
def test_a_shipped_stock_raises_no_false_alarm(name):
    stock = load_stock(shipped_stocks()[name])
    assert stock_doubts(stock.model(), stock.models(stock.variants)) == []


@pytest.mark.parametrize(
    "path", sorted(content_folder("scenarios").glob("*.toml")), ids=lambda path: path.stem
)
def test_a_shipped_study_raises_no_false_alarm(path):
    assert not any(study_doubts(mse.load_study(path)).values())
