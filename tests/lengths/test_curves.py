"""Curves at length and minimum lengths, against sums over a very fine grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mse
from mse.inputs.checks.doubts import model_doubts
from mse.inputs.lengths import minimum_length_fault
from mse.inputs.stock import load_stock
from mse.population.lengths import with_minimum_length
from mse.population.rates import Rates
from tests.lengths.plain_lengths import (
    AT_LENGTH,
    GRID,
    density,
    logistic,
    mean_length,
    mean_of,
    timeline,
    weight_of,
)

DOME = np.where(
    GRID < 35, np.exp(-((GRID - 35) ** 2) / 72), 0.2 + 0.8 * np.exp(-((GRID - 35) ** 2) / 200)
)
CURVES = {
    "{ length_50 = 30, to_95 = 8 }": logistic(30, 8),
    "{ peak = 35, rise = 6, fall = 10, final = 0.2 }": DOME,
    "{ knife_edge = 33 }": GRID > 33,
}
SORTED = AT_LENGTH + "fleets.trawl.retention_at_length = { length_50 = 34, to_95 = 6 }\n"
NO_GROWTH = 'remove = ["biology.growth"]\nbiology.weight = [0.1, 0.3, 0.6, 1]\n'


def flat(values, replicate=0):
    return values[0, :, replicate]


@pytest.mark.parametrize("form", CURVES)
def test_selectivity_at_length_collapses_to_ages(write_stock, form):
    rates = timeline(write_stock(f"selectivity.trawl.at_length = {form}")).rates(2000)
    caught, at_age = density() * CURVES[form], np.array([0, 0.5, 1, 1, 1, 1, 1])
    assert_allclose(flat(rates.dead_selectivity[0]), at_age * caught.sum(axis=0), atol=1e-3)
    weight = rates.biology.handling["trawl"].landed_weight
    assert_allclose(flat(weight)[1:], weight_of(caught)[1:], rtol=8e-3)


@pytest.mark.parametrize("minimum", [0, 31.3, 45])
@pytest.mark.parametrize("model", ["", AT_LENGTH, SORTED])
def test_the_catch_is_sorted_by_length(write_stock, model, minimum):
    rates = timeline(write_stock(model + "fleets.trawl.discard_mortality = 0.25")).rates(2000)
    biology = with_minimum_length(rates.biology, rates.structure.fleets[0], np.array([minimum]))
    caught = density() * (logistic(30, 8) if model else 1)
    landed = caught * (logistic(34, 6) if model == SORTED else 1) * (minimum < GRID)
    found, kept = biology.handling["trawl"], landed.sum(axis=0) / caught.sum(axis=0)
    assert_allclose(flat(found.retention) + 0 * kept, kept, atol=3e-3)
    some, others = kept > 0.02, kept < 0.98
    assert_allclose(flat(found.landed_weight)[some], weight_of(landed)[some], rtol=4e-3)
    assert_allclose(
        flat(found.discard_weight)[others], weight_of(caught - landed)[others], rtol=4e-3
    )
    if found.landed:
        assert_allclose(flat(found.landed.mean_length)[some], mean_of(GRID, landed)[some], 2e-3)
    # No weight is made or lost in the sorting.
    whole = found.retention * found.landed_weight + (1 - found.retention) * found.discard_weight
    before = rates.biology.handling["trawl"]
    assert_allclose(
        whole,
        before.retention * before.landed_weight + (1 - before.retention) * before.discard_weight,
    )
    dead = Rates(rates.structure, biology, 1, float).dead_selectivity[0]
    selectivity = flat(rates.biology.selectivity["trawl"])
    assert_allclose(flat(dead), selectivity * (0.25 + 0.75 * kept), atol=3e-3)


@pytest.mark.parametrize("model", ["fleets.trawl.retention = [0, 0.5, 1]", SORTED])
def test_a_replicate_with_no_minimum_is_untouched(write_stock, model):
    rates = timeline(write_stock(model)).rates(2000)
    fleet = rates.structure.fleets[0]
    mixed = with_minimum_length(rates.biology, fleet, np.array([0, 40.0, 1e4]))
    mixed = Rates(rates.structure, mixed, 3, float)
    alone = with_minimum_length(rates.biology, fleet, np.array([40.0]))
    assert_array_equal(mixed.landed_weight[..., :1], rates.landed_weight)
    assert_array_equal(
        mixed.landed_weight[..., 1:2], Rates(rates.structure, alone, 1, float).landed_weight
    )
    assert not mixed.landed_weight[..., 2].any()


def test_each_season_and_group_has_its_own_lengths(write_stock):
    model = """
    history.seasons = [1, 1]
    groups.large.recruits = 1
    groups.small.recruits = 1
    groups.small.growth = { l_infinity = 45, kappa = 0.3, t0 = -0.5, weight_a = 1e-5, weight_b = 3 }
    """
    rates = timeline(write_stock(model)).rates(2000)
    biology = with_minimum_length(rates.biology, rates.structure.fleets[0], np.array([35.0]))
    for season, time in enumerate([0.25, 0.75]):
        means = mean_length(time) * np.array([[1], [0.75]])
        retention = biology.seasons[season].handling["trawl"].retention[..., 0]
        assert_allclose(retention, stats.norm.sf(35, means, 0.1 * means), atol=1e-12)


def test_blocks_the_future_and_growth_change_a_curve_at_length(write_stock):
    model = """
    selectivity.trawl.blocks.early.years = [1990, 1995]
    selectivity.trawl.blocks.late = { years = [1999, 2009], at_length = { knife_edge = 40 } }
    future.selectivity.trawl = { years = [2010, 2011], at_length = { length_50 = 45, to_95 = 9 } }
    future.weight = { years = [2012, 2013], factor = 0.729 }
    """
    years = timeline(write_stock(AT_LENGTH + model))
    expected = {
        1995: density() * logistic(30, 8),
        1996: density() * (0.75 * logistic(30, 8) + 0.25 * (GRID > 40)),
        2010: density() * (GRID > 40),
        2011: density() * logistic(45, 9),
        2013: density(0.9 * mean_length()) * logistic(45, 9),
    }
    for year, caught in expected.items():
        found = years.rates(year).biology.selectivity["trawl"]
        assert_allclose(flat(found), caught.sum(axis=0), atol=1.5e-3)


def test_a_minimum_length_needs_lengths(write_stock):
    assert "biology.growth" in minimum_length_fault(load_stock(write_stock(NO_GROWTH)).model())
    listed = write_stock(NO_GROWTH + "biology.length = [10, 20, 30]")
    assert not minimum_length_fault(load_stock(listed).model())


@pytest.mark.parametrize(
    "model, message",
    [
        (NO_GROWTH + "selectivity.trawl.at_length.knife_edge = 3", "needs biology.growth"),
        (NO_GROWTH + "biology.length_cv = 0.2", "length_cv: needs biology.growth"),
        ("selectivity.trawl.at_length.length_50 = 30", "length_50 and to_95 go together"),
        ("selectivity.trawl.at_length.knife_edge = 300", "beyond the longest fish"),
        (SORTED + "fleets.trawl.discard_weight = [1]", "remove this key"),
        ("future.retention.trawl.years = [2010, 2011]", "expected at_age or at_length"),
    ],
)
def test_slips_are_refused(write_stock, model, message):
    with pytest.raises(mse.InputError, match=message):
        load_stock(write_stock(model)).model()


def test_a_curve_in_a_larger_unit_is_questioned(write_stock):
    model = load_stock(write_stock("selectivity.trawl.at_length.knife_edge = 0.3")).model()
    assert any("same unit" in each for each in model_doubts(model))
