"""A newcomer's slips, none of which may pass in silence."""

from pathlib import Path

import pytest

import mse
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
