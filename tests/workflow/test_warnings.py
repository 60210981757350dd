"""Warnings and messages say what happened."""

import numpy as np
import pytest

import mse
from mse.cli import main
from mse.errors import percent
from mse.performance.tables import Performance


def no_number(data):
    return mse.Advice(np.nan, converged=False)


@pytest.mark.parametrize(
    ("limits", "failures", "words"),
    [
        ({}, 10, "the last TAC took its place"),
        ({"every": 3}, 4, "the last TAC took its place"),
        ({"agreed": {2010: 900, 2011: 800}}, 8, "the last TAC took its place"),
        ({"on_failure": 0.8}, 10, "0.8 times the last TAC took its place"),
        ({"on_failure": 0}, 10, "the TAC was zero"),
    ],
)
def test_only_a_decision_can_fail_and_its_fallback_is_named(write_study, limits, failures, words):
    study = mse.load_study(write_study()).with_procedure("a", no_number, limits=limits)
    results = mse.run(study, procedures="a")
    assert (results.failed_advice_years == failures).all()
    assert (results.unconverged_years == failures).all()
    assert f"NaN or infinity: {words}" in results.attrs["warnings"]


def test_robustness_models_alone_stay_robustness_models(write_study, tmp_path, capsys):
    model = "variants = { a.future.implementation.bias = 3, b.future.implementation.bias = 4 }"
    keys = """
    operating_models.robustness = ["a", "b"]
    objectives = [{ statistic = "risk", at_most = 0.05 }]
    """
    command = ["run", str(write_study(keys, model)), "--out", str(tmp_path / "out"), "--workers=1"]
    assert main([*command, "--model", "a", "--model", "b"]) == 0
    printed = capsys.readouterr().out
    assert "Under a (a robustness model)" in printed
    assert main(["compare", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr().out
    assert "under a (a robustness model)" in printed
    assert printed.split("Fails an objective under")[1].split()[:2] == ["a", "b"]
    assert Performance(mse.open_results(tmp_path / "out")).robustness == ["a", "b"]
    assert "Reference model" not in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0.0%"), (0.123, "12.3%"), (4e-4, "0.04%"), (2.4e-6, "0.0002%"), (0.9997, "99.97%")],
)
def test_a_share_is_not_rounded_away(share, text):
    assert percent(share) == text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("\n".join(f"fleets.f{n} = {{}}" for n in range(50)), "at most 50 entries, found 51"),
        ("conditioning.draws = 1_000_000", "draws: expected at most 100,000, found 1000000"),
        ("recruitment.residual_years = [1995]", "expected 2 or more entries, found 1"),
        ("recruitment.sigma_until.soon = 0.2", "soon: expected a year, found the text 'soon'"),
        (
            "indices.cpue.sigma = -1",
            "cpue.sigma: expected more than 0 or 'estimated', 'cv' or 'lognormal_cv', found -1",
        ),
    ],
)
def test_a_limit_is_given_in_our_own_words(write_stock, keys, message):
    with pytest.raises(mse.InputError) as caught:
        mse.check(write_stock(keys))
    assert str(caught.value).endswith(message) and len(caught.value.args) == 1
