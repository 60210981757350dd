import itertools

import numpy as np
import pytest

import mse

calls = itertools.count()


def steady(data):
    cpue = data.index["cpue"]
    return 500 * mse.latest(cpue, 2) / np.nanmean(cpue, axis=1)


def test_a_sound_rule_has_no_findings(capsys):
    assert mse.check_procedure(steady) == []
    assert "coped" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("rule", "finding"),
    [
        (
            lambda data: 500 * data.index["cpue"][:, -2] / np.nanmean(data.index["cpue"], axis=1),
            "with gaps",
        ),
        (
            lambda data: (
                steady(data) * np.where(np.isfinite(data.index["cpue"]).sum(axis=1) > 2, 1, np.nan)
            ),
            "two-point",
        ),
        (lambda data: steady(data) - 1, "collapsed stock: the TAC is negative"),
        (lambda data: steady(data) * data.last_tac / data.last_tac, "TAC of zero"),
        (lambda data: 100 * mse.latest(data.index["cpue"]), "other units"),
        (lambda data: steady(data).mean(), "alone"),
        (lambda data: steady(data) + next(calls), "keeps state"),
        (lambda data: data.index["acoustic"], "no data named 'acoustic'"),
    ],
)
def test_each_kind_of_fault_is_found(rule, finding):
    assert [each for each in mse.check_procedure(rule) if finding in each]


def test_a_studys_own_history_can_be_used(write_study):
    def rule(data):
        return data.catch[:, -2] * (data.year == 2010) - 1060

    assert mse.check_procedure(rule, study=write_study()) == []
    assert "negative" in mse.check_procedure(rule)[0]
