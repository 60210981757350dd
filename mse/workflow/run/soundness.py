"""Tries a study's procedures and statistics on a few replicates, before anything is fitted.

Results are right only if each replicate is treated on its own, and the same data give the same
answer. So the user's code is run alone against in a batch, and again after other replicates.
"""

import contextlib
import sys
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, RunError
from mse.inputs.code.user_code import UserCode
from mse.inputs.fishery.layout import Closure
from mse.inputs.scenario import Candidate, Study
from mse.management.decision import Decision
from mse.management.remarks import gathering
from mse.performance.measures import Measure, last_tacs_of, measure_all
from mse.performance.outcome import Outcome
from mse.results.totals import arrays_of
from mse.results.variables import stock_key
from mse.simulation.loop import Projection
from mse.simulation.operating_model import prepare
from mse.simulation.system import System
from mse.workflow.run.control_checks import control_remarks, unit_remarks
from mse.workflow.run.findings import KEEPS_STATE, MIXES_REPLICATES, Findings, is_users, unreturned

Arrays = dict[str, Array]  # The last axis is the replicate.

BATCH = range(5)
OTHERS = range(6, 9)
ALONE = (0, 3)
MOST_TRIED = 8  # of the procedures that differ only in numbers
# Sums in a library can differ in their last digits with the size of the batch.
TOLERANCE = 1e-6


@dataclass
class Trial:
    """One procedure's run on `BATCH`, over the years that it got through."""

    candidate: Candidate
    years: range
    results: Arrays
    decisions: list[Decision]
    remarks: list[str] = field(default_factory=list)

    @property
    def diagnostics(self) -> list[str]:
        """The names that the rule returned."""
        return sorted(
            {name for it in self.decisions for own in it.diagnostics.values() for name in own}
        )

    @property
    def controls(self) -> set[tuple[str, str | Closure]]:
        return set().union(*(each.advice.names() for each in self.decisions))

    def advice(self) -> dict[tuple[object, ...], Array]:
        """All that the rule returned, by year and name."""
        found: dict[tuple[object, ...], Array] = {}
        for year, each in zip(self.years, self.decisions, strict=True):
            for kind, name in each.advice.names():
                found[year, kind, name] = getattr(each.advice, kind)[name]
            for stock, own in each.diagnostics.items():
                found |= {(year, "diagnostic", stock, name): it for name, it in own.items()}
        return found


class Examiner:
    def __init__(self, study: Study) -> None:
        from mse.conditioning.methods.rough import rough_draws

        name, fishery = next(iter(study.fisheries.items()))
        draws = {stock: rough_draws(model) for stock, model in fishery.models.items()}
        self.study, self.model = study, prepare(study, name, draws)

    def run(self, candidate: Candidate, replicates: range, years: range) -> Trial:
        system = System(self.model.over(years), self.study.keys.seed, replicates)
        decisions: list[Decision] = []
        results = Projection(system, candidate, decisions.append).run()
        return Trial(candidate, years, results, decisions)

    def first_trial(self, candidate: Candidate) -> Trial:
        """Run a procedure on `BATCH`, for as many years as it gets through.

        A failure in the first year is raised, since its data are the real ones.
        A later one may come only of this rough model, so the trial is cut short before it.
        """
        years, failure = self.model.years, ""
        while True:
            candidate.code.forget()
            try:
                with gathering() as remarks:
                    trial = self.run(candidate, BATCH, years)
                break
            except RunError as error:
                if len(years) == 1:
                    raise
                years, failure = years[: len(years) // 2], str(error)
        trial.remarks = remarks.sentences
        if failure:
            trial.remarks.append(
                f"it could be tried only up to {years[-1]}, since on a rough, unfitted model"
                f" {failure}"
            )
        trial.remarks += control_remarks(self.study, candidate, trial.controls)
        trial.remarks += unit_remarks(self.study, trial.decisions)
        trial.remarks += unreturned(candidate, remarks.unreturned, trial.diagnostics)
        return trial

    def repeats(self, trial: Trial, replicates: range) -> bool:
        """Whether these replicates of `BATCH` get the advice that they got in the first trial."""
        try:
            again = self.run(trial.candidate, replicates, trial.years)
        except (RunError, InputError):
            return False
        first, blank = trial.advice(), np.full(len(BATCH), np.nan)
        return all(
            same(values, first.get(key, blank)[replicates])
            for key, values in again.advice().items()
        )

    def faults(self, trials: list[Trial]) -> dict[str, str]:
        """Each unsound procedure's fault. Other replicates go first, so shared state shows too."""
        for trial in trials:
            trial.candidate.code.forget()
        for trial in reversed(trials):
            with contextlib.suppress(RunError, InputError):
                self.run(trial.candidate, OTHERS, trial.years)
        found = {}
        for trial in trials:
            if not self.repeats(trial, BATCH):
                found[trial.candidate.name] = KEEPS_STATE
            elif not all(self.repeats(trial, range(each, each + 1)) for each in ALONE):
                found[trial.candidate.name] = MIXES_REPLICATES
        for trial in trials:
            trial.candidate.code.forget()
        return found

    def values(self, measure: Measure, arrays: Arrays, replicates: list[int]) -> Array:
        chosen = {name: each[..., replicates] for name, each in arrays.items()}
        outcome = Outcome(chosen, self.model.years, measure.years, self.study.last_tac)
        return measure.as_returned(outcome, len(replicates))

    def fault_of(self, measure: Measure, arrays: Arrays, first: Array) -> str:
        """A statistic's fault, if any. `first` is what it gave when it was freshly loaded."""

        def repeats(replicates: list[int]) -> bool:
            try:
                return same(self.values(measure, arrays, replicates), first[replicates])
            except RunError:
                return False

        if not repeats(list(BATCH)):
            return KEEPS_STATE
        return "" if all(repeats([each]) for each in BATCH) else MIXES_REPLICATES

    def examine_statistic(self, measure: Measure, outcomes: list[Arrays], found: Findings) -> None:
        firsts = []
        for arrays in outcomes:
            if isinstance(measure.code, UserCode):
                measure.code.forget()
            firsts.append(self.values(measure, arrays, list(BATCH)))
        if not isinstance(measure.code, UserCode):
            return
        if firsts and firsts[0].dtype == bool:
            found.chances.append(measure.name)
            if firsts[0].ndim == 2:
                found.yearly.append(measure.name)
        measure.code.forget()
        for arrays in reversed(outcomes):
            with contextlib.suppress(RunError):
                self.values(measure, arrays, list(reversed(BATCH)))
        for arrays, first in zip(outcomes, firsts, strict=True):
            if fault := self.fault_of(measure, arrays, first):
                found.statistic_faults.setdefault(measure.name, fault)
        measure.code.forget()


def try_out(study: Study, measures: list[Measure]) -> Findings:
    """What a short trial shows of the study's code. Raises if the code fails outright."""
    examiner = Examiner(study)
    found = Findings()
    groups = alike(list(study.procedures.values()))
    with contextlib.redirect_stdout(sys.stderr):  # What a trial prints is no part of the answer.
        trials = {each.name: examiner.first_trial(each) for group in groups for each in few(group)}
        faults = examiner.faults([each for each in trials.values() if is_users(each.candidate)])
        shared = System(examiner.model, study.keys.seed, BATCH).shared_results()
        whole = [each for each in trials.values() if each.years == examiner.model.years]
        outcomes, last_tacs = [shared | it.results for it in whole], last_tacs_of(study.base.layout)
        for measure in measures:
            own = outcomes
            if study.is_mixed and outcomes:  # It is tried on a stock that it can be had for.
                values = measure_all([measure], outcomes[0], examiner.model.years, last_tacs)
                stock = max(
                    measure.judged,
                    key=lambda it: np.isfinite(values[stock_key(it, measure.name)]).any(),
                )
                own = [arrays_of(stock, each) if stock else each for each in outcomes]
            examiner.examine_statistic(measure, own, found)
        for trial in trials.values():
            found.controls[trial.candidate.name] = trial.controls
    for group in groups:
        tried = [each.name for each in few(group)]
        # They share their code, and so any state, though it may show in only one of them.
        has_state = any(faults.get(name) == KEEPS_STATE for name in tried)
        for candidate in group:
            # One that was not tried is taken to be like any of its group that was.
            for name in [candidate.name] if candidate.name in tried else tried:
                if fault := KEEPS_STATE if has_state else faults.get(name):
                    found.procedure_faults[candidate.name] = fault
                for text in trials[name].remarks:
                    found.remarks.setdefault(text, {})[candidate.name] = None
    return found


def alike(candidates: list[Candidate]) -> list[list[Candidate]]:
    """Procedures in groups that differ only in numbers, as the members of a grid do."""
    groups = defaultdict(list)
    for each in candidates:
        others = {key: one for key, one in each.parameters.items() if type(one) not in (int, float)}
        groups[each.code.digest or id(each.code.load()), repr([others, each.stocks])].append(each)
    return list(groups.values())


def few(group: list[Candidate]) -> list[Candidate]:
    """Up to `MOST_TRIED` of a group, evenly spaced from the first to the last."""
    places = np.linspace(0, len(group) - 1, min(len(group), MOST_TRIED)).round().astype(int)
    return [group[place] for place in places]


def same(first: Array, second: Array) -> bool:
    first, second = first.astype(float), second.astype(float)
    scale = np.abs(second[np.isfinite(second)]).max(initial=0)
    close = np.isclose(first, second, TOLERANCE, 1e-9 * scale, equal_nan=True)
    return first.shape == second.shape and bool(close.all())
