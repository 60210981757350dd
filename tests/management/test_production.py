"""The production estimators against known stocks and a plain global search."""

import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize, minimize_scalar

from mse import fit_pella_tomlinson
from mse.errors import InputError
from mse.management.data import Data, one_replicate
from mse.management.estimators.modes import no_modes
from mse.management.estimators.newton import VALUE
from mse.management.estimators.pella_tomlinson.equations import tapes_of
from mse.management.estimators.pella_tomlinson.inputs import design_of, inputs_of
from mse.management.estimators.pella_tomlinson.likelihood import COLUMNS, Likelihood, new_starts
from mse.management.estimators.production.fit import fit_fox, fit_schaefer
from mse.management.estimators.production.inputs import problem_of
from mse.management.estimators.production.options import Options
from mse.management.remarks import gathering
from tests.plain_production import plain_fit, plain_nll, project

ROOT = Path(__file__).parents[2]
FITS = {"schaefer": fit_schaefer, "fox": fit_fox}
ESTIMATES = ("r", "k", "msy", "biomass", "previous_biomass", "msy_biomass", "converged", "nll")
EVERY_OPTION = {"initial_depletion": 0.8, "use_cvs": True, "use_timing": True, "recency": 0.03}
# Up, down and up again: a stock that only declines says little about r.
CATCH = np.r_[np.linspace(2, 17, 14), np.full(9, 4.0), np.full(9, 11.0), np.nan] * 1000


def on_tape(shape):
    """Pella and Tomlinson's model at a shape. With any prior, it is not passed on to a kernel."""
    return partial(fit_pella_tomlinson, shape=shape, priors={"r": (0.3, 1e8)})


@pytest.fixture(params=["schaefer", "fox", "schaefer on tape", "fox on tape"])
def model(request, monkeypatch):
    """The name of a model, whose fit is in FITS."""
    name = request.param.split()[0]
    if name != request.param:
        monkeypatch.setitem(FITS, name, on_tape({"schaefer": 2, "fox": 1}[name]))
    return name


def make_data(catch, index, cvs=None, memory=None):
    index = {name: np.atleast_2d(values) for name, values in index.items()}
    shape = np.broadcast_shapes((1, len(catch.T)), *(values.shape for values in index.values()))
    years = 1974 + np.arange(shape[1])
    return Data(
        year=int(years[-1]),
        years=years,
        last_tac=np.zeros(shape[0]),
        index=index,
        index_cv={name: np.broadcast_to((cvs or {}).get(name, np.nan), shape) for name in index},
        index_time={name: 0.5 if name == "cpue" else 0.0 for name in index},
        catch_by_fleet={},
        catch_at_age={},
        ages=np.arange(0),
        mean_length={},
        past={},
        _totals={"catch": np.broadcast_to(catch, shape)},
        _memory=memory or (lambda key: {}),
    )


def new_memory(**contents):
    stores = {}
    return lambda key: stores.setdefault(key, dict(contents))


def monkfish():
    folder, years = ROOT / "operating_models" / "monkfish", range(1974, 2006)
    catch = pd.read_csv(folder / "catch.csv", index_col="year", comment="#")["trawl"]
    indices = pd.read_csv(folder / "indices.csv", index_col="year", comment="#").reindex(years)
    catch[2004] = 12_000
    index = {name: indices[name].to_numpy() for name in ("cpue", "survey")}
    return make_data(catch.reindex(years).to_numpy(), index)


def noisy(model, replicates, seed=1):
    """Two series with gaps that differ between replicates. The survey has most of its CVs."""
    random = np.random.default_rng(seed)
    shape = (replicates, len(CATCH))
    biomass = project(model, 0.3, random.uniform(125e3, 170e3, replicates), CATCH)
    cpue, survey = biomass * random.lognormal(0, [[[0.15]], [[0.25]]], (2, *shape))
    for values in (cpue, survey):
        values[
            (random.random(shape) < 0.3) | (random.integers(12, size=(replicates, 1)) > range(33))
        ] = np.nan
    cvs = np.where(random.random(shape) < 0.1, np.nan, random.uniform(0.15, 0.35, shape))
    return make_data(CATCH, {"cpue": cpue / 500, "survey": survey}, {"survey": cvs})


def closed_loop(model, replicates, productivity, creep=0.0, years=16):
    """Yields each year's data and warm fit, as a noisy stock goes on from the monkfish history."""
    recorded, random = monkfish(), np.random.default_rng(2)
    shape = (years, 3, 64)
    noise = random.lognormal(0, np.reshape([0.08, 0.16, 0.27], (3, 1)), shape)[..., replicates]
    memory, count = new_memory(recorded=recorded), len(replicates)
    catch, cpue, survey = (
        np.pad(values.repeat(count, axis=0), [(0, 0), (0, years)], constant_values=np.nan)
        for values in (recorded.catch, *recorded.index.values())
    )
    biomass = np.full(count, 80e3)
    for year, (growth, cpue_error, survey_error) in enumerate(noise, start=31):
        cpue[:, year - 1] = biomass / 520 * cpue_error * np.exp(creep * (year - 31))
        survey[:, year] = biomass * 0.43 * survey_error
        index = {"cpue": cpue[:, : year + 1].copy(), "survey": survey[:, : year + 1].copy()}
        data = make_data(catch[:, : year + 1].copy(), index, memory=memory)
        fit = FITS[model](data)
        yield data, fit
        tac = np.clip(advice(fit), 0.9 * catch[:, year - 1], 1.05 * catch[:, year - 1])
        catch[:, year] = np.minimum(tac, 0.6 * biomass)
        biomass = (biomass * (1 + productivity * (1 - biomass / 160e3)) - catch[:, year]) * growth


def advice(fit):
    return fit.r / 2 * fit.biomass


def assert_same(fit, other, rows=slice(None)):
    for name in ESTIMATES:
        np.testing.assert_array_equal(getattr(fit, name), getattr(other, name)[rows], err_msg=name)


def test_monkfish_matches_an_independent_fit():
    fit = fit_schaefer(monkfish())
    assert fit.converged.all()
    assert fit.r == pytest.approx(0.251, abs=5e-4)
    assert fit.k == pytest.approx(160_100, abs=50)


@pytest.mark.parametrize("options", [{}, EVERY_OPTION])
def test_a_stock_without_noise_is_recovered(model, options):
    biomass = project(model, 0.3, 160e3, CATCH, options.get("initial_depletion", 1.0))
    cpue = np.r_[(biomass[:-1] + biomass[1:]) / 2, np.nan] if options else biomass
    data = make_data(CATCH, {"cpue": cpue / 500, "survey": biomass * 0.6}, {"survey": 0.2})
    fit = FITS[model](data, **options)
    assert fit.converged.all()
    peak = 160e3 * {"schaefer": 0.5, "fox": np.exp(-1)}[model]
    msy = 0.3 * peak * {"schaefer": 0.5, "fox": 1}[model]
    expected = [0.3, 160e3, msy, biomass[-1], biomass[-2], peak]
    np.testing.assert_allclose([getattr(fit, name)[0] for name in ESTIMATES[:6]], expected, 1e-5)
    np.testing.assert_allclose(fit.trajectory(), [biomass], rtol=1e-5)


@pytest.mark.parametrize("options", [{}, *({key: value} for key, value in EVERY_OPTION.items())])
def test_a_cold_fit_is_the_global_optimum(model, options):
    data = noisy(model, 4)
    fit = FITS[model](data, **options)
    for replicate in range(4):
        alone = one_replicate(data, replicate)
        best = plain_fit(model, alone, **options)
        nll = plain_nll(model, alone, fit.r[replicate], fit.k[replicate], **options)
        assert fit.nll[replicate] == pytest.approx(nll, abs=1e-4)
        assert nll == pytest.approx(best.nll, abs=1e-5)
        assert advice(fit)[replicate] == pytest.approx(advice(best), rel=1e-3)


@pytest.mark.parametrize(("productivity", "creep"), [(0.25, 0.0), (0.2, 0.03), (0.08, 0.0)])
def test_warm_fits_in_a_closed_loop_match_cold_and_global_ones(model, productivity, creep):
    agreed = []
    for year, (data, fit) in enumerate(closed_loop(model, range(32), productivity, creep)):
        cold = FITS[model](replace(data, _memory=lambda key: {}))
        agreed += list(np.isclose(advice(fit), advice(cold), rtol=1e-3, atol=0.1))
        if year % 3 == 0:
            best = plain_fit(model, one_replicate(data, year))
            assert advice(cold)[year] == pytest.approx(advice(best), rel=0.01, abs=0.1)
    assert all(agreed)


@pytest.mark.parametrize("options", [{}, EVERY_OPTION])
def test_a_replicate_does_not_depend_on_its_batch(model, options):
    data = noisy(model, 37)
    together = FITS[model](data, **options)
    for replicate in range(37):
        assert_same(FITS[model](one_replicate(data, replicate), **options), together, replicate)


@pytest.mark.parametrize("chosen", [[17], [30, 2, 11, 5, 23, 8, 1, 19, 14, 27, 3]])
def test_nor_do_its_warm_starts(model, chosen):
    loops = closed_loop(model, chosen, 0.12), closed_loop(model, range(37), 0.12)
    for (_, some), (_, together) in zip(*loops, strict=True):
        assert_same(some, together, chosen)


def test_units_do_not_matter(model):
    data = noisy(model, 50)
    scaled = make_data(CATCH / 1e6, {**data.index, "cpue": data.index["cpue"] * 1000})
    np.testing.assert_allclose(advice(FITS[model](scaled)) * 1e6, advice(FITS[model](data)), 1e-6)


def test_one_replicate_gives_scalars():
    fit = fit_fox(one_replicate(monkfish(), 0))
    assert all(np.isscalar(getattr(fit, name)) for name in ESTIMATES)
    assert fit.trajectory()[[0, -2, -1]] == pytest.approx(
        [fit.k, fit.previous_biomass, fit.biomass]
    )


def test_a_fit_on_a_bound_has_estimates_but_has_not_converged(model):
    mined = 400e3 - np.r_[0, CATCH[:-1].cumsum()]
    rising = np.exp(0.02 * np.arange(len(CATCH)))
    fit = FITS[model](make_data(CATCH, {"survey": [mined, rising]}))
    assert not fit.converged.any()
    assert fit.r[0] == pytest.approx(0.01)
    assert fit.msy[1] == pytest.approx(100 * 17_000)
    assert (fit.biomass > 0).all()


def test_data_that_say_nothing_give_nan(model):
    survey = np.tile(project(model, 0.3, 160e3, CATCH), (6, 1))
    catch = np.tile(CATCH, (6, 1))
    survey[0], survey[1, 2:], survey[2], catch[3], catch[4, 5] = np.nan, np.nan, 0, 0, np.nan
    fit = FITS[model](make_data(catch, {"survey": survey}))
    assert fit.converged.tolist() == [False] * 5 + [True]
    assert np.isnan([fit.r[:5], fit.k[:5], fit.biomass[:5], fit.nll[:5]]).all()
    assert np.isnan(fit.trajectory()[:5]).all()
    assert np.isnan(FITS[model](make_data(CATCH, {})).biomass).all()
    assert np.isnan(FITS[model](make_data(CATCH[-1:], {"survey": [1.0]})).biomass).all()


def test_a_short_series_is_left_out_unless_it_has_cvs():
    data = monkfish()
    short = np.r_[np.full(20, np.nan), 5.0, np.full(10, np.nan), 1.0]
    more = make_data(data.catch, {"cpue": data.index["cpue"], "short": short}, {"short": 0.2})
    assert_same(fit_schaefer(more), fit_schaefer(data.using("cpue")))
    assert fit_schaefer(more, use_cvs=True).biomass < 0.8 * fit_schaefer(more).biomass


def test_zeros_read_as_a_collapse(model):
    data = monkfish()
    index = {name: values.copy() for name, values in data.index.items()}
    index["cpue"][0, -3:-1], index["survey"][0, -3:] = 0.0, [-500.0, 0.0, -20.0]
    collapsed = make_data(data.catch, index)
    fit = FITS[model](collapsed)
    assert 0 < fit.biomass < 0.7 * FITS[model](data).biomass
    assert advice(fit) == pytest.approx(advice(plain_fit(model, one_replicate(collapsed, 0))), 1e-3)


@pytest.mark.parametrize("comes_in_parts", [False, True])
def test_the_recorded_history_is_cut_as_the_data_are(comes_in_parts):
    data = monkfish().split("cpue", 1997) if comes_in_parts else monkfish()
    data = replace(data, _memory=new_memory(recorded=monkfish()))
    cut = data.using("cpue", "survey").split("cpue", 1997).using("cpue_late", "survey")
    for _ in range(2):
        recorded = cut._memory("key")["recorded"]
        assert list(recorded.index) == ["cpue_late", "survey"]
        np.testing.assert_array_equal(recorded.index["cpue_late"], cut.index["cpue_late"])
    assert list(data._memory("key")["recorded"].index) == ["cpue", "survey"]


@pytest.mark.parametrize(
    ("splits", "said"),
    [
        ([(1997, 1999), (1997, 1999)], None),
        ([(1997, 1995)], "the years between count twice"),
        ([(1997,), (2000,)], "already in two parts that break elsewhere"),
        ([(2000,), (1997,)], "already in two parts that break elsewhere"),
    ],
)
def test_a_split_that_overlaps_or_changes_nothing_is_remarked_on(splits, said):
    data = monkfish()
    with gathering() as remarks:
        for years in splits:
            data = data.split("cpue", *years)
    assert [said in each for each in remarks.sentences] == ([True] if said else [])


def test_a_series_in_two_parts_is_chosen_by_its_own_name():
    assert list(monkfish().split("cpue", 1997).using("cpue").index) == ["cpue_early", "cpue_late"]
    with pytest.raises(InputError, match="using: expected names"):
        monkfish().using(["cpue"])


@pytest.mark.parametrize("option", [{"initial_depletion": 0}, {"recency": -1}, {"recency": np.nan}])
def test_impossible_options_are_refused(option):
    with pytest.raises(InputError, match=next(iter(option))):
        fit_schaefer(monkfish(), **option)


def test_a_second_process_compiles_nothing():
    fit_schaefer(monkfish())
    script = (
        "from numba.core.event import install_recorder\n"
        "from tests.management.test_production import EVERY_OPTION, fit_fox, noisy\n"
        "with install_recorder('numba:compile') as compiled:\n"
        "    fit_fox(noisy('fox', 3), **EVERY_OPTION)\n"
        "assert not compiled.buffer"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def held_near_a_crash(unit=1.0):
    """At 3% of K an error in the biomass doubles every year, so the valley is very thin."""
    depletion = np.r_[np.geomspace(1, 0.03, 8), np.full(32, 0.03)]
    start = depletion[:-1]
    catch = np.r_[1000 * (start - 0.4 * start * np.log(start) - depletion[1:]), np.nan]
    index = {"survey": depletion * np.random.default_rng(1).lognormal(0, 0.2, (60, 40))}
    return make_data(catch * unit, index)


each_fox = pytest.mark.parametrize("fox", [fit_fox, on_tape(1)], ids=["kernel", "tape"])


@each_fox
def test_rounding_does_not_choose_the_fit_of_a_stock_held_near_a_crash(fox):
    fit, nudged = (fox(held_near_a_crash(unit)) for unit in (1, 1 + 1e-9))
    np.testing.assert_allclose(fit.biomass, nudged.biomass, rtol=1e-5)
    np.testing.assert_allclose(fit.nll, nudged.nll, atol=1e-5)


def test_a_thin_valley_is_penalised_when_a_search_comes_to_it_from_the_highest_msy():
    data, options = held_near_a_crash(), Options(1.0, 1.0, False, False, 0.0)
    design = design_of(data, options, None)
    inputs = inputs_of(data, problem_of(data, options, {}), design)
    replicates, zeros = np.arange(60), np.zeros(60)
    highest = inputs.log_largest + np.log(100)
    starts = new_starts(np.linspace(-4, 0, 60), highest, zeros + np.nan, zeros)
    likelihood = Likelihood(tapes_of(design), inputs, (0.0, 0.0))
    answers = likelihood.search(replicates, starts, no_modes(60, COLUMNS)[:0])
    np.testing.assert_allclose(answers[:, VALUE], fit_fox(data).nll, atol=1e-4)


@each_fox
@pytest.mark.parametrize("replicate", range(3))
def test_a_stock_held_near_a_crash_has_the_optimum_of_the_penalised_likelihood(fox, replicate):
    data = held_near_a_crash()
    fit, catch, index = fox(data), data.catch[0, :-1], data.index["survey"][replicate]

    def path(r, msy):
        """Each year's depletion, and the slope of the last in ln MSY."""
        depletions, slope = [1.0], 0.0
        for taken in catch * r / (np.e * msy):
            now = max(depletions[-1], 1e-300)
            depletions.append(now - r * now * np.log(now) - taken)
            slope = slope * (1 - r - r * np.log(now)) + taken
        return np.array(depletions), slope

    def penalised(logs):
        r, last = np.exp(logs)
        msy = brentq(lambda msy: path(r, msy)[0][-1] - last, 50, 500, xtol=1e-13)
        depletions, slope = path(r, msy)
        misfit = len(index) / 2 * (np.log(np.log(index / depletions).var()) + 1)
        return misfit + max(np.log(slope / 1e6), 0) ** 2 / 2

    found = np.log([fit.r[replicate], fit.depletion[replicate]])
    best = minimize(penalised, found - 0.1, method="Nelder-Mead", tol=1e-5)
    np.testing.assert_allclose(found, best.x, atol=1e-3)
    assert fit.nll[replicate] == pytest.approx(best.fun, abs=1e-4)
    assert not fit.converged[replicate]


def fished_out(replicates):
    """The catches take all but a billionth of a slow stock, whose survey still finds some fish."""
    depletion = np.r_[np.linspace(1, 0.2, 12), np.geomspace(0.1, 1e-9, 5)]
    catch = np.r_[1000 * (1.02 * depletion[:-1] - depletion[1:]), np.nan]
    noise = np.random.default_rng(3).lognormal(0, 0.2, (replicates, len(catch)))
    return make_data(catch, {"survey": depletion * noise}, {"survey": 0.2})


def test_a_stock_that_is_fished_out_has_the_optimum_on_the_bound_of_a_millionth(model):
    data = fished_out(6)
    fit = FITS[model](data, use_cvs=True)
    np.testing.assert_allclose(fit.depletion, 1e-6, rtol=1e-3)
    assert not fit.converged.any()
    first = one_replicate(data, 0)

    def on_bound(r):
        k = brentq(lambda k: project(model, r, k, first.catch)[-1] / k - 1e-6, 10, 1e5, xtol=1e-13)
        return plain_nll(model, first, r, k, use_cvs=True)

    best = minimize_scalar(on_bound, bounds=(0.01, 1), options={"xatol": 1e-6})
    assert fit.r[0] == pytest.approx(best.x, rel=1e-3)
    assert fit.nll[0] == pytest.approx(best.fun, abs=1e-4)
    assert fit.nll[0] < plain_fit(model, first, use_cvs=True).nll + 1e-4


def test_a_shared_history_is_read_with_each_replicates_own_later_data(model):
    """The stand-ins for a zero and for a missing CV hang on the years that are not shared."""
    own = noisy(model, 37)
    survey, cvs = own.index["survey"].copy(), own.index_cv["survey"].copy()
    survey[:, :20], cvs[:, :20] = np.linspace(150e3, 60e3, 20), 0.2
    survey[:, 5], cvs[:, 7] = 0.0, np.nan
    data = make_data(CATCH, {"cpue": own.index["cpue"], "survey": survey}, {"survey": cvs})
    together = FITS[model](data, **EVERY_OPTION)
    for replicate in range(37):
        assert_same(
            FITS[model](one_replicate(data, replicate), **EVERY_OPTION), together, replicate
        )


@each_fox
def test_a_history_that_says_little_is_probed_for_new_modes(fox):
    """Its only rival is the stock too large to feel its catch, yet later surveys make others."""
    catch = np.r_[np.geomspace(400, 3000, 10), np.linspace(2100, 1100, 20), np.full(16, 1200.0)]
    survey = np.full((200, len(catch)), np.nan)
    survey[:, 15:30] = [48, 87, 58, 52, np.nan, 83, 65, 25, 68, 57, 45, np.nan, 43, 77, 39]
    survey[:, 31::2] = 55 * np.random.default_rng(1).normal(1, 0.7, (200, 8)).clip(0)
    memory = new_memory(recorded=make_data(catch[:31], {"survey": survey[:1, :31]}))
    missed = []
    for years in range(32, 47, 2):
        known = catch[:years], {"survey": survey[:, :years]}
        warm, cold = fox(make_data(*known, memory=memory)), fox(make_data(*known))
        missed.append(warm.nll > cold.nll + 0.01)
    assert np.mean(missed) < 0.02


def test_the_thin_mode_of_a_stock_that_came_back_from_near_a_crash_is_found():
    """At its best fit the stock fell to 2% of K, before the survey began."""
    catch = [632.9, 256.9, 128.1, 84.7, 54.9, 191.7, 78.3, 103.8, 79.3, 56.8, 80.6, 163.9, 117.6]
    catch += [38.7, 17.4, 29.4, 48.7, 45.3, 82.1, 91.6, 98.5, 73.0, 96.3, 137.7, 111.0, 117.2]
    catch += [170.7, 129.5, 107.0, 126.2, 103.3, 150.6, 175.3, 133.5, 182.4, 159.2, 201.6, 79.6]
    catch += [118.9, 161.7, np.nan]
    survey = [454, 527, 644, 602, 573, 890, 640, 915, 757, 949, 819, 962, 791, 1043, 707, 1069]
    survey += [894, 691, 984, 928, np.nan]
    data = make_data(np.array(catch), {"survey": np.r_[np.full(20, np.nan), survey]})
    fit, plain = fit_fox(data), plain_fit("fox", one_replicate(data, 0))
    assert fit.nll[0] == pytest.approx(plain.nll, abs=1e-4)
    assert fit.biomass[0] == pytest.approx(plain.biomass, rel=1e-3)
    assert fit.trajectory().min() < 0.03 * fit.k[0]


@pytest.mark.parametrize("catch", [[0, 0, 0, 1000], [0, 0, 1000, 1000]])
@pytest.mark.parametrize("fit", FITS.values())
def test_a_fit_that_the_data_do_not_determine_has_not_converged(fit, catch):
    """The survey sees no catch, or one, which says nothing of r."""
    data = make_data(np.r_[catch, np.nan], {"survey": np.array([1, 0.9, 1.1, 0.8, np.nan])})
    assert not fit(data).converged.any()
