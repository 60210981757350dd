"""The protocol for exceptional circumstances, and the rule in steps."""

import io

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.inputs.code.user_code import read_code
from mse.inputs.content import shipped_procedures
from tests.conftest import CATCH, INDICES

MODEL = "future.implementation.sigma = 0.15\nfuture.indices.survey.miss_probability = 0.3"


@pytest.fixture
def advise(write_study, tmp_path):
    path = write_study("replicates = 2000", MODEL)
    results = mse.run(path, out=tmp_path / "run", report=False).squeeze()

    def make(
        catch=(700, 700, 700), cpue=(1, 1, 1), survey=(1, 1, 1, 1), scale=1, protocol=None, **more
    ):
        """New observations are given as multiples of their simulated medians."""
        usual = results["index"].median("replicate").to_pandas().T
        new = pd.DataFrame({"year": range(2010, 2014), "cpue": [*cpue, np.nan], "survey": survey})
        new[["cpue", "survey"]] *= usual.loc[2010:2013, ["cpue", "survey"]].to_numpy()
        indices = pd.concat([pd.read_csv(io.StringIO(INDICES)), new])
        catches = pd.concat(
            [
                pd.read_csv(io.StringIO(CATCH)),
                pd.DataFrame({"year": range(2010, 2013), "trawl": catch}),
            ]
        )
        study = mse.load_study(path).changed(
            {"exceptional_circumstances": protocol} if protocol else {}
        )
        options = {"results": tmp_path / "run", "last_tac": 700} | more
        return mse.advise(
            study,
            "constant",
            catch=catches,
            indices=indices.assign(cpue=indices.cpue * scale),
            **options,
        )

    make.results, make.path = results, path
    return make


def fired(advice):
    found = [each["subject"] for each in advice["protocol"]["checks"] if each["is_exceptional"]]
    assert advice["exceptional_circumstances"] == bool(found)
    return found


def test_each_check_fires_on_its_own_fault(advise):
    assert fired(advise()) == []
    assert fired(advise(catch=(700, 1400, 700))) == ["Catch against TAC"]
    assert fired(advise(catch=(700, 100, 700))) == []
    assert fired(advise(catch=(700, 100, 700), protocol={"catch_below_tac": 0.5})) == [
        "Catch against TAC"
    ]
    assert fired(advise(cpue=(1, 0.1, 1))) == ["'cpue'"]
    assert fired(advise(cpue=(1, 0.1, 1), protocol={"series": ["survey"]})) == []
    assert fired(advise(survey=(np.nan, 1, np.nan, 1))) == []
    assert fired(advise(survey=(1, np.nan, np.nan, 1))) == ["'survey' is missed"]
    usual = float(advise.results.ssb.sel(year=2012).median())
    assert fired(advise(biomass={2012: usual})) == []
    assert fired(advise(biomass={2012: usual / 5})) == ["Assessed biomass"]


def test_a_rescaled_index_is_no_alarm_and_hides_none(advise):
    rescaled = advise(scale=1000)
    assert fired(rescaled) == [] and rescaled["protocol"]["rescaled_by"] == {
        "cpue": pytest.approx(0.001)
    }
    assert fired(advise(scale=1000, cpue=(1, 1, 0.1))) == ["'cpue'"]
    assert fired(advise(scale=1000, protocol={"rescale": False})) == ["'cpue'"]


def test_breaches_can_be_needed_in_consecutive_years(advise):
    two = {"breaches_running": 2}
    assert fired(advise(cpue=(0.1, 1, 0.1), catch=(1400, 700, 1400), protocol=two)) == []
    assert fired(advise(cpue=(1, 0.1, 0.1), protocol=two)) == ["'cpue'"]


def test_the_chances_are_those_of_the_errors_that_were_simulated(advise):
    from scipy.stats import norm

    protocol = advise(biomass={2012: 5000})["protocol"]
    chances = {each["subject"]: each["chance"] for each in protocol["checks"]}
    over = norm.sf((np.log(1.2) + 0.15**2 / 2) / 0.15)
    assert chances["Catch against TAC"] == pytest.approx(1 - (1 - over) ** 3, abs=0.03)
    # Two running among four, each missed with p, is 3p² − 2p³.
    assert chances["'survey' is missed"] == pytest.approx(3 * 0.3**2 - 2 * 0.3**3, abs=0.03)
    assert chances["Assessed biomass"] == pytest.approx(0.05, abs=0.002)
    assert max(chances.values()) < protocol["chance"] < sum(chances.values())


def test_what_is_not_checked_is_said(advise, tmp_path, capsys):
    advice = advise(catch=(700, 1400, 700), protocol={"missed_running": 3}, results=None)
    assert fired(advice) == ["Catch against TAC"] and advice["protocol"]["chance"] is None
    assert sum("give --results" in each for each in advice["protocol"]["not_checked"]) == 2
    command = [
        "advise",
        str(advise.path),
        "--procedure",
        "constant",
        "--results",
        str(tmp_path / "run"),
    ]
    assert (
        main(
            [*command, "--biomass", "2010=1", "--biomass", "2050=1", "--out", str(tmp_path / "out")]
        )
        == 0
    )
    printed = capsys.readouterr().out
    assert "Exceptional circumstances: 1 of" in printed and "in 2050: the run did not" in printed
    assert main([*command, "--biomass", "2010"]) == 2


@pytest.mark.parametrize(("latest", "tac"), [(0.1, 25), (1, 50), (1.99, 50), (2, 100), (50, 130)])
def test_the_rule_in_steps(latest, tac):
    rule = read_code(shipped_procedures()["index_steps"], "index_steps").load()
    years = range(2000, 2008)
    index = pd.DataFrame({"year": years, "cpue": [9, 1, 3, 9, latest, latest, latest, None]})
    data = mse.Data.from_tables(pd.DataFrame({"year": years, "catch": 1}), index)
    steps = {"thresholds": [0, 0.5, 1, 2], "steps": [0.25, 0.5, 1, 1.3]}
    assert rule(data, "cpue", (2001, 2002), 200, tuning=0.5, **steps).tac == pytest.approx([tac])
    assert np.isnan(rule(data, "cpue", (1980, 1990), 200, **steps).tac).all()
