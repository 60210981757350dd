"""`mse monitoring`: the catch that a plan gains at the same risk, and its Monte Carlo error."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import mse
from mse.cli import main
from mse.inputs.schema.scenario_keys import Target
from mse.performance.summaries import summarise
from mse.workflow.monitoring.plans import idle_cvs, planned_studies
from mse.workflow.monitoring.retuning import retune
from mse.workflow.monitoring.valuing import rows_of
from mse.workflow.tune.trials import Trials

STUDY = """
replicates = 100
procedures.share.use = "survey_proportion"
procedures.share.parameters = { series = "survey", proportion = 0.1 }
tuning.share = { vary.proportion = [0.02, 0.6], target = { statistic = "risk", value = 0.2 } }
monitoring.precise.future.indices.survey.sigma = 0.05
"""
NOISY = "monitoring.noisy.future.indices.survey.sigma = 0.7\n"


def test_each_plan_has_the_target_risk_and_the_catch_of_an_ordinary_run(write_study, tmp_path):
    path = write_study(STUDY + NOISY)
    assert main(["monitoring", str(path), "--out", str(tmp_path / "out"), "--workers", "1"]) == 0
    table, catches = pd.read_csv(tmp_path / "out" / "monitoring.csv"), []
    for row, sigma in zip(table.itertuples(), (0.05, 0.7), strict=True):
        study = mse.load_study(path).changed(
            model={"future": {"indices": {"survey": {"sigma": sigma}}}},
            procedures={"share": {"parameters": {"proportion": row.setting}}},
        )
        results = mse.run(study)
        assert float(results.risk.mean()) == pytest.approx(0.2, abs=0.0101)
        catches.append(float(results.mean_catch.mean()))
    assert table.mean_catch.tolist() == pytest.approx(catches, rel=0.005)
    assert table.gain.tolist() == pytest.approx([0, np.diff(table.mean_catch)[0]], rel=1e-3)
    assert table.gain[1] < -2 * table.gain_mc_error[1] < 0


def test_an_unread_series_a_missed_target_and_failed_advice_are_told(write_study):
    plans = """
    monitoring.no_cpue.future.indices = { cpue.last_year = 2009, survey.sigma = 0.05 }
    monitoring.biased.future.indices.survey.bias = 100
    monitoring.stopped.future.indices.survey.last_year = 2011
    procedures.share.use = "rule.py:rule"
    """
    rule = """
    def rule(data, series, proportion):
        return proportion * data.index[series][:, -1]
    """
    text = STUDY.replace('procedures.share.use = "survey_proportion"', "") + plans
    table = mse.monitoring(write_study(text, files={"rule.py": rule}), replicates=30)
    notes, table = "\n".join(table.attrs["notes"]), table.set_index("plan")
    assert table.gain["no_cpue"] == 0 and notes.count("does not use") == 1
    assert "under no_cpue: every future is as under precise" in notes
    assert np.isnan(table.gain["biased"]) and "under biased: the target cannot be met" in notes
    assert "under stopped: share: in 240 of 300 replicate-years" in notes


class Gamble(Trials):
    """A catch of 1000 x + 50 e, which is a risk where x passes 1 + spread z."""

    def __init__(self, seed, spread, count=400):
        shared, own, noise = np.random.default_rng(seed).standard_normal((3, count))
        z = shared if spread == 0.2 else 0.8 * shared + 0.6 * own
        self.limits, self.noise, self.draws = 1 + spread * z, 50 * (shared + noise), 1

    def summaries(self, dials, rows, wanted):
        def summary(name, x):
            values = 1.0 * (x > self.limits) if name == "risk" else 1000 * x + self.noise
            return summarise(values[None], np.ones(1), "mean", 0.95)

        return [[summary(name, x) for name, _ in wanted] for (x,) in rows]


DIALS = SimpleNamespace(
    low=np.zeros(1),
    high=np.full(1, 2.0),
    candidate=SimpleNamespace(name="rule"),
    settings=lambda row: {"x": row[0]},
)


def test_a_target_close_to_a_risk_that_no_setting_avoids_is_loose():
    trials = Gamble(1, 0.2)
    trials.limits[:78] = -1  # 19.5% of the futures
    assert retune(trials, DIALS, Target(statistic="risk", value=0.2)).is_loose
    assert not retune(trials, DIALS, Target(statistic="risk", value=0.5)).is_loose


def test_the_error_of_a_gain_is_its_spread_over_seeds():
    target, rows = Target(statistic="risk", value=0.2), []
    for seed in range(200):
        found = {str(each): retune(Gamble(seed, each), DIALS, target) for each in (0.2, 0.3)}
        rows.append([*rows_of(DIALS, target, found)][1])
    table = pd.DataFrame(rows)
    assert table.gain.mean() == pytest.approx(100 * ndtri(0.2), abs=3 * table.gain.sem())
    # 200 seeds know a standard deviation to 5%. Without the tuning's error, a gain would have none.
    for name in ("gain", "mean_catch"):
        assert table[f"{name}_mc_error"].mean() == pytest.approx(table[name].std(), rel=0.15)


@pytest.mark.parametrize(
    ("changes", "variant", "cause"),
    [
        ("", "", "two or more tables"),
        ("monitoring.a.future.recruitment_sigma = 0", "", "changes only what is observed"),
        ("monitoring.a.future.indices.survy.every = 2", "", "monitoring.a: .*survy"),
        ("monitoring.a.future.indices.survey.evry = 2", "", "monitoring.a: .*every"),
        (NOISY, "future.indices.survey.sigma = 0.7", "precise: .*survey.sigma, but odd"),
        (NOISY, 'remove = ["future.indices.survey"]', "noisy: .*survey.sigma, but odd"),
        # The baseline does not name the key, but it too must be what it says.
        (
            "monitoring.a.future.indices.survey.every = 2",
            "future.indices.survey.every = 2",
            "precise: .*survey.every, but odd",
        ),
    ],
)
def test_a_plan_that_would_not_be_followed_is_refused(write_study, changes, variant, cause):
    models = 'operating_models.reference = ["base", "odd"]\n'
    with pytest.raises(mse.InputError, match=cause):
        mse.monitoring(write_study(models + STUDY + changes, f"[variants.odd]\n{variant}"))


def test_a_cv_that_leaves_the_true_error_as_it_was_is_remarked_on(write_study):
    plan = "monitoring.a.future.indices = { survey.cv = 0.1, cpue.cv = 0.1 }"
    study = mse.load_study(write_study(STUDY + plan, 'indices.survey.sigma = "cv"'))
    (remark,) = idle_cvs(planned_studies(study)["a"], "a")
    assert "'cpue' is only what procedures are told" in remark
