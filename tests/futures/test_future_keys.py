"""Survival error, resampled biology and selectivity, and a TAC on the total catch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.simulation.loop import simulate
from tests.futures import made_up
from tests.simulation.helpers import in_memory, run_rule, watch

RESAMPLED = "future = { resample_biology = [2015, 2019], resample_selectivity = [2010, 2012] }\n"
TOTAL = 'history.catch_includes_discards = true\nfuture.tac_on = "catch"\n'
DISCARDING = made_up.table(discards=True)


def numbers_by_year(study):
    seen = []

    @mse.yardstick
    def spy(data, truth):
        seen.append(truth.numbers[:, 0])
        return 0.0

    run_rule(study, spy, replicates=4000)
    return seen


def test_survival_error_is_lognormal_by_age_with_median_one(write_study):
    numbers = numbers_by_year(write_study(model="future.survival_sigma = [0, 0.3, 0.1]"))
    errors = np.log(numbers[2][:, 1:-1] / numbers[1][:, :-2]) + 0.3
    assert_allclose(errors.std(axis=0), [0.3, 0.1, 0.1, 0.1, 0.1], rtol=0.04)
    assert_allclose(np.median(errors, axis=0), 0, atol=0.015)
    assert_allclose(np.corrcoef(errors.T), np.eye(5), atol=0.06)


@pytest.mark.parametrize("last", [2019, 2020])
def test_numbers_that_the_table_gives_take_no_survival_error(tmp_path, last):
    rows = made_up.table(years=np.arange(1980, last + 1))
    folder = made_up.write(tmp_path, "future.survival_sigma = 0.2", rows)
    first, second = numbers_by_year(folder / "study.toml")[:2]
    assert np.log(first[:, 3]).std() == pytest.approx(0.2 if last == 2019 else 0, abs=0.01)
    assert np.log(second[:, 4] / first[:, 3]).std() == pytest.approx(0.2, abs=0.01)


def test_the_draws_survival_sigma_is_only_the_default(tmp_path):
    for keys, expected in ("", 0.15), ("future.survival_sigma = 0", 0):
        world = made_up.world(tmp_path, keys, survival_sigma=np.full((1, 6, 1), 0.15))
        found = np.log(world.conditions[2022].survival_error[0]).std(axis=1)
        assert_allclose(found, [0, *5 * [expected]], atol=0.01)


def years_matched(values, column, peak=False):
    """The year of the table that each replicate's values at age are from."""
    past = DISCARDING.pivot(index="year", columns="age", values=column).to_numpy()
    past = past / past.max(axis=1, keepdims=True) if peak else past
    same = np.isclose(values[0].T[:, None], past, rtol=1e-9).all(axis=2)
    assert (same.sum(axis=1) == 1).all()
    return made_up.YEARS[same.argmax(axis=1)]


def test_biology_comes_from_one_past_year_and_selectivity_from_another(tmp_path):
    change = "natural_mortality = { years = [2021, 2022], factor = 2 }, resample_biology"
    world = made_up.world(tmp_path, RESAMPLED.replace("resample_biology", change), DISCARDING)
    biology = world.conditions[2023].rates.biology
    handling, year = biology.handling["trawl"], years_matched(biology.weight, "weight")
    assert_array_equal(years_matched(biology.natural_mortality / 2, "natural_mortality"), year)
    assert_array_equal(years_matched(handling.discard_weight, "discard_weight"), year)
    assert_allclose(biology.fecundity, biology.weight * biology.maturity)
    other = years_matched(biology.selectivity["trawl"], "fishing_mortality", peak=True)
    assert_array_equal(years_matched(handling.retention, "retention"), other)
    before = years_matched(world.conditions[2022].rates.biology.weight, "weight")
    assert_allclose(np.bincount(year - 2015) / 2000, np.full(5, 0.2), atol=0.03)
    assert_allclose(np.bincount(other - 2010) / 2000, np.full(3, 1 / 3), atol=0.03)
    assert_allclose(np.corrcoef([year, other, before]), np.eye(3), atol=0.07)


def test_resampling_leaves_the_reference_points_and_a_yardstick_hits_its_f(tmp_path):
    rule = mse.yardstick(lambda data, truth: truth.catch_at_f(0.3))
    plain, resampled = (
        run_rule(made_up.write(tmp_path, keys, DISCARDING) / "study.toml", rule)
        for keys in ("", RESAMPLED)
    )
    assert_array_equal(resampled.msy, plain.msy)
    assert_allclose(resampled.fbar, 0.3, rtol=1e-6)
    assert not np.allclose(resampled.catch, plain.catch, rtol=0.01)


def test_a_written_models_blocks_can_be_resampled(write_study):
    model = """future.resample_selectivity = [2000, 2009]
    [selectivity.trawl.blocks]
    early = { years = [1990, 2001], at_age = [0, 1] }
    late = { years = [2002, 2009], at_age = [0, 0, 0, 0, 1] }"""
    found = in_memory(write_study(model=model), replicates=2000).isel(year=0)
    is_early = found.exploitable > 0.8 * found.total_biomass
    assert is_early.mean() == pytest.approx(0.2, abs=0.03)


def test_a_replicate_is_the_same_in_any_batch(tmp_path):
    keys = f"""{RESAMPLED[:-3]}, survival_sigma = 0.1, recruitment_residuals = "smoothed" }}
    assessment.recruitment_bootstrap = true
    recruitment = {{ curves = ["ricker", "segmented"], autocorrelation = "estimated" }}"""
    study = mse.load_study(made_up.write(tmp_path, keys, DISCARDING) / "study.toml")
    shortcut = {"use": "ices_shortcut", "parameters": {"target_f": 0.3, "trigger": 500}}
    rule = study.changed(procedures={"shortcut": shortcut}).procedures["shortcut"]
    whole = simulate(made_up.system(tmp_path, keys, DISCARDING, range(250)), rule)
    for part in range(3, 4), range(190, 231):
        found = simulate(made_up.system(tmp_path, keys, DISCARDING, part), rule)
        for name in ("ssb", "catch", "recruitment"):
            assert_array_equal(found[name], whole[name][:, part])


def test_a_tac_on_catch_counts_the_discards_everywhere(tmp_path):
    keys = TOTAL + "assessment.biology_years = [2019, 2019]\nfuture.recruitment_sigma = 0"
    study = made_up.write(tmp_path, keys, DISCARDING) / "study.toml"
    found, seen = watch(study, lambda data: 300.0)
    assert_allclose(found.catch, 300, rtol=1e-6)
    past = made_up.catches(DISCARDING, with_discards=True)
    assert_allclose(seen[2022].catch[0, :-1], [*past, 300, 300], rtol=1e-6)
    assert_allclose(found.catch_history[0], past)
    assert made_up.conditioned(tmp_path, keys, DISCARDING).estimate("replay_ssb_error") < 1e-6

    @mse.yardstick
    def baranov(data, truth):
        rows = DISCARDING[DISCARDING.year == 2019].assign(numbers=truth.numbers[0, 0])
        rows["fishing_mortality"] *= 0.3 / made_up.dead_f(rows)[1:4].mean()
        assert_allclose(truth.catch_at_f(0.3), made_up.catches(rows, True).item())
        return truth.catch_at_f(truth.reference_point("fbar_msy"))

    long = run_rule(mse.load_study(study).changed(last_year=2100), baranov, replicates=2)
    assert_allclose(long.catch[:, -1], long.msy[:, -1], rtol=1e-4)


def test_new_discards_come_out_of_a_tac_on_catch(write_study):
    discards = "future.retention.trawl = { years = [2009, 2010], at_age = [0, 0.2, 0.5, 1] }\n"
    kept, counted, on_top = (
        in_memory(write_study(model=keys))
        for keys in ("", discards + 'future.tac_on = "catch"', discards)
    )
    assert_allclose(counted.ssb, kept.ssb)
    assert (on_top.ssb[:, -1] < kept.ssb[:, -1]).all()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("future.resample_biology = [2000, 2005]", r"resample_biology: needs an \[assessment]"),
        ("future.resample_selectivity = [2000, 2005]", "every past year is the same"),
        ('future.recruitment_residuals = "smoothed"', "needs estimated residuals"),
        ('recruitment.autocorrelation = "estimated"', r"needs an \[assessment]"),
        ('recruitment.curves = ["ricker"]', "cannot go with steepness"),
        ("future.survival_sigma = [0, 1, 1, 1, 1, 1, 1, 1]", "8 values for 7 ages"),
        ("history.catch_includes_discards = true", "needs future.tac_on"),
        ('future.tac_on = "catch"\nfleets.trawl.retention = [0, 1]', "catch_includes_discards"),
    ],
)
def test_a_written_model_refuses_what_has_no_meaning(write_stock, keys, cause):
    with pytest.raises(mse.InputError, match=cause):
        mse.check(write_stock(keys))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("future.resample_biology = [2015, 2020]", "from 1980 to 2019"),
        ('recruitment = { curve = "ricker", curves = ["ricker"] }', "cannot go with curve"),
        (
            'future.recruitment_residuals = "resampled"\n'
            "assessment.recruitment_years = [2017, 2019]",
            "5 or more years",
        ),
    ],
)
def test_an_assessment_refuses_what_has_no_meaning(tmp_path, keys, cause):
    with pytest.raises(mse.InputError, match=cause):
        mse.check(made_up.write(tmp_path, keys))
