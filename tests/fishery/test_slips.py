"""Slips in joining stocks and in setting controls, which must not pass in silence."""

import pytest

import mse
from mse.inputs.checks.doubts import study_doubts
from mse.management.controls import Regulations, resolve
from mse.management.decision import Decision
from mse.results.caveats import stored_caveats
from mse.workflow.run.control_checks import control_remarks, unit_remarks
from tests.fishery.stocks import COD, CONTINUOUS, HADDOCK, NO_RULE, controls

SPLIT = (
    "history.seasons = [3, 9]\nareas = { north.recruits = 3, south.recruits = 1 }\n"
    + COD[0].replace("fleets.line = {}", "fleets.line.area = 'south'"),
    COD[1],
)
HALVES = CONTINUOUS + "history.seasons = [6, 6]", HADDOCK[1]


@pytest.mark.parametrize(
    ("haddock", "closed", "message"),
    [
        (HADDOCK, {"season_1": True}, "haddock cannot have it"),
        (HADDOCK, {("trawl", "season_2"): True}, "haddock cannot have it"),
        (HALVES, {"season_1": True}, "seasons differ"),
        (HADDOCK, {("haddock", "north"): True}, "nothing is fished"),
        (HADDOCK, {("haddock", "line"): True}, "nothing is fished"),
        (HADDOCK, {("line", "north"): True}, "nothing is fished"),
    ],
)
def test_a_closure_that_means_nothing_to_a_stock_is_refused(
    write_fishery, haddock, closed, message
):
    layout = mse.load_study(write_fishery(NO_RULE, cod=SPLIT, haddock=haddock)).base.layout
    with pytest.raises(mse.InputError, match=message):
        resolve(mse.Controls(closed=closed), layout, 1)
    narrowed = dict.fromkeys([(it, "season_1") for it in ("cod", "line", "north")], True)
    assert len(resolve(mse.Controls(closed=narrowed), layout, 1).closed) == 3
    for names in ("north", ["north"], {"north"}, [("north", "season_1")]):
        with pytest.raises(ValueError, match="as a dict"):
            resolve(mse.Controls(closed=names), layout, 1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"effort": 80}, "an effort of 80 for trawl and line"),
        ({"minimum_length": {"line": 400}}, "for 'line' is 400"),
        ({"minimum_length": {"line": 0.4}}, "for 'line' is 0.4"),
        ({"tac": {"cod": 0.9}}, "is it in tonnes?"),
        ({"tac": {"cod": 900, "haddock": 900}}, "limits.quotas.haddock.min_tac"),
        ({"closed": {"north": True}}, "go on catching haddock"),
        ({"effort": 2, "minimum_length": 40, "closed": {("cod", "north"): True}, "tac": 500}, ""),
    ],
)
def test_controls_that_seem_to_be_slips(write_fishery, given, message):
    keys = "stocks.haddock.last_tac = 100" + controls(limits="min_tac = 500", tac=1)
    study = mse.load_study(write_fishery(keys, cod=SPLIT, haddock=HADDOCK))
    advice = resolve(mse.Controls(**given), study.base.layout, 2)
    decision = Decision(advice, Regulations(study.base.layout, 2), {}, False)
    remarks = [
        *control_remarks(study, study.procedures["rule"], advice.names()),
        *unit_remarks(study, [decision]),
    ]
    assert any(message in each for each in remarks) if message else not remarks


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            "prices = { cod = 1, haddock = { per_tonne = [1, 2], from_weight = [0, 600] } }",
            "in kg?",
        ),
        ("prices = { cod = 1, haddock = { per_tonne = [1, 2], from_weight = [0, 6e-4] } }", "kg?"),
        ("summed_indices.both.sum_of = ['cod.cpue', 'haddock.survey']", "in one unit?"),
        (
            "summed_indices.both.sum_of = ['cod.survey', 'haddock.survey']\n"
            "stocks.cod.model.indices.survey.in_numbers = true",
            "'cod.survey' is in numbers",
        ),
        ("stocks.haddock.fleets.trawl = 'Trawl'", "are two fleets"),
        ("last_tac = 1500", "come to 2,000"),
        ("last_tac = 2000\nsummed_indices.both.sum_of = ['cod.survey', 'haddock.survey']", ""),
    ],
)
def test_doubts_about_the_joining_keys(write_fishery, keys, message):
    doubts = study_doubts(mse.load_study(write_fishery(keys + NO_RULE, cod=COD, haddock=HADDOCK)))
    texts = [text for own in doubts.values() for text in own]
    assert any(message in each for each in texts) if message else not texts


def test_a_stock_has_its_fleets_effort_and_slips_reach_real_advice(write_fishery):
    def rule(data):
        with pytest.raises(KeyError, match="did you mean 'haddock'"):
            data.stocks["hadock"]
        assert list(data.stocks["haddock"].last_effort) == ["trawl"]
        return mse.Controls(effort=data.stocks["cod"].last_effort["line"] / 2, minimum_length=400)

    study = mse.load_study(write_fishery(NO_RULE, cod=COD, haddock=HADDOCK))
    advice = str(mse.advise(study.with_procedure("rule", rule), "rule", last_effort=80))
    assert "last_effort: an effort of 80" in advice and "is 400, but" in advice


def test_a_warning_about_one_stock_says_which(write_fishery):
    idle = COD[0] + "\nfleets.trawl.discard_mortality = 0.5", COD[1]
    results = mse.run(write_fishery(NO_RULE, cod=idle, haddock=HADDOCK))
    found = [each for each in stored_caveats(results.attrs) if "has no effect" in each.text]
    assert [each.stock for each in found] == ["cod"]
    assert str(found[0]) == f"cod: {found[0].text}"
