"""Grids, objectives, dominance, `mse compare` and `mse tune`."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.performance.summaries import summarise
from mse.performance.tables import Performance, difference
from mse.performance.tuning import pareto_front, solve
from mse.reporting.page.tidy import parameter_grids
from mse.reporting.text.wording import ties
from tests.simulation.helpers import pair

GRID = """
trade_off = ["mean_catch", "final_depletion"]
objectives = [
    { statistic = "mean_catch", at_least = 700 },
    { statistic = "final_depletion", summary = "lower", at_least = 0.3 },
]
[procedures.c]
use = "constant_catch"
parameters.catch.grid = [400, 700]
limits.max_tac.grid = [500, 2000]
[procedures.late]
use = "catch_schedule"
parameters.catches = { 2014 = 0, 2015 = 1300 }
"""


def test_grids_objectives_and_dominance(write_study):
    results = mse.run(write_study(GRID))
    names = [f"c (catch={catch}, max_tac={cap})" for catch in (400, 700) for cap in (500, 2000)]
    assert results.procedure.values.tolist() == [*names, "late"]
    np.testing.assert_allclose(results.mean_catch[0, :, 0], [400, 400, 500, 700, 650])
    tables = mse.compare(results)
    passes = tables["objectives"].passes.to_numpy().reshape(5, 2)
    assert passes[:, 0].tolist() == [False, False, False, True, False]
    assert (passes[:, 1] == (results.final_depletion[0].quantile(0.025, "replicate") >= 0.3)).all()
    assert tables["comparison"].groupby("procedure").dominated_by.first().tolist() == [""] * 4 + [
        names[3]
    ]


def test_one_replicate_has_no_ties(write_study):
    assert not ties(Performance(mse.run(write_study(GRID), replicates=1))).notes


NAMES = ["=1+1", "<script>|*a*|$x$ /" + " a very long name" * 8]
HOSTILE = f"""
title = "=cmd|<b>"
statistics.risk.label = "@SUM(1) | <i>"
objectives = [{{ statistic = "risk", at_most = 0.05 }}]
procedures."{NAMES[0]}" = {{ use = "constant_catch", parameters.catch = 700 }}
procedures."{NAMES[1]}".use = "perfect_fmsy"
"""


def test_compare_keeps_names_as_text(write_study, tmp_path, capsys):
    study, runs = write_study(HOSTILE), [tmp_path / "a", tmp_path / "+b"]
    first = mse.run(study, out=runs[0], report=False)
    second = mse.run(study, out=runs[1], report=False, replicates=60, seed=2)
    assert main(["compare", str(runs[0])]) == 0
    assert main(["compare", *map(str, runs), "--out", str(tmp_path / "both")]) == 0
    text = capsys.readouterr().out
    assert max(len(line) for line in text.splitlines() if "Written to" not in line) <= 100
    assert "The runs side by side" in text and "truth]" in text
    differences = pd.read_csv(tmp_path / "both/differences.csv")
    assert set(differences.procedure) == {"'=1+1", NAMES[1]} and set(differences.run) == {
        "a",
        "'+b",
    }
    across = differences.query("run != other_run and statistic == 'final_depletion'")
    medians = [each.final_depletion[0].median("replicate") for each in (first, second)]
    np.testing.assert_allclose(across.difference, medians[0] - medians[1])
    assert across.sees_truth.tolist() == [False, True]
    book = openpyxl.load_workbook(tmp_path / "both/comparison.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {*NAMES, "+b"} <= {cell.value for cell in cells} and all(
        cell.data_type != "f" for cell in cells
    )
    markdown = (
        (tmp_path / "both/comparison.md").read_text("utf-8").replace("\\<", "").replace("\\|", "")
    )
    assert "<" not in markdown
    assert {line.count("|") for line in markdown.splitlines() if line.startswith("|")} == {4, 6}


def with_error(function):
    return lambda rows: np.column_stack([function(rows[:, 0]), 0 * rows[:, 0]])


def test_solving():
    assert solve(with_error(np.square), 0, 3, 2).setting == pytest.approx(2**0.5, rel=1e-4)
    assert "runs from 0 to 9" in solve(with_error(np.square), 0, 3, 10).failure
    assert "jumps past" in solve(with_error(np.floor), 0, 3, 1.5).failure
    assert "other values" in solve(with_error(np.square), -3, 3, 2).note


def test_a_known_front():
    def evaluate(rows):
        x, y = rows.T
        return np.column_stack([x + y**2, 1 - x + y**2, x - 0.7])

    x, y = pareto_front(evaluate, np.array([0, -1]), np.ones(2), 2, 1, 800, 1).T
    assert len(x) == 16 and x.min() < 0.02 and 0.68 < x.max() <= 0.7 and (y**2).max() < 0.02


TUNED = """
replicates = 400
procedures.own = { use = "rules.py:own", parameters.settings.file = "settings.toml" }
procedures.other = { based_on = "own" }
"""
FILES = {
    "rules.py": "def own(data, settings, catch=100.0):\n    return catch * settings['scale']",
    "settings.toml": "scale = 2",
}


def tune(write_study, tmp_path, keys):
    study = write_study(TUNED + keys, files=FILES)
    code = main(["tune", str(study), "--workers", "1", "--out", str(tmp_path / "out")])
    return study, code, pd.read_csv(tmp_path / "out/tuning.csv", index_col="procedure")


def target(value):
    aim = f'{{ statistic = "final_depletion", value = {value} }}'
    return f"tuning.own = {{ vary.catch = [0, 600], target = {aim} }}"


def test_a_target_is_met_and_the_tuned_scenario_runs(write_study, tmp_path):
    study, code, table = tune(write_study, tmp_path, target(0.5))
    assert code == 0 and table.tuned.tolist() == [True, False]
    fresh, same = (mse.run(tmp_path / "out/tuned.toml", seed=seed) for seed in (None, 1))
    assert pair(same).final_depletion.median() == pytest.approx(0.5, abs=1e-4)
    assert pair(fresh).final_depletion.median() == pytest.approx(table.final_depletion.own)
    assert 1e-4 < abs(table.final_depletion.own - 0.5) < 4 * table.final_depletion_mc_error.own
    assert fresh.tac[0, :, 0, 0].values.tolist() == [2 * table.catch.own, 200]


def test_a_target_out_of_reach(write_study, tmp_path, capsys):
    _, code, table = tune(write_study, tmp_path, target(2))
    assert code == 1 and not table.tuned.any()
    assert "no value from 0 to 600 meets the target" in capsys.readouterr().err


def test_a_front(write_study, tmp_path, capsys):
    keys = """
    objectives = [{ statistic = "mean_catch", at_least = 400 }]
    [tuning.own]
    vary = { catch = [0, 600], max_decrease = [0.05, 0.9] }
    front = ["mean_catch", "final_depletion"]
    evaluations = 60
    """
    _, code, table = tune(write_study, tmp_path, keys)
    front = table[table.tuned]
    assert code == 0 and len(front) > 8 and front.meets_objectives.all()
    assert (
        front.mean_catch.is_monotonic_decreasing
        and front.final_depletion.iloc[0] < front.final_depletion.iloc[-1]
    )
    assert max(map(len, capsys.readouterr().out.splitlines()[:-1])) <= 100
    assert (tmp_path / "out/front.png").stat().st_size > 10_000


LOOKALIKES = """
[procedures."c (old)"]
use = "constant_catch"
parameters.catch = 100
[procedures."d (new)"]
use = "constant_catch"
parameters.catch.grid = [400, 700]
limits.max_tac.grid = [500, 2000]
"""


def test_a_grid_has_its_own_members_and_not_those_named_like_them(write_study):
    study = mse.load_study(write_study(GRID + LOOKALIKES))
    members = [f"c (catch={catch}, max_tac={cap})" for catch in (400, 700) for cap in (500, 2000)]
    assert list(study.only(procedures="c").procedures) == members
    narrowed = study.only(procedures=["c", "c (old)"]).changed(seed=5)
    assert list(narrowed.only(procedures="c").procedures) == members
    maps = list(parameter_grids(Performance(mse.run(study))))
    assert [(each["title"], len(each["cells"])) for each in maps] == [("c", 4), ("d (new)", 4)]


def test_names_still_tell_the_members_where_no_grid_was_recorded(write_study):
    study = mse.load_study(write_study(LOOKALIKES))
    assert list(study.only(procedures="c").procedures) == ["c (old)"]
    results = mse.run(write_study(GRID))
    maps = list(parameter_grids(Performance(results)))
    del results.attrs["grids"]
    assert list(parameter_grids(Performance(results))) == maps != []


def test_a_tuned_scenario_keeps_its_grids(write_study, tmp_path):
    tuning = """
    [tuning."c (old)"]
    vary = { catch = [100, 900] }
    target = { statistic = "mean_catch", value = 300 }
    """
    assert main(["tune", str(write_study(GRID + LOOKALIKES + tuning)), "--out", str(tmp_path)]) == 0
    tuned = mse.load_study(tmp_path / "tuned.toml")
    members = [f"c (catch={catch}, max_tac={cap})" for catch in (400, 700) for cap in (500, 2000)]
    assert list(tuned.only(procedures="c").procedures) == members
    copied = tuned.changed(procedures={"copy": {"based_on": members[0]}})
    assert list(copied.only(procedures="c").procedures) == members
    with pytest.raises(mse.InputError, match="it is a grid, so name one of its procedures"):
        mse.advise(tuned, "c")


def test_rounding_is_no_difference_between_runs():
    weights, found = np.array([5.0, 1.0]), []
    for count in range(1000, 1040):
        values = np.repeat([[0.0], [1.0]], count, axis=1)
        found.append(summarise(values, weights, "mean", 0.95))
        assert summarise(np.ones((2, count)), weights, "mean", 0.95).value == 1
    assert len({each.value for each in found}) > 1
    assert not any(difference(found[0], each, 1).distinct for each in found)
