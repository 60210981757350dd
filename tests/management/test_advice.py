"""`mse advise`: the tested procedure, on real data."""

import json

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.workflow.advise.departures import out_of_scale
from tests.conftest import CATCH, INDICES
from tests.simulation.helpers import ROOT, in_memory, pair, tables, watch

RULES = """
import numpy as np
import mse

def remembers(data):
    level = 0.1 * mse.latest(data.index["survey"]) + 10 * mse.latest(data.index["cpue"])
    before = data.past["level"][:, -2]
    level = np.where(np.isnan(before), level, (level + before + 0.1 * data.last_tac) / 2)
    return mse.Advice(level + 0.1 * np.nansum(data.tac + data.catch, axis=1), level=level)
"""
PROCEDURES = """
replicates = 3
[procedures]
schaefer = { use = "schaefer_f0n", limits = { max_increase = 0.1, smoothing = 0.3 } }
fox = { use = "fox_f0n", limits = { every = 2, agreed.2010 = 900 } }
trend.use = "index_trend"
remembers = { use = "rules.py:remembers", limits.max_decrease = 0.1 }
cheat.use = "perfect_fmsy"
"""


@pytest.fixture
def study(write_study):
    return write_study(PROCEDURES, files={"rules.py": RULES})


@pytest.mark.parametrize("name", ["schaefer", "fox", "trend", "remembers"])
@pytest.mark.parametrize("future", ["", "future = { catch_lag = 2, indices.cpue.lag = 2 }"])
def test_a_replicates_data_give_its_tac(write_study, name, future):
    model = f"{future}\nvariants.late.future.implementation.sigma = 0.1"
    study = mse.load_study(write_study(PROCEDURES, model, {"rules.py": RULES}))
    found = in_memory(study, procedures=[name], models=["late"])
    seen = watch(study, lambda data: found.tac.sel(year=data.year).values, models=["late"])[1]
    # The tables go on past the TAC's year, which must make no difference.
    catch, indices = tables(seen[2019], 1)
    for year in (2010, 2011, 2014, 2015):
        last = float(found.tac[1].sel(year=year - 1)) if year > 2010 else None
        advice = mse.advise(study, name, catch=catch, indices=indices, year=year, last_tac=last)
        assert advice["tac"] == pytest.approx(float(found.tac[1].sel(year=year)), rel=1e-4)


@pytest.mark.parametrize(
    ("coast", "last", "fox", "tac"),
    [("west_coast_hake", 110000, 105292, 108000), ("south_coast_capensis", 25000, 24003, 25000)],
)
def test_the_advice_for_2003(coast, last, fox, tac, capsys):
    files = [
        f"--{each}={ROOT}/operating_models/{coast}/omp_2003_{each}.csv"
        for each in ("catch", "indices")
    ]
    command = ["advise", f"{ROOT}/scenarios/{coast}_omp.toml", "--procedure", "adopted", *files]
    assert main([*command, "--json"]) == 0
    advice = json.loads(capsys.readouterr().out)
    assert (advice["year"], advice["last_tac"]) == (2003, last)
    assert advice["unconstrained_tac"] == pytest.approx(fox, rel=0.05)
    assert advice["tac"] == pytest.approx(tac, abs=1000)


def test_the_command_says_how_the_tac_came_about(study, tmp_path, capsys):
    command = ["advise", str(study), "--procedure", "schaefer", "--last-tac", "100"]
    assert main([*command, "--out", str(tmp_path / "out")]) == 0
    text, advice = capsys.readouterr().out, json.loads((tmp_path / "out/advice.json").read_text())
    smoothed = 30 + 0.7 * advice["unconstrained_tac"]
    assert [each["tac"] for each in advice["limits"]] == pytest.approx([smoothed, 110])
    assert "is 110 t" in text and "After max_increase" in text
    assert max(map(len, text.splitlines()[:-1])) <= 100
    assert (tmp_path / "out/advice.png").read_bytes().startswith(b"\x89PNG")


def files(tmp_path, catch=CATCH, indices=INDICES):
    for name, text in {"catch": catch, "indices": indices}.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return {name: tmp_path / f"{name}.csv" for name in ("catch", "indices")}


def test_exceptional_circumstances(study, tmp_path):
    results = mse.run(
        study, procedures=["trend"], replicates=200, out=tmp_path / "run", report=False
    )
    simulated = pair(results)["index"].sel(series="survey", year=2011)
    lower, upper = np.quantile(simulated, [0.025, 0.975])
    for value, outside in [(0.99 * lower, True), (1.01 * lower, False), (1.01 * upper, True)]:
        new = files(tmp_path, CATCH + "2010,900\n", INDICES + f"2011,,{value},0.2\n")
        advice = mse.advise(study, "trend", last_tac=900, results=tmp_path / "run", **new)
        (checked,) = advice["observations"]
        assert (checked["lower"], checked["upper"]) == pytest.approx((lower, upper))
        assert advice["exceptional_circumstances"] == outside


UP_TO_DATE = INDICES + "2010,,5400,0.2\n"
IN_KG = "year,trawl\n" + "".join(f"{line}000\n" for line in CATCH.split()[1:])


@pytest.mark.parametrize(
    ("catch", "indices", "warning"),
    [
        (CATCH, UP_TO_DATE, ""),
        (
            CATCH + "2010,900\n",
            UP_TO_DATE,
            "'cpue' ends in 2009, but in the tests it was known up to 2010",
        ),
        (CATCH, INDICES + "2010,6,5400,0.2\n", "'cpue' is used up to 2009 only"),
        (CATCH, INDICES + "2010,,5400,\n", "'survey' was tested with CVs, but has none in 1"),
        (IN_KG, UP_TO_DATE, "in 2009 it is 1,060,000 against 1,060"),
        (
            CATCH.replace("trawl", "a,b").replace("0\n", "0,0\n"),
            UP_TO_DATE,
            "their sum is the catch",
        ),
    ],
    ids=["none", "stale", "too new", "no CV", "units", "summed"],
)
def test_departures_from_what_was_tested_are_said(study, tmp_path, catch, indices, warning):
    said = mse.advise(study, "fox", last_tac=900, **files(tmp_path, catch, indices))["warnings"]
    assert warning in " ".join(said) and (warning or not said)


def test_new_values_in_other_units_are_warned_of_once():
    new, old = np.array([5000, np.nan, 6, 7000]), np.array([4.0, 5, 6])
    (said,) = out_of_scale("a new value", new, old)
    assert "7,000 (one of 2 such values)" in said


def test_a_cv_that_the_tested_record_lacked_too_is_no_departure(write_study, tmp_path):
    indices = INDICES.replace("6900,0.25", "6900,")
    study = write_study(PROCEDURES, files={"rules.py": RULES, "stock/indices.csv": indices})
    new = files(tmp_path, CATCH, indices + "2010,,5400,0.2\n")
    assert not mse.advise(study, "fox", last_tac=900, **new)["warnings"]


def test_the_scenarios_last_tac_goes_over_the_stocks_table(write_study):
    path = write_study(
        "last_tac = 800", 'history.tacs = "tacs.csv"', {"stock/tacs.csv": "year,tac\n2009,950\n"}
    )
    assert mse.advise(path, "constant")["last_tac"] == watch(path)[1][2010].last_tac[0] == 800
    own = pd.DataFrame({"year": [2009], "tac": [870]})
    assert mse.advise(path, "constant", tacs=own)["last_tac"] == 870


@pytest.mark.parametrize(
    ("name", "catch", "options", "message"),
    [
        ("schaefer", CATCH + "2010,900\n", {}, "needs the TAC of 2010"),
        ("trend", CATCH + "2010,900\n", {}, "give --last-tac"),
        ("trend", CATCH, {"year": 2012}, "not for 2012"),
        ("trend", CATCH, {"last_tac": -1}, "0 or more"),
        ("trend", CATCH.replace("1995,500\n", ""), {}, "1995"),
        (
            "trend",
            CATCH.replace("trawl", "trawl,tac").replace("0\n", "0,900\n"),
            {},
            "'tac' belongs to no fleet",
        ),
        ("cheat", CATCH, {}, "sees the true stock"),
        ("trnd", CATCH, {}, "trend"),
    ],
    ids=range(8),
)
def test_bad_input(study, tmp_path, name, catch, options, message):
    with pytest.raises(mse.InputError, match=message):
        mse.advise(study, name, **files(tmp_path, catch), **options)


def test_a_late_catch_needs_the_tac_that_stands_in_for_it(write_study, tmp_path):
    study = write_study('procedures.fit.use = "schaefer_f0n"', "future.catch_lag = 2")
    with pytest.raises(mse.InputError, match="needs the TAC of 2010"):
        mse.advise(study, "fit", year=2011)
