import numpy as np
import pandas as pd
import pytest

import mse

AGES, YEARS = np.arange(2, 8), np.arange(1980, 2020)
WEIGHT, MATURITY, SELECTIVITY = (
    0.2 * AGES**1.3,
    np.minimum((AGES - 1) / 3, 1),
    np.minimum(AGES / 4, 1),
)
PER_RECRUIT = np.exp(-0.3 * np.arange(6)) / np.r_[np.ones(5), 1 - np.exp(-0.3)]
CURVES = {
    "beverton_holt": lambda x: 4 * 0.6 * x / (0.4 + 2 * x),
    "ricker": lambda x: x * 3 ** (1.25 * (1 - x)),
    "segmented": lambda x: min(3 * x, 1),
}  # Each has steepness 0.6.
MODEL = """
history.catch = "catch.csv"
fleets.trawl = {}
[assessment]
stock = "stock.csv"
numbers_unit = 1000
biology_years = [2015, 2019]
"""


def assessment(curve, r0=1000.0):
    """Tables with no noise, the landings, and K."""
    numbers, k = r0 * PER_RECRUIT, r0 * PER_RECRUIT @ (WEIGHT * MATURITY)
    spawners, rows, landings = [k, k], [], []
    for year in YEARS:
        f = np.interp(year, [1980, 2005, 2019], [0.02, 0.9, 0.1]) * SELECTIVITY
        columns = {
            "numbers": numbers,
            "fishing_mortality": f,
            "weight": WEIGHT,
            "maturity": MATURITY,
        }
        rows.append(pd.DataFrame({"year": year, "age": AGES, "natural_mortality": 0.3, **columns}))
        landings.append(numbers * WEIGHT @ (f / (f + 0.3) * (1 - np.exp(-f - 0.3))))
        spawners.append(numbers @ (WEIGHT * MATURITY))
        left = numbers * np.exp(-f - 0.3)
        numbers = np.r_[r0 * CURVES[curve](spawners[-2] / k), left[:-2], left[-2:].sum()]
    return pd.concat(rows, ignore_index=True), landings, k, numbers


def write(folder, table, landings, keys):
    table.to_csv(folder / "stock.csv", index=False)
    pd.DataFrame({"year": YEARS, "trawl": landings}).to_csv(folder / "catch.csv", index=False)
    (folder / "model.toml").write_text(MODEL + keys)
    scenario = (
        'stock = "."\nfirst_year = 2020\nlast_year = 2021\nreplicates = 3\nprocedures.none = { use'
        ' = "constant_catch", parameters.catch = 0 }'
    )
    (folder / "study.toml").write_text(scenario)
    return folder


@pytest.mark.parametrize("curve", CURVES)
def test_the_curve_is_fitted_back_and_the_projection_goes_on_from_it(tmp_path, curve):
    table, landings, k, today = assessment(curve)
    write(
        tmp_path,
        table.sample(frac=1, random_state=1),
        landings,
        f'state_cv = 0\n[recruitment]\ncurve = "{curve}"',
    )
    found = mse.fit(tmp_path).set_index("quantity").estimate
    assert found[["k", "h", "m"]].tolist() == pytest.approx([k, 0.6, 0.3], rel=1e-3)
    assert found["replay_ssb_error"] < 1e-6
    first = mse.run(tmp_path / "study.toml").sel(year=2020)
    assert first.ssb.to_numpy() == pytest.approx(today @ (WEIGHT * MATURITY), rel=1e-3)
    assert first.recruitment.to_numpy() == pytest.approx(1000 * today[0], rel=1e-3)


def test_each_draw_is_a_replicate_with_its_own_curve(tmp_path):
    each = [assessment("beverton_holt", r0) for r0 in (1000, 900, 1100)]
    table = pd.concat(
        [one[0].assign(draw=draw) for draw, one in zip((1, 2, 10), each, strict=True)]
    )
    write(tmp_path, table, each[0][1], "[recruitment]")
    unfished = mse.run(tmp_path / "study.toml").ssb_unfished[0, :, 0]
    assert unfished.to_numpy() == pytest.approx([one[2] for one in each], rel=1e-3)


@pytest.mark.parametrize(
    ("spoil", "keys", "cause"),
    [
        (lambda table: table, "", "state_cv"),
        (lambda table: table.drop(7), "state_cv = 0", "no row for year 1981, age 3"),
        (lambda table: pd.concat([table, table[:1]]), "state_cv = 0", "row 242: repeats"),
        (lambda table: table.assign(maturity=50), "state_cv = 0", "proportion from 0 to 1"),
        (
            lambda table: table.rename(columns={"weight": "wieght"}),
            "state_cv = 0",
            "did you mean 'weight'",
        ),
        (
            lambda table: table.assign(weight=1000 * table.weight),
            "state_cv = 0",
            "assessment.weight_unit",
        ),
        (lambda table: table[table.year < 2019], "state_cv = 0", "within 1980 to 2018"),
    ],
)
def test_faults_are_named(tmp_path, spoil, keys, cause):
    table, landings, _, _ = assessment("ricker")
    with pytest.raises(mse.InputError, match=cause):
        mse.fit(write(tmp_path, spoil(table), landings, f"{keys}\n[recruitment]"))
