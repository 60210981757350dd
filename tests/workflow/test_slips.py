"""A newcomer's slips, none of which may pass in silence."""

from pathlib import Path

import pytest

import mse
from mse.cli import main
from tests.conftest import CATCH, INDICES

ROOT = Path(__file__).parents[2]
TREND = '[procedures.trend]\nuse = "index_trend"\n'


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('objectives = [{ statistic = "risk", at_most = 10 }]', "is a probability"),
        (TREND + "limits.max_increase = 15", "max_increase"),
        ("statistics.risk.parameters.limit = 20", "such as 0.2 for 20%"),
    ],
)
def test_a_percentage_is_not_taken_for_a_share(write_study, keys, cause):
    with pytest.raises(mse.InputError, match=cause):
        mse.check(write_study(keys))


def test_a_standard_error_of_the_logarithm_is_not_taken_for_one_in_tonnes(write_stock):
    with pytest.raises(mse.InputError, match="in the index's"):
        mse.check(write_stock(files={"indices.csv": INDICES.replace("survey_cv", "survey_se")}))


@pytest.mark.parametrize(
    "rows",
    ["bank,~5000,NA\nslope,1000,0.4", "slope,1000,0.4\nbank,5000 t,30%", "slope,1000,0.4\nbank,,"],
)
def test_a_stratum_that_cannot_be_read_is_not_taken_for_a_note(tmp_path, rows):
    (tmp_path / "strata.csv").write_text(f"stratum,biomass,cv\n{rows}\nSource: a survey\n")
    (tmp_path / "survey.toml").write_text('strata = "strata.csv"')
    with pytest.raises(mse.InputError, match=r"^[^\n]*row [23], column 'biomass'"):
        mse.biomass(tmp_path / "survey.toml")


@pytest.mark.parametrize(
    ("last_tac", "cpue", "warning"),
    [
        (1000, 6.5, None),
        (1e6, 6.5, "the last TAC"),
        (1, 6.5, "the last TAC"),
        (1000, 6500, "'cpue'"),
    ],
)
def test_advice_warns_of_new_values_in_other_units(write_study, last_tac, cpue, warning):
    files = {
        "c.csv": CATCH + "2010,1000\n",
        "i.csv": INDICES + f"2010,{cpue},5500,0.2\n2011,,5400,0.2\n",
    }
    study = write_study(TREND, files=files)
    advice = mse.advise(
        study,
        "trend",
        catch=study.parent / "c.csv",
        indices=study.parent / "i.csv",
        last_tac=last_tac,
    )
    assert [warning in each for each in advice["warnings"]] == [True] * bool(warning)


def test_the_wrong_kind_of_file_is_named(write_study):
    study = write_study()
    with pytest.raises(mse.InputError, match="this is a scenario"):
        mse.fit(study)
    with pytest.raises(mse.InputError, match="this is a model"):
        mse.run(study.parent / "stock" / "model.toml")


def test_normal_draws_follow_a_curved_valley():
    """Straight draws would crash most of this long-fished stock, and skew the rest."""
    table = mse.fit(
        ROOT / "operating_models" / "paradoxus", variants=["base"], draws=400
    ).set_index("quantity")
    depletion = table.loc["depletion"]
    assert depletion["median"] == pytest.approx(depletion.estimate, rel=0.03)
    assert depletion.lower == pytest.approx(depletion.estimate * (1 - 1.96 * depletion.cv), rel=0.1)


MISNAMED = INDICES.replace("survey_cv", "survey.cv")
GUESS = "did you mean 'survey_cv'?"


def test_check_lists_skipped_rows_cvs_and_warnings(write_study):
    files = {"stock/catch.csv": f"Landings\n{CATCH}Source: logbooks\n"}
    said = " ".join(mse.check(write_study(model="recruitment.sigma = 40", files=files)).split())
    assert "catch.csv, row 1: skipped as a title: 'Landings'" in said
    assert "catch.csv, row 23: skipped as a note: 'Source: logbooks'" in said
    assert "mean 8.73, no CVs" in said and "mean 6,775, with CVs" in said
    assert "warning: recruitment.sigma is 40" in said
    assert said.endswith("is valid, with 1 warning.")


def test_a_fit_from_the_cache_has_the_doubts_of_todays_tables(write_stock):
    noted = {"catch.csv": CATCH + "# 2010,1100\n"}
    found = [
        mse.fit(write_stock(files=files), workers=1).attrs["fits"]["base"]["warnings"]
        for files in (noted, {}, noted)
    ]
    assert [sum("row 22: skipped" in each for each in said) for said in found] == [1, 0, 1]


def test_advice_has_the_doubts_of_the_tables_that_it_reads(write_study):
    study = write_study(TREND, files={"stock/indices.csv": MISNAMED, "good.csv": INDICES})
    misnamed, good = study.parent / "stock" / "indices.csv", study.parent / "good.csv"
    for indices, count in [(None, 1), (misnamed, 1), (good, 0)]:
        said = mse.advise(study, "trend", indices=indices)["warnings"]
        assert sum(GUESS in each for each in said) == count


def test_advice_names_observations_beyond_the_catches(write_study):
    study = write_study(TREND, files={"i.csv": INDICES + "2011,,5400,0.2\n"})
    said = mse.advise(study, "trend", indices=study.parent / "i.csv")["warnings"]
    assert "'survey' is not read after 2010, as the catches end in 2009" in said


def test_misnamed_cvs_do_not_become_an_index(write_stock, tmp_path, capsys):
    folder = write_stock(files={"indices.csv": MISNAMED})
    catch, indices = str(folder / "catch.csv"), str(folder / "indices.csv")
    with pytest.warns(UserWarning, match=GUESS):
        assert list(mse.Data.from_tables(catch, indices).index) == ["cpue", "survey"]
    assert not main(["new", str(tmp_path / "new"), "--catch", catch, "--indices", indices])
    assert GUESS in capsys.readouterr().out
    assert "survey.cv" not in (tmp_path / "new" / "stock" / "model.toml").read_text()


@pytest.mark.parametrize(
    ("last_row", "total", "warning"),
    [
        ("Total,3000,0.2,", 3000, "row 4: skipped as a total"),
        ("#3,500,0.2,", 3000, "row 4: skipped as a comment"),
        ("Total north,3000,0.2,", 6000, "row 4: 'Total north' is read as a stratum"),
        ("bank,2000,0.3,200", 5000, "row 4: the same as row 3"),
        ("deep,2000000,0.3,", 2003000, "row 4: 2,000,000 is far outside"),
    ],
)
def test_a_survey_names_what_it_does_not_read(tmp_path, last_row, total, warning):
    rows = f"stratum,biomass,cv,depth\nslope,1000,0.4,400\nbank,2000,0.3,200\n{last_row}\n"
    (tmp_path / "strata.csv").write_text(rows)
    (tmp_path / "survey.toml").write_text('strata = "strata.csv"')
    table = mse.biomass(tmp_path / "survey.toml")
    assert table.baseline.tolist() == [total]
    assert [warning in each for each in table.attrs["warnings"]] == [True]
    assert ["the column 'depth' is not read" in each for each in table.attrs["not_read"]] == [True]


def test_a_zone_in_two_spellings_is_questioned(tmp_path):
    (tmp_path / "strata.csv").write_text("stratum,zone,biomass,cv\na,north,9,0.4\nb,north.,5,0.3")
    (tmp_path / "survey.toml").write_text('strata = "strata.csv"')
    (warning,) = mse.biomass(tmp_path / "survey.toml").attrs["warnings"]
    assert warning.endswith("row 3: 'north.' is read as another zone than 'north'")
