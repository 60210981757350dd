"""Real advice on several stocks, and with other controls, is what the simulation would give."""

import json
from io import StringIO

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from tests.conftest import INDICES
from tests.fishery.stocks import COD, HADDOCK, catch, controls, run
from tests.simulation.helpers import tables

RULES = """
summed_indices.cpue.sum_of = ["cod.cpue", "haddock.cpue"]

[procedures.each]
use = "survey_proportion"
parameters = { series = "survey", proportion = 0.15 }
stocks = { cod = {}, haddock = { proportion = 0.05 } }
limits = { max_decrease = 0.2 }

[procedures.pooled]
use = "index_target"
parameters = { series = "cpue", target = 15, observations = 1 }
"""


def by_name(advice, key="value"):
    return {each["name"]: each[key] for each in advice["controls"]}


def test_a_tac_for_each_stock(write_fishery, tmp_path, capsys):
    path = write_fishery(RULES, cod=COD, haddock=HADDOCK)
    advice = mse.advise(path, "each")
    assert by_name(advice, "unconstrained") == pytest.approx({"cod": 840, "haddock": 280})
    assert by_name(advice) == pytest.approx({"cod": 840, "haddock": 800})
    assert by_name(advice, "limits") == {"cod": [], "haddock": ["max_decrease"]}
    assert advice["tac"] == pytest.approx(1640)
    (newer := tmp_path / "cod.csv").write_text(INDICES + "2010,,8000,0.2\n")
    options = ["--indices", f"cod={newer}", "--last-tac", "cod=900", "--last-tac", "haddock=300"]
    out = ["--out", str(tmp_path / "advice")]
    assert main(["advise", str(path), "--procedure", "each", *options, *out]) == 0
    assert "TAC: haddock" in capsys.readouterr().out
    advice = json.loads((tmp_path / "advice" / "advice.json").read_text())
    assert by_name(advice) == pytest.approx({"cod": 1200, "haddock": 280})


def test_one_tac_from_a_summed_index(write_fishery):
    path = write_fishery(RULES, cod=COD, haddock=HADDOCK)
    assert mse.advise(path, "pooled")["tac"] == pytest.approx(2000 * (1 + (13.2 / 15 - 1) / 2))
    catches = pd.read_csv(StringIO(catch(trawl=1.2, line=0.3)["catch.csv"] + "\n2010,1000,300"))
    index = pd.DataFrame({"year": [2009, 2010], "cpue": [13.2, 18]})
    advice = mse.advise(path, "pooled", catch=catches, indices=index, last_tac=1500)
    assert (advice["year"], advice["tac"]) == (2011, pytest.approx(1650))


def test_later_advice_is_that_of_the_simulation(write_fishery, tmp_path):
    seen = {}

    study = mse.load_study(write_fishery(controls(tac=1), cod=COD, haddock=HADDOCK))

    def rule(data):
        seen[data.year] = data
        tacs = {it: 0.15 * mse.latest(own.index["survey"], 2) for it, own in data.stocks.items()}
        return mse.Controls(tac=tacs, effort=data.last_effort["trawl"] * 0.95)

    study = study.with_procedure("own", rule, limits={"max_increase": 0.05, "max_decrease": 0.1})
    found = run(study, procedures=["own"], out=tmp_path / "run", report=False)
    found, data = found.isel(replicate=0), seen[2013]
    newer = {stock: tables(own, 0) for stock, own in data.stocks.items()}
    last = found.tac_by_stock.sel(year=2012).to_series().to_dict()
    advice = mse.advise(
        study,
        "own",
        catch={stock: each[0] for stock, each in newer.items()},
        indices={stock: each[1] for stock, each in newer.items()},
        last_tac=last,
        results=tmp_path / "run",
    )
    expected = found.tac_by_stock.sel(year=2013).to_series().to_dict()
    assert by_name(advice) == pytest.approx(expected | dict.fromkeys(["trawl", "line"], 0.95**4))
    assert any("--last-effort" in each for each in advice["warnings"])
    assert {"cod.survey", "haddock.cpue"} <= {each["series"] for each in advice["observations"]}


def test_effort_a_length_and_a_closure(write_study, capsys, tmp_path):
    rule = controls(limits="max_decrease = 0.1", effort=0.5, minimum_length=40, closed=["north"])
    path = write_study(rule, "areas = { north.recruits = 1, south.recruits = 1 }")
    advice = mse.advise(path, "rule", last_effort=0.8)
    assert [each["value"] for each in advice["controls"]] == pytest.approx([0.72, 40, 1])
    assert advice["tac"] is None
    assert main(["advise", str(path), "--procedure", "rule", "--out", str(tmp_path / "a")]) == 0
    assert "Closure: north" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"last_tac": {"hake": 5}}, "no quota, stock, fleet or area"),
        ({"indices": {"hake": "x.csv"}}, "no stock 'hake'"),
        ({"stock": "cod"}, "expected the name of its stock too"),
        ({"last_effort": -np.inf}, "expected 0 or more"),
    ],
)
def test_faults_are_named(write_fishery, arguments, message):
    with pytest.raises(mse.InputError, match=message):
        mse.advise(write_fishery(RULES, cod=COD, haddock=HADDOCK), "each", **arguments)
