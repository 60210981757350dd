"""`mse import sam`, on made-up Lowestoft files."""

import re

import numpy as np
import pytest

import mse
from mse.errors import InputError, Problems
from mse.importing.sam.configuration import DEFAULTS, IDLE, Configuration
from mse.importing.sam.files import VPA_NAMES
from mse.importing.sam.lowestoft import MOST_BYTES, read_surveys, read_table
from mse.importing.sam.working_group import WorkingGroup
from mse.inputs.tables.yearly import YearlyTable

YEARS, AGES = np.arange(1996, 2021), np.arange(1, 5)
WEIGHT, MATURITY, MORTALITY = 0.4 * AGES**1.5, np.array([0, 0.5, 1, 1]), 0.25
SMALL = "Catch\n1 2\n2001 2002\n1 3\n1\n1500.5 20 3\n4 5.25 6\n"
SMALL_VALUES = [[1500.5, 20, 3], [4, 5.25, 6]]
SURVEYS = "Surveys\n102\nTrawl Q1\n2001 2002\n1 1 0.1 0.3\n1 2\n2 10 20\n4 -1 8\n"
EGGS = "Eggs\n2001 2002\n1 1 0 0\n-1 -1\n1 7\n1 NA\n"
PLACES = {"catch": range(4), "trawl": range(3), "eggs": None}


def rows_of(values):
    return "".join("\t".join(f"{each:.6g}" for each in row) + "\n" for row in np.atleast_2d(values))


def table(values, layout=1, years=YEARS, ages=AGES):
    return f"Title\n1 2\n{years[0]} {years[-1]}\n{ages[0]} {ages[-1]}\n{layout}\n{rows_of(values)}"


def survey(name, values, ages="1 3", season="0.4 0.6", years=YEARS):
    rows = rows_of(np.c_[np.full(len(years), 2), 2 * values])
    return f"{name}\n{years[0]} {years[-1]}\n1 1 {season}\n{ages}\n{rows}"


def simulate():
    """The catch, a survey at age, an index of spawners, and the true spawners."""
    random, shape = np.random.default_rng(3), (len(YEARS), len(AGES))
    steps = random.normal(0, 0.12, (len(YEARS), 1)) + random.normal(0, 0.06, (len(YEARS), 3))
    f = (np.array([0.15, 0.4, 0.5]) * np.exp(steps.cumsum(axis=0)))[:, [0, 1, 2, 2]]
    z, numbers = f + MORTALITY, np.tile(1e4 * np.exp(-0.6 * AGES), (len(YEARS), 1))
    for row in range(1, len(YEARS)):
        left = numbers[row - 1] * np.exp(-z[row - 1]) * random.lognormal(0, 0.1, len(AGES))
        numbers[row] = [5000 * random.lognormal(0, 0.4), *left[:-2], left[-2:].sum()]
    spawners = (numbers * np.exp(-0.2 * z) * WEIGHT * MATURITY).sum(axis=1)
    return (
        numbers * f / z * (1 - np.exp(-z)) * random.lognormal(0, 0.1, shape),
        (0.01 * numbers * np.exp(-z / 2) * random.lognormal(0, 0.2, shape))[:, :3],
        0.1 * spawners * random.lognormal(0, 0.15, len(YEARS)),
        spawners,
    )


CATCH, TRAWL, EGG_INDEX, SPAWNERS = simulate()


def surveys(*blocks):
    return f"Surveys\n{100 + len(blocks)}\n{''.join(blocks)}"


FILES = {
    "cn": table(CATCH),
    "cw": table(WEIGHT, 2),
    "sw": table(WEIGHT, 2),
    "mo": table(MATURITY, 2),
    "nm": table(MORTALITY, 3),
    "pf": table(0.2, 3),
    "pm": table(0.2, 3),
    "survey": surveys(survey("Trawl", TRAWL), survey("Eggs", EGG_INDEX, "-1 -1", "0.2 0.2")),
}


def changed(values, place, value):
    values = values.copy()
    values[place] = value
    return values


@pytest.fixture
def written(tmp_path):
    def write(text, name="file.dat", encoding="utf-8"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.fixture
def folder(written, tmp_path):
    """Writes the set, with some files changed or, given None, left out."""

    def write(settings=None, name="{}.dat".format, **changes):
        for stem, text in (FILES | changes).items():
            if text is not None:
                written(text, name(stem))
        if settings:
            written(settings, "conf/model.cfg")
        return tmp_path

    return write


@pytest.fixture
def settings(written):
    def read(text):
        configuration = Configuration(written(text, "model.cfg"), [])
        configuration.check_ages(1, 4)
        configuration.plus_groups(3)
        return configuration.state_space(PLACES, 4), configuration.notes

    return read


def has_note(notes, words):
    return any(words in note for note in notes)


def refused(words):
    return pytest.raises(InputError, match=re.escape(words))


@pytest.mark.parametrize(
    ("layout", "rows", "expected"),
    [
        (1, "1 2 3\n4 5 6", [[1, 2, 3], [4, 5, 6]]),
        (2, "1 2 3", [[1, 2, 3], [1, 2, 3]]),
        (3, "7", [[7, 7, 7], [7, 7, 7]]),
        (5, "7\n8", [[7, 7, 7], [8, 8, 8]]),
        (1, "-1 NA 0\n-99 5 6", [[np.nan, np.nan, 0], [np.nan, 5, 6]]),
    ],
)
def test_each_layout_gives_a_value_a_year_and_age(written, layout, rows, expected):
    found = read_table(written(f"Title\n1 2\n2001 2002\n1 3\n{layout}\n{rows}"), [])
    assert (found.years.tolist(), found.ages.tolist()) == ([2001, 2002], [1, 2, 3])
    np.testing.assert_array_equal(found.values, expected)


@pytest.mark.parametrize(
    "text",
    [
        SMALL.replace(" ", "\t").replace("\n", "\t\t\r\n") + "\t\t\r\n\x1a",
        SMALL.replace("\n", "\r"),
        SMALL.replace("\n", "\n\n  "),
        SMALL.replace(" ", ",").replace("\n", ",,\n"),
        SMALL.replace(" ", ";").replace(".", ","),
        SMALL.replace("Catch", ""),
        SMALL.replace("Catch", "Catch\n-----"),
        SMALL.replace("Catch\n", ""),
        SMALL.replace("Catch\n1 2\n", ""),
        SMALL.replace("Catch", "2001 2002 catches\n2nd revision, Bjørn"),
        SMALL.replace("1 3\n", "1 3 ages\n# a comment\n").replace("20 3", "2e1 3 # revised"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_reads_the_same_however_it_is_saved(written, text, encoding):
    notes = []
    assert read_table(written(text, encoding=encoding), notes).values.tolist() == SMALL_VALUES
    assert not notes


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("\n1\n", "\n4\n", "line 5: expected the layout"),
        ("\n1\n", "\n2\n", "line 7: a row more than the header gives"),
        ("\n1\n", "\n5\n", "expected one number a row"),
        ("2002", "2003", "it ends where the row of 2003 should be"),
        ("2002", "2000", "expected the first and last year"),
        ("1 3", "1 9999", "expected the first and last age"),
        ("4 5.25", "4\t\t", "line 7: expected 3 numbers for the row of 2002, found 2"),
        ("5.25", "5.2o", "found '5.2o'"),
        ("1500.5", "1 500.5", "line 7: 3 numbers, where the rows above have 4"),
        ("1500.5 20 3\n4", "2001 1500.5 20 3\n2002 4", "the rows start with their years"),
        ("1500.5 20 3\n4 5.25", "1,500 20 3\n4 5", "commas could be decimal marks or not"),
        ("4 5.25", "4;;5.25", "an empty cell"),
        ("5.25 6\n", "5.25 6\n#' @weight\n", "attributes such as weights are not supported"),
        pytest.param("Catch", "x" * MOST_BYTES, "larger than the limit", id="large"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(written, old, new, words):
    with refused(words):
        read_table(written(SMALL.replace(old, new)), [])


def test_columns_beyond_the_header_are_noted(written):
    notes = []
    assert read_table(written(SMALL.replace("1 3", "1 2")), notes).values.shape == (2, 2)
    assert has_note(notes, "only the first 2 are read")


@pytest.mark.parametrize("mark", ["", "# "])
def test_surveys_have_their_timing_and_are_divided_by_effort(written, mark):
    notes, text = [], SURVEYS.replace("Trawl", f"{mark}Trawl") + mark + EGGS
    trawl, eggs = read_surveys(written(text.replace("\n", "\t\n")), notes)
    assert (trawl.name, trawl.time, eggs.name, notes) == ("Trawl Q1", 0.2, "Eggs", [])
    np.testing.assert_array_equal(trawl.table.values, [[5, 10], [np.nan, 2]])
    np.testing.assert_array_equal(eggs.table.values, [[7], [np.nan]])


def test_a_lost_survey_and_a_year_without_effort_are_noted(written):
    notes = []
    (trawl,) = read_surveys(written(SURVEYS.replace("2 10", "0 10")), notes)
    assert np.isnan(trawl.table.values[0]).all()
    assert has_note(notes, "no effort in 2001") and has_note(notes, "its code, 102")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.1 0.3", "1 3", "expected a season within 0 to 1"),
        ("-1 -1", "-1 2", "an index of biomass has the ages -1 -1"),
        ("4 -1 8\n", "4 -1 8\n1 2 NA\n", "more rows than years"),
        ("4 -1 8\n", "", "expected a number for the effort and index of Trawl Q1 in 2002"),
        ("2 10 20\n4", "2001 10 20\n2002", "the rows start with their years"),
        ("Q1\n2001 2002", "Q1\n2001", "line 4: expected 2 numbers"),
        pytest.param(EGGS, 50 * EGGS, "the limit is 50 surveys", id="many"),
    ],
)
def test_a_doubtful_survey_is_refused_with_the_cause(written, old, new, words):
    with refused(words):
        read_surveys(written((SURVEYS + EGGS).replace(old, new)), [])


@pytest.mark.parametrize(
    "name",
    [
        "data/{}.dat".format,
        "HAKE_{}.DAT".format,
        lambda stem: f"{VPA_NAMES[stem]}.txt",
        lambda stem: f"hake-{VPA_NAMES[stem].upper()}.LOW",
    ],
)
def test_files_are_found_under_their_usual_names(folder, name):
    group = WorkingGroup(folder("$fbarRange\n2 3", name))
    assert group.keys()["fbar_ages"] == [2, 3] and not group.notes
    totals = group.tables()["catch.csv"]["fishery"]
    np.testing.assert_allclose(totals, (CATCH * WEIGHT).sum(axis=1), rtol=1e-5)


def test_what_is_absent_or_not_read_is_noted(folder):
    group = WorkingGroup(folder(pf=None, dw=FILES["cw"], lw=FILES["cw"], tag="1 2"))
    assert not group.tables()["stock.csv"]["f_before_spawning"].any()
    assert group.keys()["state_space"]["series"]["eggs"] == {"biomass": "spawning"}
    for words in ("no model.cfg", "no pf.dat", "dw.dat, lw.dat, tag.dat", "no $fbarRange"):
        assert has_note(group.notes, words)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sw": None, "mo": None}, "expected sw.dat and mo.dat"),
        ({"data/cn": FILES["cn"]}, "keep one of them"),
        ({"cn_A": FILES["cn"]}, "catches by fleet are not supported"),
        ({"cn": "year,catch\n2001,5\n"}, "not a Lowestoft file"),
        ({"cn": table(1, 3, ages=[1, 41])}, "expected 2 to 40 ages"),
        ({"cn": table(0, 3)}, "expected some values above 0"),
        ({"cn": table(changed(CATCH, np.s_[:, 3], 0))}, "no catch at age 4"),
        ({"mo": table(100 * MATURITY, 2)}, "expected proportions, found 100"),
        ({"lf": table(2 * CATCH)}, "expected the shares or the numbers"),
        ({"sw": table(WEIGHT, 2, YEARS[:-1])}, "expected the years 1996 to 2020"),
        ({"sw": table([1, 2, 3, 4, 5], 2, ages=[1, 5])}, "expected the ages 1 to 4"),
        ({"sw": table([1, 2, 3], 2, ages=[1, 3])}, "expected the ages 1 to 4"),
        ({"sw": table([1, -1, 3, 4], 2)}, "no value at age 2"),
        ({"survey": surveys(survey("A", TRAWL, "3 5"))}, "no age above the catch's plus group"),
        ({"survey": surveys(survey("A", TRAWL, years=YEARS + 2))}, "no year after 2021"),
        (
            {"survey": surveys(survey("A", TRAWL, "2 4")), "settings": "$maxAgePlusGroup\n1 0"},
            "expected 1 for 'a'",
        ),
    ],
)
def test_a_set_that_does_not_fit_together_is_refused(folder, changes, words):
    with refused(words):
        WorkingGroup(folder(**changes)).keys()


def test_missing_biology_and_catches_come_from_the_nearest_years(folder):
    weights = changed(np.outer(np.arange(1, 26), np.ones(4)), (0, 1), -1)
    group = WorkingGroup(folder(sw=table(weights), cn=table(changed(CATCH, -2, -1))))
    tables = group.tables()
    assert tables["stock.csv"]["weight"][1] == 3
    near = (CATCH[[-4, -3, -1]] * WEIGHT).sum(axis=1).mean()
    assert tables["catch.csv"]["fishery"].iloc[-2] == pytest.approx(near, rel=1e-5)
    assert tables["catch_at_age.csv"].iloc[-2, 1:].isna().all()
    for words in ("missing in 1996", "no catch is given for 2019", "4 of 100 values"):
        assert has_note(group.notes, words)


@pytest.mark.parametrize("landed", [table(0.75, 3), table(0.75 * CATCH)])
def test_landings_are_given_as_shares_or_as_numbers(folder, landed):
    stock = WorkingGroup(folder(lf=landed, lw=table(2, 3))).tables()["stock.csv"]
    np.testing.assert_allclose(stock["landings_weight"], 1.5, rtol=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"cn": table(changed(CATCH, np.s_[:, 0], 0))},
        {"settings": "$keyLogFsta -1 0 1 1" + 8 * " -1"},
    ],
)
def test_young_ages_without_fishing_stay_in_the_stock_but_leave_the_catch(folder, changes):
    group = WorkingGroup(folder(**changes))
    assert (group.ages.tolist(), group.catch.ages.tolist()) == ([1, 2, 3, 4], [2, 3, 4])
    assert has_note(group.notes, "ages below 2 have no fishing mortality")


def test_surveys_get_their_timing_plus_groups_and_futures(folder):
    blocks = (
        survey("Q1 (new)", TRAWL, season="0 0.25", years=YEARS + 1),
        survey("catch", TRAWL[:10], years=YEARS[:10]),
        survey("Sonar", EGG_INDEX, "-1 -1", "0.7 0.8"),
        survey("Eggs", EGG_INDEX, "-1 -1", "0 0"),
    )
    text = "$maxAgePlusGroup\n1 1 0 0 0\n$keyBiomassTreat\n-1 -1 -1 5 0"
    group = WorkingGroup(folder(text, survey=surveys(*blocks)))
    keys = group.keys()
    first, second = (keys["numbers_at_age"][name] for name in ("q1_new", "survey_catch_2"))
    assert (first["time"], first["plus_group"], "plus_group" in second) == (0.125, True, False)
    assert keys["indices"] == {
        "sonar": {"measures": "total", "time": 0.75},
        "eggs": {"measures": "spawning", "time": 0.2},
    }
    assert keys["future_numbers"] == {"catch": {"lag": 2}, "q1_new": {"lag": 1}}
    for words in ("ends in 2005", "its season is not read", "sw.dat: values missing in 2021"):
        assert has_note(group.notes, words)


def test_an_age_that_is_never_observed_keeps_its_column(folder, written):
    group = WorkingGroup(folder(survey=surveys(survey("A", changed(TRAWL, np.s_[:, 2], -1)))))
    text = group.tables()["a_at_age.csv"].to_csv(index=False)
    found = YearlyTable(written(text, "a.csv"), Problems()).numbers_at_age(1)
    assert found.ages.tolist() == [1, 2, 3] and np.isnan(found.values[:, 2]).all()


def test_every_supported_setting_becomes_its_key(settings):
    none = "-1 -1 -1 -1\n"
    found, notes = settings(
        f"# Saved today\n$minAge\n1\n$maxAge\n# the oldest\n4.0\n$keyLogFsta\n0 1 2 2\n{2 * none}"
        f"$keyVarF\n0 1 1 1\n{2 * none}$corFlag\n1\n$keyVarLogN\n0 1 1 2\n"
        f"$keyLogFpar\n{none}0 1 1 -1\n2 -1 -1 -1\n$keyVarObs\n0 0 1 1\n2 2 2 -1\n3 -1 -1 -1\n"
        '$obsCorStruct | Possible values are: "ID" "AR" "US"\n"US" "AR" "ID"\n'
        "$keyCorObs\nNA NA NA\n0 1 -1\n-1 -1 -1\n$stockRecruitmentModelCode\n2\n"
        "$noScaledYears\n2\n$keyScaledYears\n2001 2002\n$keyParScaledYA\n0 0 0 0\n-1 1 1 1\n"
        "$keyBiomassTreat\n-1 -1 5\n"
    )
    assert not notes
    assert found == {
        "f_states": [0, 1, 2, 2],
        "f_variances": [0, 1, 1, 1],
        "f_correlation": "compound",
        "process_variances": [0, 1, 1, 2],
        "recruitment": "beverton_holt",
        "catch_multipliers": {"2001": [0, 0, 0, 0], "2002": [-1, 1, 1, 1]},
        "series": {
            "catch": {"variances": [0, 0, 1, 1], "correlation": "unstructured"},
            "trawl": {
                "catchabilities": [0, 1, 1, -1],
                "variances": [2, 2, 2, -1],
                "correlation": "autoregressive",
                "distances": [0, 1, -1],
            },
            "eggs": {"catchabilities": [2], "variances": [3], "biomass": "total"},
        },
    }


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("$corFlag 0", "f_correlation", "independent"),
        ("$corFlag 2", "f_correlation", "autoregressive"),
        ("$stockRecruitmentModelCode 0", "recruitment", "random_walk"),
        ("$stockRecruitmentModelCode 1", "recruitment", "ricker"),
    ],
)
def test_the_other_codes(settings, text, key, value):
    assert settings(text)[0][key] == value


def test_columns_of_labels_beyond_the_oldest_age_are_noted(settings):
    found, (note,) = settings("$keyVarObs\n0 0 1 1 1\n2 2 3 -1 -1\n4 -1 -1 -1 -1")
    assert found["series"]["trawl"] == {"variances": [2, 2, 3, -1]} and "first 4 columns" in note


@pytest.mark.parametrize("name", DEFAULTS)
def test_a_setting_that_the_model_lacks_passes_only_at_its_default(settings, name):
    assert settings(f"${name}\n{' '.join(DEFAULTS[name])}") == settings("$minAge 1")
    with refused(f"line 1: ${name}: only its default"):
        settings(f"${name}\n{' '.join(DEFAULTS[name])} 1")


@pytest.mark.parametrize(
    "text",
    [
        *(f"${name}\n3" for name in IDLE),
        "$keyScaledYears 2001\n$noScaledYears 0",
        "$keyCorObs 0 0 0" + 6 * " NA",
        "$keyCorObs" + 9 * " NA" + "\n$obsCorStruct ID AR ID",
    ],
)
def test_a_setting_without_effect_is_noted(settings, text):
    found, (note,) = settings(text)
    assert found == settings("$minAge 1")[0] and note.startswith(text.split()[0])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("$corFlag 3", "$corFlag: 3 is not supported"),
        ("$stockRecruitmentModelCode 3", "$stockRecruitmentModelCode: 3 is not supported"),
        ("$keyBiomassTreat -1 -1 2", "$keyBiomassTreat: 2 is not supported"),
        ("$obsCorStruct ID XX ID", "$obsCorStruct: XX is not supported"),
        ("$obsCorStruct ID ID", "$obsCorStruct: expected 3 values"),
        ("$maxAgePlusGroup 0", "only a catch with a plus group"),
        ("$maxAge 6", "$maxAge: expected 4"),
        ("$keyVarObs 0 0 0 0", "$keyVarObs: expected 3 rows of 4 values"),
        ("$keyVarObs 0 0 0 0 1 -1 1 -1 2 -1 -1 -1", "for 'trawl', in column 2"),
        ("$keyVarObs" + 4 * "\n0 1 2", "found 12 values in 4 rows"),
        ("$keyVarLogN 0 1 1 1.5", "expected whole numbers, found 1.5"),
        ("$keyLogFsta 0 1 2 2 3 4 5 5 -1 -1 -1 -1", "one catch is supported"),
        ("$keyLogFsta 0 1 2" + 9 * " -1", "$keyLogFsta: expected a label of 0 or more"),
        ("$noScaledYears 1", "$noScaledYears: expected that many"),
        ("$keyNovelty 0", "$keyNovelty: this setting is not known"),
        ("$corFlag 1\n$corFlag 2", "line 2: $corFlag is given twice"),
        ("# Youngest age\n1\n", "the format without names"),
        ("# Nothing\n", "no settings"),
    ],
)
def test_any_other_setting_is_refused_by_name(settings, text, words):
    with refused(words):
        settings(text)


def test_a_whole_import_recovers_the_stock_and_its_scenario_runs(folder, tmp_path):
    # The fish aged 3 in the first year are never observed, which once left the fit without a mode.
    catch, trawl = changed(CATCH, (0, 2), 0), changed(TRAWL, (0, 2), -1)
    blocks = survey("Trawl", trawl), survey("Eggs", EGG_INDEX, "-1 -1", "0.2 0.2")
    source = folder("$fbarRange\n2 3", cn=table(catch), survey=surveys(*blocks))
    history = mse.import_sam(source, out=tmp_path / "stock")
    spawners = history[history["quantity"] == "ssb_at_spawning"]
    assert (abs(np.log(spawners["estimate"] / SPAWNERS)) < 3 * spawners["cv"]).all()
    assert has_note(history.attrs["notes"], "aged 3 in 1996 are never observed")
    results = mse.run(tmp_path / "stock/scenario.toml", replicates=2)
    assert (results["catch"] > 0).all()
