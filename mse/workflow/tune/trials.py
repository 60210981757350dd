"""Tries settings of one procedure on the reference set, storing nothing."""

import inspect
import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.conditioning.cached import condition_all
from mse.errors import InputError, suggestion
from mse.inputs.functions import check_arguments
from mse.inputs.scenario import Candidate, Study
from mse.inputs.schema.scenario_keys import Limits
from mse.inputs.toml_files import validate
from mse.performance.measures import Measure
from mse.performance.summaries import monte_carlo_error, summarise
from mse.performance.worst_year import in_worst_year
from mse.runtime.runner import Runner, Shared
from mse.simulation.operating_model import prepare
from mse.workflow.run.batches import run_batch
from mse.workflow.run.plan import BATCH

Wanted = list[tuple[str, str | None]]  # statistics, each with its summary


class Dials:
    """The parameters and limits of one procedure that are to vary."""

    def __init__(self, study: Study, name: str) -> None:
        self.where = f"{study.path}: tuning.{name}"
        if name not in study.procedures:
            raise InputError(
                f"{self.where}: no such procedure; {suggestion(name, study.procedures)}"
            )
        self.candidate, ranges = study.procedures[name], study.keys.tuning[name].vary
        function = self.candidate.code.load()
        own = dict(
            list(inspect.signature(function).parameters.items())[1 + self.candidate.sees_truth :]
        )
        self.parts, self.whole = {}, set()
        for key in ranges:
            if key not in own and key not in Limits.model_fields:
                raise InputError(
                    f"{self.where}.vary: no parameter or limit '{key}';"
                    f" {suggestion(key, [*own, *Limits.model_fields])}"
                )
            self.parts[key] = "parameters" if key in own else "limits"
            if (key in own and own[key].annotation in (int, "int")) or (
                key not in own and key in ("every", "no_decrease_before")
            ):
                self.whole.add(key)
        self.low, self.high = np.array(list(ranges.values())).T
        for corner in (self.low, self.high):
            check_arguments(
                function,
                1 + self.candidate.sees_truth,
                self.tuned("", corner).parameters,
                self.where,
            )

    def settings(self, row: Array) -> dict[str, Any]:
        """To five digits, so that what is written is what was tried."""
        return {
            key: round(value) if key in self.whole else float(f"{value:.5g}")
            for key, value in zip(self.parts, row.tolist(), strict=True)
        }

    def changes(self, row: Array, part: str) -> dict[str, Any]:
        return {key: value for key, value in self.settings(row).items() if self.parts[key] == part}

    def tuned(self, name: str, row: Array) -> Candidate:
        limits = self.candidate.limits.model_dump(exclude_unset=True) | self.changes(row, "limits")
        parameters = self.candidate.parameters | self.changes(row, "parameters")
        return replace(
            self.candidate,
            name=name,
            parameters=parameters,
            limits=validate(Limits, limits, self.where),
        )


class Trials:
    def __init__(self, study: Study, measures: list[Measure], runner: Runner) -> None:
        self.study, self.runner = study, runner
        self.measures = {each.name: each for each in measures}
        names = list(study.reference_models)
        fits = condition_all({name: study.models[name] for name in names}, runner)
        self.models = [Shared(prepare(study, name, fits[name].draws)) for name in names]
        self.weights = np.array(list(study.reference_models.values()))
        self.draws = min(
            (fit.draws.count for fit in fits.values() if fit.draws.count > 1), default=1
        )

    def figures(self, dials: Dials, rows: Array, wanted: Wanted) -> Array:
        """(setting, statistic, value or its Monte Carlo error)"""
        keys, measures = self.study.keys, [self.measures[name] for name in dict(wanted)]
        candidates = [
            dials.tuned(f"{dials.candidate.name} {dials.settings(row)} #{at}", row)
            for at, row in enumerate(rows)
        ]
        if (
            self.study.last_tac is None
            and candidates[0].limits.need_last_tac
            and not candidates[0].limits.agreed
        ):
            raise InputError(f"{dials.where}: these limits need last_tac")
        batches = [
            range(start, min(start + BATCH, keys.replicates))
            for start in range(0, keys.replicates, BATCH)
        ]
        groups = min(len(candidates), self.runner.threads())
        jobs = {
            (row, batch, group): (
                run_batch,
                model,
                keys.seed,
                batch,
                candidates[group::groups],
                measures,
            )
            for (row, model), batch, group in itertools.product(
                enumerate(self.models), batches, range(groups)
            )
        }
        done = dict(self.runner.run("", jobs))

        def values(at: int, name: str) -> Array:
            each = candidates[at].name
            return np.array(
                [
                    np.concatenate(
                        [done[row, batch, at % groups][each].block[name] for batch in batches],
                        axis=-1,
                    )
                    for row in range(len(self.models))
                ]
            )

        return np.array(
            [
                [
                    self.figure(self.measures[name], values(at, name), summary)
                    for name, summary in wanted
                ]
                for at in range(len(rows))
            ]
        )

    def figure(self, measure: Measure, values: Array, summary: str | None) -> tuple[float, float]:
        if values.ndim == 3:
            values = in_worst_year(values.swapaxes(1, 2), self.weights, measure.traits.better)
        found = summarise(
            values,
            self.weights,
            summary or ("mean" if measure.traits.probability else "median"),
            self.study.keys.interval,
            self.draws,
        )
        return found.value, monte_carlo_error(found.influence, self.draws)
