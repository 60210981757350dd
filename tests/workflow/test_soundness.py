"""Users' code that would give wrong figures is caught by how it behaves."""

import json
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from tests.simulation.helpers import ROOT, pair

HEAD = "import functools, sys\nimport numpy as np\nimport mse\nSTATE = {}\n"
SURVEY = "mse.latest(data.index['survey'])"
RULES = {
    "a mean with no axis": (
        f"def rule(data):\n return 0.1 * np.mean({SURVEY})",
        "mixes replicates",
    ),
    "the first replicate's": (f"def rule(data):\n return 0.1 * {SURVEY}[0]", "mixes replicates"),
    "only in later years": (
        f"def rule(data):\n return 700 if data.year < 2018 else 0.1 * {SURVEY}.max()",
        "mixes replicates",
    ),
    "in a diagnostic": (
        f"def rule(data):\n return mse.Advice(700, level={SURVEY}.mean())",
        "mixes replicates",
    ),
    "a counter": (
        "def rule(data):\n STATE['t'] = 0.97 * STATE.get('t', 900)\n return STATE['t']",
        "keeps state",
    ),
    "its own random numbers": ("def rule(data):\n return 700 + np.random.rand()", "keeps state"),
    "a memo that forgets the data": (
        "@mse.procedure(vectorized=False)\n"
        f"def rule(data):\n return STATE.setdefault(data.year, 0.1 * {SURVEY})",
        "keeps state",
    ),
    "a sound memo": (
        "@functools.cache\ndef share(year):\n return 0.1 + 0.001 * (year - 2010)\n"
        f"def rule(data):\n return share(data.year) * {SURVEY}",
        "",
    ),
    "a sound product of matrices": (
        "def rule(data):\n return data.index['survey'][:, -3:] @ np.full(3, 0.03)",
        "",
    ),
}


@pytest.fixture
def with_rule(write_study):
    def make(rule, keys=""):
        scenario = f'{keys}\n[procedures.mine]\nuse = "rule.py:rule"'
        return write_study(scenario, files={"rule.py": HEAD + rule})

    return make


@pytest.fixture
def with_statistic(write_study):
    def make(body, traits=""):
        text = f"{HEAD}@mse.statistic({traits})\ndef own(outcome):\n{textwrap.indent(body, ' ')}"
        return write_study('statistics.own.use = "own.py:own"', files={"own.py": text})

    return make


def warnings_of(results):
    return json.loads(results.attrs["warnings"])


@pytest.mark.parametrize("name", RULES)
def test_a_rule_is_judged_by_its_behaviour(with_rule, name):
    rule, fault = RULES[name]
    path = with_rule(rule)
    first, checked = warnings_of(mse.run(path))[0], " ".join(mse.check(path).split())
    for each in ("mixes replicates", "keeps state"):
        assert (f"'mine' {each}" in first) == (f"'mine' {each}" in checked) == (each == fault)


def test_an_unsound_rule_is_marked_and_never_cached(with_rule, tmp_path, capsys):
    path = with_rule(RULES["its own random numbers"][0], 'procedures.b.use = "index_trend"')
    out = tmp_path / "out"
    assert main(["run", str(path), "--out", str(out), "--workers", "1"]) == 0
    assert "mine [keeps state]" in capsys.readouterr().out
    assert "mine [keeps state]" in (out / "report.html").read_text()
    tables = [pd.read_csv(out / "performance.csv"), mse.compare(out)["comparison"]]
    for table in tables:
        assert ((table.fault == "keeps state") == (table.procedure == "mine")).all()
    assert (pair(mse.run(path), "mine").tac != pair(mse.open_results(out), "mine").tac).all()
    assert "keeps state" in mse.advise(path, "mine")["warnings"][0]


def test_state_does_not_pass_from_one_procedure_to_the_next(with_rule):
    results = mse.run(with_rule(RULES["a counter"][0], 'procedures.twin.use = "rule.py:rule"'))
    np.testing.assert_allclose(pair(results, "mine").tac[0], 900 * 0.97 ** np.arange(1, 11))
    np.testing.assert_array_equal(pair(results, "twin").tac, pair(results, "mine").tac)


def test_state_that_two_procedures_share_is_found(with_rule):
    rule = "def rule(data, catch=500.0):\n return STATE.setdefault('catch', catch)"
    other = 'procedures.other = { use = "rule.py:rule", parameters.catch = 900.0 }'
    assert "keeps state" in warnings_of(mse.run(with_rule(rule, other)))[0]


def test_a_function_from_python_and_a_yardstick_are_tried_too(write_study):
    @mse.yardstick
    def cheat(data, truth):
        return 0.1 * truth.ssb.mean()

    results = mse.run(mse.load_study(write_study()).with_procedure("cheat", cheat))
    assert results.procedure_fault.values.tolist() == ["", "mixes replicates"]


def test_every_member_of_a_large_grid_shares_the_verdict(write_study):
    rule = HEAD + f"def rule(data, share):\n return share * {SURVEY}.mean()"
    grid = np.linspace(0, 0.1, 12).tolist()
    keys = f'procedures.a = {{ use = "rule.py:rule", parameters.share.grid = {grid} }}'
    results = mse.run(write_study(keys, files={"rule.py": rule}), replicates=2)
    assert results.procedure_fault.values.tolist() == ["", *["mixes replicates"] * 11]


def test_tuning_says_that_a_rule_is_unsound(write_study):
    keys = """
    procedures.a = { use = "rule.py:rule", parameters.share = 0.1 }
    tuning.a = { vary.share = [0.05, 0.2], target = { statistic = "mean_catch", value = 700 } }
    """
    rule = HEAD + f"def rule(data, share):\n return share * {SURVEY}.mean()"
    table = mse.tune(write_study(keys, files={"rule.py": rule}))
    assert "mixes replicates" in table.attrs["notes"][0] and table.fault[0] == "mixes replicates"


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("return outcome.ssb[:, -1] / outcome.ssb.mean()", "mixes replicates"),
        (
            "STATE['n'] = STATE.get('n', 0) + 1\nreturn outcome.ssb[:, 0] * STATE['n']",
            "keeps state",
        ),
    ],
)
def test_a_statistic_is_judged_by_its_behaviour(with_statistic, body, fault):
    results = mse.run(with_statistic(body))
    assert f"the statistic 'own' {fault}" in warnings_of(results)[0]
    table = mse.compare(results)["comparison"].set_index("statistic")
    assert table.label["own"] == f"Own [{fault}]" and table.fault["risk"] == ""


def test_a_true_or_false_statistic_is_a_chance(with_statistic):
    results = mse.run(with_statistic("return outcome.depletion.min(axis=1) < 0.6"))
    share = (results.depletion.min("year") < 0.6).mean()
    assert results.own.summary == "mean" and 0 < results.own.mean() == share < 1
    as_numbers = mse.run(with_statistic("return 1.0 * (outcome.depletion.min(axis=1) < 0.6)"))
    assert "'own' is always 0 or 1" in as_numbers.attrs["warnings"]


@pytest.mark.parametrize(
    ("body", "traits", "cause"),
    [
        ("return outcome.catch.sum(axis=1)", "probability=True", "a chance from 0 to 1.* 7,000"),
        ("return -outcome.depletion[:, 0]", "probability=True", "a chance from 0 to 1"),
        ("sys.exit(0)", "", r"own.py, line 7.*it called sys.exit\(0\)"),
        ("return outcome.fbar[:, 0]", "", "it needs history.fbar_ages"),
    ],
)
def test_a_statistic_that_fails_is_named_by_check_and_run(with_statistic, body, traits, cause):
    for command in (mse.check, mse.run):
        with pytest.raises(mse.RunError, match=f"statistic 'own' failed.*{cause}"):
            command(with_statistic(body, traits))


def test_check_runs_the_procedures(with_rule):
    with pytest.raises(mse.RunError, match=r"'mine' failed in 2010.*found shape \(5, 21\)"):
        mse.check(with_rule("def rule(data):\n return data.index['survey']"))


def test_a_failure_on_the_rough_model_alone_does_not_stop_a_run(with_rule):
    rule = "def rule(data):\n assert data.year < 2015 or len(data.last_tac) > 5\n return 700"
    results = mse.run(with_rule(rule))
    assert (results.tac == 700).all() and "tried only up to 2014" in warnings_of(results)[0]


@pytest.mark.parametrize("marked", ["", "@mse.procedure(vectorized=False)\n"])
def test_a_misspelt_name_in_the_past_is_refused(with_rule, marked):
    rule = "def rule(data):\n return mse.Advice(700 + np.nansum(data.past['levl'], -1), level=1)"
    with pytest.raises(mse.InputError, match=r"past\['levl'\] is never returned; did you mean 'le"):
        mse.run(with_rule(marked + rule))


def test_a_name_that_is_seldom_returned_is_only_questioned(with_rule):
    rule = (
        "def rule(data):\n data.past['alarm']\n"
        " return mse.Advice(0, alarm=1) if data.year > 2500 else 700"
    )
    assert "data.past['alarm'], which stayed NaN" in warnings_of(mse.run(with_rule(rule)))[0]


def test_a_rule_on_a_series_that_has_ended_is_questioned(write_study):
    keys = """
    procedures.a = { use = "survey_proportion", parameters = { series = "cpue", proportion = 9 } }
    """
    ended = mse.run(write_study(keys, "future.indices.cpue.last_year = 2010"))
    assert "over 5 years old" in warnings_of(ended)[0]
    assert "years old" not in mse.run(write_study(keys)).attrs["warnings"]


def test_what_a_rule_prints_stays_out_of_the_json(with_rule):
    rule = "import os\nprint('loaded')\ndef rule(data):\n print(1); os.write(1, b'2'); return 700"
    command = [sys.executable, "-m", "mse", "advise", with_rule(rule), "--procedure=mine", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert json.loads(done.stdout)["tac"] == 700 and "loaded" in done.stderr


AT_MOST = 'objectives = [{ statistic = "own", at_most = 0.05 }]\n'


@pytest.mark.parametrize(
    ("traits", "objective", "worst", "warned"),
    [
        ("", AT_MOST, "max", False),
        ('better="lower"', "", "max", False),
        ("", "", "min", True),
        ('better="higher"', AT_MOST, "min", True),
    ],
)
def test_a_yearly_risk_is_not_taken_from_its_best_year_unsaid(
    write_study, traits, objective, worst, warned
):
    own = f"{HEAD}@mse.statistic({traits})\ndef own(outcome):\n return outcome.depletion < 0.5"
    keys = f'{objective}statistics.own.use = "own.py:own"'
    results = mse.run(write_study(keys, files={"own.py": own}))
    chances = (results.depletion < 0.5).mean("replicate")
    assert chances.min() < chances.max() and results.own.mean() == getattr(chances, worst)()
    assert ("least often true" in results.attrs["warnings"]) == warned
