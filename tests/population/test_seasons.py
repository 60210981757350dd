"""Seasons, areas and groups, against the stocks that they must equal."""

import numpy as np
import pandas as pd
import pytest

import mse

PLAIN = """
history.catch_timing = "continuous"
history.fbar_ages = [2, 4]
biology.weight = [0.05, 0.2, 0.6, 1.0, 1.4, 1.7, 2.0]
conditioning.draws = 8
indices.cpue.time = 0.5
numbers_at_age.catch.measures = "catch"
numbers_at_age.acoustic = { measures = "survey", time = 0.6 }
future.numbers_at_age = { catch.sigma = 0, acoustic.sigma = 0 }
"""
PROCEDURES = """
replicates = 8
[procedures]
constant = { use = "constant_catch", parameters.catch = 700 }
trend = { use = "index_trend", parameters.gain = 2 }
shortcut = { use = "ices_shortcut", parameters = { target_f = 0.3, trigger = 6000 } }
"""
SAME = (
    "tac",
    "catch",
    "ssb",
    "recruitment",
    "index",
    "fbar",
    "ssb_history",
    "msy",
    "ssb_msy",
    "fbar_msy",
    "ssb_unfished",
    "ssb_without_fishing",
)
MIXED = """
areas = { north.recruits = 3, south.recruits = 1 }
movement = [{ source = "north", target = "south", share = 0.3 },
            { source = "south", target = "north", share = [0.1, 0.6] }]
"""


@pytest.fixture
def run(write_study):
    def counted(data):
        catch, survey = (data.numbers_at_age[name][:, -2, 3] for name in ("catch", "acoustic"))
        return mse.Advice(600, catch=catch, survey=survey)

    def make(model="", scenario=PROCEDURES, files=None, **options):
        study = mse.load_study(write_study(scenario, PLAIN + model, files))
        return mse.run(study.with_procedure("counted", counted), **options).squeeze(
            "operating_model"
        )

    return make


def assert_same(found, expected, names=SAME, rtol=1e-6):
    for name in names:
        np.testing.assert_allclose(found[name], expected[name], rtol=rtol, err_msg=name)


@pytest.mark.parametrize("seasons", ["[3, 3, 3, 3]", "[1, 7, 4]"])
@pytest.mark.parametrize(
    "life", ["", "biology.recruitment_age = 1\nbiology.plus_group = 7\nbiology.spawning_time = 0.4"]
)
def test_seasons_under_continuous_fishing_are_one_year(run, seasons, life):
    whole, stepped = run(life), run(f"{life}\nhistory.seasons = {seasons}")
    names = [*SAME, "ssb_at_spawning", "harvest_rate", "advice_catch", "advice_survey"]
    assert_same(stepped, whole, names)


@pytest.mark.parametrize("timing", ["mid_year", "continuous"])
def test_areas_that_are_fished_alike_are_one_area(run, write_study, timing):
    model = PLAIN.replace("continuous", timing)
    one, two = (mse.run(write_study(PROCEDURES, model + each)) for each in ("", MIXED))
    assert_same(two, one)
    np.testing.assert_allclose(two.ssb_by_area.sum("area"), two.ssb)


def test_fully_mixed_areas_are_one_area_though_only_one_is_fished(run):
    mixed = """
        history.seasons = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
        fleets.trawl.area = "north"
        areas = { north.recruits = 1, south.recruits = 1 }
        movement = [{ source = "north", target = "south", share = 0.5 },
                    { source = "south", target = "north", share = 0.5 }]"""
    # They mix monthly and not all the time, so the north is a little depleted within each month.
    one, two = (run(each, "replicates = 8") for each in ("", mixed))
    assert_same(two, one, ("catch", "ssb", "recruitment", "msy", "ssb_msy"), rtol=0.004)


def test_unconnected_areas_are_separate_stocks(run):
    # Recruitment that does not depend on the spawners leaves nothing to join them.
    flat = "recruitment.steepness = 1\nrecruitment.unfished_biomass = {}\n"
    catch = "year,trawl,line\n" + "".join(f"{year},400,150\n" for year in range(1990, 2010))
    both = (
        flat.format(12000)
        + """
        areas = { north.recruits = 2, south.recruits = 1 }
        fleets = { trawl.area = "north", line = { area = "south", selectivity = "trawl" } }
        indices.cpue.fleet = "trawl"
        future.tac_split = { trawl = 1, line = 9 }"""
    )
    tac = (
        "replicates = 8\nprocedures.constant = {{ use = 'constant_catch', parameters.catch = {} }}"
    )
    together = run(both, tac.format(5000), {"stock/catch.csv": catch}).sel(procedure="constant")
    assert together.shortfall_years.all()  # in the south, which must not hold back the north
    for area, k, past, future in (("north", 8000, 400, 500), ("south", 4000, 150, 4500)):
        files = {
            "stock/catch.csv": "year,trawl\n"
            + "".join(f"{year},{past}\n" for year in range(1990, 2010))
        }
        alone = run(flat.format(k), tac.format(future), files).sel(procedure="constant")
        np.testing.assert_allclose(together.ssb_by_area.sel(area=area), alone.ssb, rtol=1e-5)
        np.testing.assert_allclose(
            together.ssb_by_area_history.sel(area=area), alone.ssb_history, rtol=1e-6
        )


def test_an_unfished_stock_settles_at_the_movement_matrixs_own_distribution(run):
    old_spawners = """
        biology.plus_group = 40
        biology.maturity = { knife_edge = 30 }
        history.seasons = [1, 2]
        recruitment.sigma = 0
        areas = { a.recruits = 1, b.recruits = 0, c.recruits = 0 }
        movement = [
            { source = "a", target = "b", share = 0.4 },
            { source = "b", target = "c", share = 0.3, seasons = [1] },
            { source = "c", target = "a", share = 0.5, seasons = [2] },
        ]"""
    nothing = {
        "stock/catch.csv": "year,trawl\n" + "".join(f"{year},0\n" for year in range(1990, 2010))
    }
    scenario = "replicates = 8\nprocedures.none = { use = 'constant_catch', parameters.catch = 0 }"
    found = run(old_spawners, scenario, nothing).sel(procedure="none")
    first = np.array([[0.6, 0, 0], [0.4, 0.7, 0], [0, 0.3, 1]])
    second = np.array([[0.6, 0, 0.5], [0.4, 1, 0], [0, 0, 0.5]])
    own = np.linalg.matrix_power(second @ first, 500)[:, 0]
    np.testing.assert_allclose(
        (found.ssb_by_area / found.ssb).isel(year=-1), np.tile(own, (8, 1)), rtol=1e-6
    )
    np.testing.assert_allclose(found.depletion, 1)


EVERYTHING = (
    MIXED
    + """
history.seasons = [3, 4, 5]
biology.spawning_time = {time}
recruitment.sigma = 0
indices.cpue.fleet = "trawl"
selectivity.line.at_age = [0.3, 0.3, 0.6, 1]
fleets.trawl = {{ area = "north", effort_by_season = [0, 1, 3], retention = [0.2, 0.6, 1] }}
fleets.line = {{ area = "south" }}
groups.early = {{ recruits = 2 }}
groups.late = {{ recruits = 1, settles = 3, natural_mortality = 0.4, maturity = [0, 0, 0.2, 1] }}
"""
)
EVERYTHING = EVERYTHING.replace(MIXED, MIXED.replace("{", "{{").replace("}", "}}"))
TWO_FLEETS = {
    "stock/catch.csv": "year,trawl,line\n"
    + "".join(f"{year},400,150\n" for year in range(1990, 2010))
}


@pytest.mark.parametrize("time", [0, 0.25, 0.4])
def test_the_loop_settles_where_the_equilibrium_says_and_in_any_batch(run, time):
    scenario = "replicates = 3\nlast_year = 2090\nprocedures.best.use = 'perfect_fmsy'"
    found = run(EVERYTHING.format(time=time), scenario, TWO_FLEETS, procedures="best")
    last = found.isel(year=-1).squeeze()
    np.testing.assert_allclose(last.catch, last.msy, rtol=1e-5)
    np.testing.assert_allclose(last.ssb, last.ssb_msy, rtol=1e-5)
    np.testing.assert_allclose(last.ssb_without_fishing, last.ssb_unfished, rtol=1e-6)
    short = scenario.replace("2090", "2014")
    alone = run(EVERYTHING.format(time=time), short, TWO_FLEETS, procedures="best", batch_size=1)
    np.testing.assert_array_equal(alone.ssb, found.ssb.sel(year=alone.year))


def test_groups_that_are_alike_are_one_and_late_settlers_miss_the_early_deaths(run, write_stock):
    assert_same(run("groups = { a.recruits = 1, b.recruits = 3 }"), run())
    stocks = (
        write_stock(
            f"{PLAIN}history.seasons = [1, 3]\ngroups.all = {{ recruits = 1, settles = {at} }}"
        )
        for at in (1, 2)
    )
    early, late = (
        mse.fit(each).set_index("quantity").estimate["unfished_recruits"] for each in stocks
    )
    assert late / early == pytest.approx(np.exp(-0.3 / 4))


def test_msy_can_hold_the_fleets_relative_f(write_stock):
    fleets = """
        recruitment.unfished_biomass = 9000
        indices.cpue.fleet = "trawl"
        selectivity.line.at_age = [0, 0, 0, 0, 0, 1]
        fleets.line = {}
        history.msy_holds = "effort_shares"
        future.tac_split = { trawl = 1, line = 5 }"""
    held = mse.fit(write_stock(PLAIN + fleets, {"catch.csv": TWO_FLEETS["stock/catch.csv"]}))
    # The same fishery as one fleet: its two Fs in the last year, found here from the catches.
    found = held.set_index("quantity").estimate
    trawl, line = np.array([0, 0.5, 1, 1, 1, 1, 1]), np.array([0, 0, 0, 0, 0, 1, 1])
    peak = -np.log1p(-found["harvest_rate"])
    pattern = found["fbar"] * trawl + (peak - found["fbar"]) * line
    one = f"recruitment.unfished_biomass = 9000\nselectivity.trawl.at_age = {pattern.tolist()}"
    expected = mse.fit(write_stock(PLAIN + one)).set_index("quantity").estimate
    assert found[["msy", "ssb_msy"]].tolist() == pytest.approx(
        expected[["msy", "ssb_msy"]].tolist(), rel=1e-6
    )


def test_an_assessments_tables_with_seasons_and_areas_replay(tmp_path):
    """The tables come from a plain loop, whose next year the projection must also give."""
    lengths, weight, selectivity = (0.25, 0.75), np.array([0.2, 1, 2]), np.array([0.2, 1, 1])
    numbers, stock, fleets, catches = np.array([[900.0, 500, 400], [300, 200, 100]]), [], [], {}
    for year in range(2000, 2012):
        numbers[:, 0] = [900 + 10 * (year % 3), 300]
        for season, length in enumerate(lengths):
            f, grown = (
                (0.6, 0.2)[season] * (1 + year % 2 / 2) * selectivity,
                weight * (1 + season / 4),
            )
            for age in range(3):
                fleets.append(("net", year, season + 1, age + 1, f[age], grown[age]))
                for area, name in enumerate(("North", "South")):
                    stock.append(
                        (
                            year,
                            season + 1,
                            name,
                            age + 1,
                            numbers[area, age],
                            0.3,
                            grown[age],
                            age / 2,
                        )
                    )
            z = 0.3 + np.array([0 * f, f])
            catches[year] = (
                catches.get(year, 0)
                + (numbers[1] * grown * f / z[1] * -np.expm1(-z[1] * length)).sum()
            )
            if season == 1:
                spawners = (numbers * np.exp(-z * 0.25) * grown * [0, 0.5, 1]).sum()
            numbers = numbers * np.exp(-z * length)
            numbers += np.outer([-1, 1], numbers[0] * 0.2 * (season == 0))
        numbers = np.c_[[0, 0], numbers[:, 0], numbers[:, 1:].sum(axis=1)]
    columns = [
        "year",
        "season",
        "area",
        "age",
        "numbers",
        "natural_mortality",
        "weight",
        "maturity",
    ]
    pd.DataFrame(stock, columns=columns).to_csv(tmp_path / "stock.csv", index=False)
    columns = ["fleet", "year", "season", "age", "fishing_mortality", "catch_weight"]
    pd.DataFrame(fleets, columns=columns).to_csv(tmp_path / "fleets.csv", index=False)
    pd.Series(catches, name="net").rename_axis("year")[:-1].to_csv(tmp_path / "catch.csv")
    (tmp_path / "model.toml").write_text("""
        history = { catch = "catch.csv", seasons = [3, 9] }
        areas = { south = {}, north = {} }
        movement = [{ source = "north", target = "south", share = 0.2, seasons = [1] }]
        fleets.net.area = "south"
        recruitment = { steepness = 1, unfished_biomass = 5000, sigma = 0 }
        [assessment]
        stock = "stock.csv"
        fleets = "fleets.csv"
        weight_unit = "t"
        spawning_time = 0.5
        biology_years = [2011, 2011]
        unfished_recruits = 1210
        state_cv = 0""")
    assert mse.fit(tmp_path).set_index("quantity").estimate["replay_ssb_error"] < 1e-6
    rule = f"procedures.same = {{ use = 'constant_catch', parameters.catch = {catches[2011]} }}"
    (tmp_path / "scenario.toml").write_text(
        f'stock = "."\nfirst_year = 2011\nlast_year = 2012\nreplicates = 2\n{rule}'
    )
    found = mse.run(tmp_path).squeeze().isel(replicate=0)
    assert found.ssb_at_spawning.sel(year=2011) == pytest.approx(spawners, rel=1e-6)
    expected = (numbers * grown * [0, 0.5, 1]).sum(axis=1)
    np.testing.assert_allclose(
        found.ssb_by_area.sel(year=2012, area=["north", "south"]), expected, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('history.seasons = [1, 1]\nconditioning.method = "normal"', "is not fitted"),
        ("areas.north.recruits = 1", "two or more"),
        ("areas = { north.recruits = 1, south = {} }", "`recruits` for each"),
        (MIXED + 'fleets.trawl.area = "nort"', "did you mean 'north'"),
        (MIXED.replace("0.3 }", "0.3, seasons = [2] }"), "has only 1"),
        (MIXED.replace("0.3 }", '0.3, groups = ["big"] }'), "no 'big'"),
        (
            MIXED.replace("[{", '[{ source = "north", target = "south", share = 0.8 }, {'),
            "more than 1",
        ),
        ("history.seasons = [1, 1]\nfleets.trawl.effort_by_season = [1]", "expected 2 parts"),
    ],
)
def test_faults_are_named(write_stock, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(write_stock(keys))
