"""What must hold of any run: the same numbers however it is cut up, and no way to the truth."""

import gc
import types

import numpy as np
import pytest

import mse
from mse.conditioning.draws import Draws
from mse.inputs.content import shipped_procedures
from mse.inputs.model import Model
from mse.population.cohorts import Cohorts
from mse.workflow.freezing import write_frozen
from tests.conftest import INDICES
from tests.simulation.helpers import pair, run_rule, watch

EVERY_PROCEDURE = """
last_year = 2016
replicates = 11
operating_models.robustness = ["rough"]
[statistics]
total_catch = {}
discounted_catch = {}
aav_over_mean_catch = {}
mean_depletion = {}
[procedures]
catch_schedule.parameters.catches = { 2010 = 900, 2015 = 300 }
constant_catch.parameters.catch = 2500
constant_proportion.parameters.estimator.file = "frozen.toml"
fox_f0n.parameters = { n = 0.1, recency = 0.05 }
hockey_stick.parameters = { trigger = 0.7, ramp = "catch" }
ices_chr.parameters = { series = "survey", harvest_rate = 0.3, trigger = 5000 }
ices_rfb.parameters = { series = "survey", lengths = "ages", reference_length = 38, trigger = 5000 }
ices_rfb.limits.agreed.2010 = 900
ices_shortcut.parameters = { target_f = 0.2, trigger = 5000 }
index_steps.parameters.series = "survey"
index_steps.parameters.reference_years = [2002, 2004]
index_steps.parameters.base_tac = 700
index_steps.parameters.thresholds = [0, 0.7]
index_steps.parameters.steps = [0.5, 1]
index_target.parameters = { series = "cpue", target = 7 }
index_trend = {}
perfect_fmsy = {}
replacement_yield.parameters.frozen.file = "frozen.toml"
schaefer_f0n.limits = { max_increase = 0.05, max_decrease = 0.15 }
survey_proportion.parameters = { series = "survey", proportion = 0.1, observations = 9 }
[procedures.adaptive_catch.parameters]
rule = "parabola"
series = "survey"
first_year = 1990
first_estimate = 12000
initial = 0.05
"""
EVERY_CHANCE = """
compositions.ages.fleet = "trawl"
future.compositions.ages.sample_size = 100
[variants.rough]
history.catch_timing = "continuous"
biology.natural_mortality = { uniform = [0.25, 0.35] }
indices.cpue.power = { uniform = [0.6, 1] }
conditioning = { redraw_recruitment_from = 2006, draws = 8 }
recruitment.curve = "ricker"
future.indices.survey = { miss_probability = 0.3, autocorrelation = 0.5 }
future.die_off = { probability = 0.2, mortality = 0.3 }
future.implementation = { sigma = 0.1, uniform = 0.1 }
future.natural_mortality = { years = [2011, 2013], factor = 1.2 }
"""


@pytest.fixture
def fresh(monkeypatch):
    """Runs that take nothing from the stored blocks of earlier ones."""
    runs = iter(range(100))

    def run(*arguments, **options):
        salt = f"{next(runs)} {arguments[0].path}"
        monkeypatch.setattr("mse.workflow.run.plan.library_versions", lambda *names: salt)
        return mse.run(*arguments, **options)

    return run


def assert_same(part, whole):
    whole = whole.sel({key: part[key] for key in ("operating_model", "procedure", "replicate")})
    for name, values in part.data_vars.items():
        if "replicate" in values.dims and name != "draw_value":
            np.testing.assert_array_equal(values, whole[name], err_msg=name)


def test_every_procedure_is_the_same_bit_for_bit(write_study, write_stock, fresh):
    # These need stocks of their own, and have the same test in tests/ices, tests/management and
    # tests/fishery.
    elsewhere = {"ices_rule", "ices_rule_shortcut", "ices_spict", "assessed_msy", "weakest_index"}
    elsewhere |= {"constant_controls", "rotating_closures", "lbspr_effort", "mean_length_effort"}
    names = [name for name in shipped_procedures() if name not in elsewhere]
    uses = "".join(f'{name}.use = "{name}"\n' for name in names if name != "adaptive_catch")
    text = EVERY_PROCEDURE.replace("index_trend = {}\nperfect_fmsy = {}\n", uses)
    path = write_study(text + '[procedures.adaptive_catch]\nuse = "adaptive_catch"', EVERY_CHANCE)
    fitted = write_stock('conditioning.method = "best_fit"')
    write_frozen(str(fitted), "base", str(path.parent / "frozen.toml"))
    study = mse.load_study(path)
    assert set(study.procedures) == set(names)
    whole = fresh(study)
    assert np.isfinite(whole.tac).all() and (whole.failed_advice_years.min("replicate") < 3).all()
    assert_same(fresh(study, batch_size=1, replicates=4), whole)
    assert_same(fresh(study, batch_size=9), whole)
    assert_same(fresh(study, models=["rough"], procedures=names[::-2]), whole)


def test_a_replicate_is_the_same_in_a_longer_run(write_study, fresh):
    study = mse.load_study(write_study("last_year = 2012"))
    whole = fresh(study, replicates=2100)
    assert_same(fresh(study, replicates=1100, batch_size=333), whole)
    assert not np.array_equal(fresh(study, seed=2).recruitment, whole.recruitment[:, :, :40])
    assert len(np.unique(whole.recruitment[0, 0, :, 0])) == 2100


def test_an_index_in_other_units_gives_the_same_tacs(write_study):
    rules = "[procedures]\n" + "".join(
        f'{name}.use = "{name}"\n' for name in ("schaefer_f0n", "fox_f0n", "index_trend")
    )
    header, *rows = (line.split(",") for line in INDICES.split())
    larger = [header, *([year, str(1000 * float(cpue)), *rest] for year, cpue, *rest in rows)]
    files = {"stock/indices.csv": "\n".join(map(",".join, larger))}
    usual, scaled = mse.run(write_study(rules)), mse.run(write_study(rules, files=files))
    np.testing.assert_allclose(scaled.tac, usual.tac, rtol=1e-6)


@pytest.mark.parametrize("timing", ["start", "mid_year", "continuous"])
def test_a_tac_of_ten_times_the_stock_is_a_counted_shortfall(write_study, timing):
    study = write_study("last_year = 2069", f'history.catch_timing = "{timing}"')
    keys = {"constant": {"parameters": {"catch": 130_000}}}
    found = mse.run(mse.load_study(study).changed(procedures=keys))
    for name in ("catch", "ssb", "recruitment", "index", "aav", "final_depletion"):
        assert np.isfinite(found[name]).all() and (found[name] >= 0).all()
    assert (found.shortfall_years == 60).all() and found.harvest_rate.max() < 0.9 + 1e-12
    assert "could not supply the TAC" in found.attrs["warnings"]


def reachable(value, found):
    """All that an object holds, closures included, short of modules and classes."""
    if id(value) in found or isinstance(value, types.ModuleType | type):
        return found
    found[id(value)] = value
    is_function = isinstance(value, types.FunctionType)
    for each in value.__closure__ or () if is_function else gc.get_referents(value):
        reachable(each, found)
    return found


def test_data_hold_nothing_true_and_nothing_later(write_study):
    found, seen = watch(write_study())
    held = reachable(seen[2012], {}).values()
    assert not [each for each in held if isinstance(each, Model | Draws | Cohorts | mse.Truth)]
    # Even when it is first read after the run has ended.
    data = seen[2012]
    assert data.years[-1] == 2012 and data.index["survey"].base is None
    assert np.isnan([data.catch[:, -1], data.tac[:, -1], data.index["cpue"][:, -1]]).all()
    np.testing.assert_array_equal(data.index["survey"][:, -3:], found["index"][:, 1, :3])


def test_a_procedure_cannot_alter_the_records(write_study):
    def honest(data):
        return 0.1 * mse.latest(data.index["survey"], 3) + 0.01 * np.nansum(data.catch, axis=1)

    def vandal(data):
        tac = honest(data)
        for array in (data.catch, data.last_tac, data.years, *data.index.values()):
            with pytest.raises(ValueError, match="read-only"):
                array[...] = 0
            array.flags.writeable = True
            array[...] = 0
        return tac

    study, limits = write_study(), {"max_decrease": 0.1}
    np.testing.assert_array_equal(*(run_rule(study, each, limits).tac for each in (honest, vandal)))


def test_every_model_shows_the_same_history(write_study):
    model = "variants.more = { fleets.trawl.catch_factor = 1.3, indices.cpue.years = [2003, 2009] }"
    base, more = (
        watch(write_study("", model), models=[each])[1][2010] for each in ("base", "more")
    )
    np.testing.assert_array_equal(base.catch, more.catch)
    np.testing.assert_array_equal(base.index["cpue"], more.index["cpue"])


RULES = """
import numpy as np
import mse

def together(data):
    fit, before = mse.fit_schaefer(data), np.nan_to_num(data.past["count"][:, -2])
    tac = np.where(data.index["survey"][:, -1] > 5500, 0.1 * fit.biomass, data.last_tac / 2)
    return mse.Advice(tac + before, count=before + 1)

@mse.procedure(vectorized=False)
def singly(data):
    fit, before = mse.fit_schaefer(data), np.nan_to_num(data.past["count"][-2])
    tac = 0.1 * fit.biomass if data.index["survey"][-1] > 5500 else data.last_tac / 2
    return mse.Advice(tac + before, count=before + 1)

def raises(data):
    return 1 / (data.year - 2013)

def branches(data):
    return 1 if data.last_tac > 0 else 0

def by_year(data):
    return data.catch

def forgets(data):
    pass
"""


def own(write_study, *names):
    tables = "".join(f'procedures.{name}.use = "rules.py:{name}"\n' for name in names)
    return write_study("replicates = 6\n" + tables, files={"rules.py": RULES})


def test_one_replicate_at_a_time_gives_the_same(write_study):
    results = mse.run(own(write_study, "together", "singly"))
    np.testing.assert_allclose(
        pair(results, "singly").tac, pair(results, "together").tac, rtol=1e-4
    )
    assert (results.advice_count == np.arange(1, 11)).all()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("raises", r"(?s)'raises' failed in 2013 at .*rules.py.*17.*ZeroDivisionError"),
        ("branches", "vectorized=False"),
        ("by_year", r"one for each replicate; found shape \(5, 21\) for 5 replicates"),
        ("forgets", "found None"),
    ],
)
def test_a_faulty_procedure_stops_the_run(write_study, name, message):
    with pytest.raises(mse.RunError, match=message):
        mse.run(own(write_study, name))


def test_unusable_advice_is_counted(write_study):
    advice = {2011: np.nan, 2012: np.inf, 2013: -5}
    found = run_rule(
        write_study(),
        lambda data: mse.Advice(advice.get(data.year, 700), converged=data.year > 2011),
    )
    assert found.tac[0, :5].values.tolist() == [700, 700, 700, 0, 700]
    assert (found.failed_advice_years == 3).all() and (found.unconverged_years == 2).all()


def test_a_rule_that_needs_a_last_tac_is_not_run_without_one(write_study):
    study = write_study('procedures.trend.use = "index_trend"\nmodel.remove = ["history.last_tac"]')
    with pytest.raises(mse.InputError, match="no last TAC"):
        mse.run(study)
