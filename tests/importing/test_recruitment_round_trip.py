"""The stock-recruit curve that is simulated is the one that was fitted."""

import re

import numpy as np
import pandas as pd
import pytest

import mse
from tests.importing import test_tables_at_age as made
from tests.simulation.helpers import in_memory

# Each is steep: the segmented one breaks at 8% of K, and the Ricker passes R0 before 20%.
STEEP = {
    "beverton_holt": lambda x: 4 * 0.93 * x / (0.07 + 3.65 * x),
    "ricker": lambda x: x * 8 ** (1.25 * (1 - x)),
    "segmented": lambda x: min(x / 0.08, 1),
}


def steep_assessment(curve):
    """Tables with no noise, of a stock that was fished far below the break and recovered."""
    numbers = 1000 * made.PER_RECRUIT
    fecundity = made.WEIGHT * made.MATURITY
    k, rows, landings = numbers @ fecundity, [], []
    spawners = [k, k]
    for year in made.YEARS:
        f = np.interp(year, [1980, 2002, 2008, 2019], [0.02, 2.2, 2.2, 0.1]) * made.SELECTIVITY
        columns = {"weight": made.WEIGHT, "maturity": made.MATURITY, "natural_mortality": 0.3}
        columns |= {"year": year, "age": made.AGES, "numbers": numbers, "fishing_mortality": f}
        rows.append(pd.DataFrame(columns))
        landings.append(numbers * made.WEIGHT @ (f / (f + 0.3) * (1 - np.exp(-f - 0.3))))
        spawners.append(numbers @ fecundity)
        left = numbers * np.exp(-f - 0.3)
        numbers = np.r_[1000 * STEEP[curve](spawners[-2] / k), left[:-2], left[-2:].sum()]
    return pd.concat(rows), landings, k


def projected(folder, catch):
    """Spawners, and the recruits that they gave two years on, as the stock is fished down."""
    study = mse.load_study(folder / "study.toml").changed(
        last_year=2045, replicates=1, procedures={"none": {"parameters": {"catch": catch}}}
    )
    found = mse.run(study).squeeze()
    return found.ssb_at_spawning.values[:-2], found.recruitment.values[2:]


@pytest.mark.parametrize("curve", STEEP)
def test_a_steep_fitted_curve_is_the_one_simulated(tmp_path, curve):
    table, landings, k = steep_assessment(curve)
    keys = f'state_cv = 0\n[recruitment]\ncurve = "{curve}"\n[future]\nmax_harvest_rate = 0.99'
    made.write(tmp_path, table, landings, keys)
    spawners, recruits = projected(tmp_path, 2 * max(landings))
    assert spawners.min() < 0.05 * k < 0.2 * k < spawners.max()
    np.testing.assert_allclose(recruits, [1e6 * STEEP[curve](x) for x in spawners / k], rtol=2e-3)


@pytest.mark.parametrize("stated", [False, True])
def test_an_assessments_break_can_be_given_in_tonnes(tmp_path, stated):
    table, landings, k = steep_assessment("segmented")
    keys = f'state_cv = 0\n[recruitment]\ncurve = "segmented"\nbreakpoint = {0.08 * k}\n'
    made.write(tmp_path, table, landings, keys + (f"unfished_biomass = {k}" if stated else ""))
    found = mse.fit(tmp_path).set_index("quantity").estimate
    assert found[["k", "breakpoint"]].tolist() == pytest.approx([k, 0.08 * k])
    spawners, recruits = projected(tmp_path, 2 * max(landings))
    np.testing.assert_allclose(recruits, 1e6 * np.minimum(spawners / (0.08 * k), 1), rtol=1e-6)


def test_a_given_break_is_not_moved_to_suit_the_data(tmp_path):
    table, landings, k = steep_assessment("segmented")
    keys = f'state_cv = 0\n[recruitment]\ncurve = "segmented"\nbreakpoint = {0.15 * k}'
    found = mse.fit(made.write(tmp_path, table, landings, keys)).set_index("quantity").estimate
    assert found["breakpoint"] == pytest.approx(0.15 * k)


@pytest.mark.parametrize(("share", "said"), [(0.08, False), (0.0001, True), (1.1, True)])
def test_a_break_outside_the_data_is_questioned(tmp_path, share, said):
    table, landings, k = steep_assessment("segmented")
    keys = f'state_cv = 0\n[recruitment]\ncurve = "segmented"\nbreakpoint = {share * k}'
    notes = " ".join(
        mse.fit(made.write(tmp_path, table, landings, keys)).attrs["fits"]["base"]["warnings"]
    )
    assert ("the data say nothing of the curve there" in notes) == said


def test_a_replay_that_drifts_names_where_the_tables_jump(tmp_path):
    table, landings, _, _ = made.assessment("ricker")
    table.loc[(table.age == 7) & (table.year == 1985), "numbers"] *= 2
    notes = " ".join(
        mse.fit(made.write(tmp_path, table, landings, "state_cv = 0\n[recruitment]")).attrs["fits"][
            "base"
        ]["warnings"]
    )
    assert re.search(r"of the stock, at age 7 in 198[56]", notes)


BROKEN = """
remove = ["recruitment.steepness"]
biology = { spawning_time = 0.4, recruitment_age = 1, maturity = [0, 0.5, 1] }
recruitment = { curve = "segmented", breakpoint = %d, sigma = 0 }
"""


def test_a_written_models_break_is_in_tonnes_at_spawning_whatever_its_k(write_study):
    rule = 'procedures.a = { use = "constant_catch", parameters.catch = 6000 }'
    found = in_memory(write_study(rule, BROKEN % 4000))
    plateau = found.recruitment_history.values[:, :1]
    share = np.minimum(found.ssb_at_spawning.values[:, :-1] / 4000, 1)
    assert share.min() < 0.5 and np.ptp(plateau) > 0.2 * plateau.mean()
    np.testing.assert_allclose(found.recruitment[:, 1:], plateau * share)


def test_a_break_above_k_is_refused(write_stock):
    with pytest.raises(mse.InputError, match="breakpoint: expected less than the unfished"):
        mse.fit(write_stock(BROKEN % 10_000))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("recruitment.steepness = 70", "at most 1 for Beverton-Holt, found 70"),
        ('recruitment = { steepness = 70, curve = "ricker" }', "at most 20 for ricker"),
        ('recruitment = { breakpoint = 900, curve = "segmented" }', "steepness and breakpoint"),
        ('remove = "recruitment.steepness"\nrecruitment.breakpoint = 900', 'curve = "segmented"'),
    ],
)
def test_the_curves_keys_are_checked(write_stock, keys, cause):
    with pytest.raises(mse.InputError, match=cause):
        mse.check(write_stock(keys))
