"""The share of old fish and the mean length landed, against the numbers at age."""

import numpy as np
import pytest

import mse
from tests.importing import test_tables_at_age as made
from tests.simulation.helpers import in_memory, run_rule

ASKED = "history.old_fish_age = 4\nhistory.catch_mean_length = true\n"
AGES = np.arange(7)


def test_two_fleets_by_hand(write_study):
    model = """
    biology.length = [10, 20, 30, 38, 44, 48, 50]
    selectivity.line.at_age = [0, 0, 0, 0.2, 1]
    fleets.line = {}
    indices.cpue.fleet = "trawl"
    """
    catch = "year,trawl,line\n" + "".join(f"{year},300,100\n" for year in range(1990, 2010))
    seen = {}

    @mse.yardstick
    def rule(data, truth):
        seen[data.year] = truth.numbers[:, 0]
        return 600.0

    found = run_rule(write_study("", ASKED + model, {"stock/catch.csv": catch}), rule)
    numbers = seen[2015]
    weight, mid_weight = ((1 - np.exp(-0.3 * (AGES + 0.5 + time))) ** 3 for time in (0, 0.5))
    share = numbers[:, 4:] @ weight[4:] / (numbers @ weight)
    np.testing.assert_allclose(found.old_fish_share.sel(year=2015), share)
    gears = [(450, [0, 0.5, 1, 1, 1, 1, 1]), (150, [0, 0, 0, 0.2, 1, 1, 1])]
    landed = sum(
        tonnes * numbers * curve / (numbers * curve @ mid_weight)[:, None]
        for tonnes, curve in gears
    )
    length = landed @ [10, 20, 30, 38, 44, 48, 50] / landed.sum(axis=1)
    np.testing.assert_allclose(found.catch_mean_length.sel(year=2015), length)


def test_an_assessments_own_come_back_whatever_the_error_in_its_scale(tmp_path):
    table, landings, _, _ = made.assessment("beverton_holt")
    table["length"] = 10.0 * table.age
    made.write(tmp_path, table, landings, "state_cv = 0.3\n[recruitment]")
    asked = {"history": {"old_fish_age": 4, "catch_mean_length": True}}
    study = mse.load_study(tmp_path / "study.toml").changed(model=asked)
    found = mse.run(study).isel(replicate=0).squeeze()

    def mean(values, weights):
        return (values * weights).groupby(table.year).sum() / weights.groupby(table.year).sum()

    z = table.fishing_mortality + 0.3
    caught = table.numbers * table.fishing_mortality / z * (1 - np.exp(-z))
    np.testing.assert_allclose(found.catch_mean_length_history, mean(table.length, caught))
    biomass = table.numbers * table.weight
    np.testing.assert_allclose(found.old_fish_share_history, mean(table.age >= 4, biomass))
    assert found.catch_mean_length.isnull().all()  # Nothing is landed in its future.


def test_they_are_there_only_if_asked_for_and_change_nothing_else(write_study):
    plain, asked = (in_memory(write_study("", model)) for model in ("", ASKED))
    assert len(asked.data_vars) == len(plain.data_vars) + 4
    assert asked[list(plain.data_vars)].equals(plain)
    with pytest.raises(mse.RunError, match="needs history.old_fish_age"):
        mse.run(write_study("statistics.mean_old_fish_share = {}"))


@pytest.mark.parametrize("age", [0, 7])
def test_an_age_that_would_give_all_or_nothing_is_refused(write_study, age):
    with pytest.raises(mse.InputError, match="old_fish_age: expected an age from 1 to the plus"):
        mse.load_study(write_study("", f"history.old_fish_age = {age}"))


def test_mean_length_needs_lengths(write_study):
    model = '[variants.a]\nremove = ["biology.growth"]\nbiology.weight = 1\n'
    with pytest.raises(mse.InputError, match="catch_mean_length: needs biology.growth or"):
        mse.load_study(write_study('operating_models.reference = ["a"]', ASKED + model))
