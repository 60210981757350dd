"""Tries settings of one procedure on the reference set, storing nothing."""

import inspect
import itertools
from dataclasses import replace

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, suggestion
from mse.inputs.code.functions import check_arguments
from mse.inputs.fishery.stocks import TOTAL
from mse.inputs.scenario import Candidate, Study, procedure_hint
from mse.inputs.schema.scenario_keys import Limits
from mse.inputs.toml_files import validate
from mse.performance.measures import Measure
from mse.performance.summaries import Summary, fewest_draws, monte_carlo_error, summarise, worst_of
from mse.performance.worst_year import in_worst_year
from mse.results.variables import split_stock, stock_key
from mse.runtime.blocks import unpacked
from mse.runtime.runner import Runner, Shared
from mse.simulation.operating_model import prepare
from mse.workflow.run.batches import run_batch
from mse.workflow.run.outlines import condition_stocks, draws_of, final_weights, in_lots, outline_of
from mse.workflow.run.plan import BATCH
from mse.workflow.run.reduction import Reduction

WHOLE_LIMITS = ("every", "no_decrease_before")
Wanted = list[tuple[str, str | None]]  # statistics, each with its summary


class Dials:
    """The parameters and limits of one procedure that are to vary. A `row` is (dial)."""

    def __init__(self, study: Study, name: str) -> None:
        self.where = f"{study.path}: tuning.{name}"
        if name not in study.procedures:
            raise InputError(f"{self.where}: no such procedure; {procedure_hint(study, name)}")
        self.candidate = study.procedures[name]
        ranges = study.keys.tuning[name].vary
        function = self.candidate.code.load()
        inputs = 1 + self.candidate.sees_truth  # the data, and perhaps the truth
        own = dict(list(inspect.signature(function).parameters.items())[inputs:])
        self.parts, self.whole = {}, set()
        for key in ranges:
            if key not in own and key not in Limits.model_fields:
                raise InputError(
                    f"{self.where}.vary: no parameter or limit '{key}';"
                    f" {suggestion(key, [*own, *Limits.model_fields])}"
                )
            self.parts[key] = "parameters" if key in own else "limits"
            is_whole = own[key].annotation in (int, "int") if key in own else key in WHOLE_LIMITS
            if is_whole:
                self.whole.add(key)
        self.low, self.high = np.array(list(ranges.values())).T
        for corner in (self.low, self.high):
            for own_keys in self.candidate.stocks.values() or [{}]:
                check_arguments(
                    function, inputs, self.tuned("", corner).parameters | own_keys, self.where
                )
        for stock, own_keys in self.candidate.stocks.items():
            for key in set(own_keys) & set(ranges):
                raise InputError(f"{self.where}.vary: '{key}' is fixed for {stock}, under `stocks`")

    def settings(self, row: Array) -> dict[str, float]:
        """A row of settings by name, to five digits, so that what is written is what was tried."""
        return {
            key: round(value) if key in self.whole else float(f"{value:.5g}")
            for key, value in zip(self.parts, row.tolist(), strict=True)
        }

    def changes(self, row: Array, part: str) -> dict[str, float]:
        return {key: value for key, value in self.settings(row).items() if self.parts[key] == part}

    def tuned(self, name: str, row: Array) -> Candidate:
        limits = self.candidate.limits.model_dump(exclude_unset=True) | self.changes(row, "limits")
        parameters = self.candidate.parameters | self.changes(row, "parameters")
        checked = validate(Limits, limits, self.where)
        return replace(self.candidate, name=name, parameters=parameters, limits=checked)


class Trials:
    def __init__(self, study: Study, measures: list[Measure], runner: Runner) -> None:
        self.study, self.runner = study, runner
        self.measures = {each.name: each for each in measures}
        self.models, outlines, models = [], {}, study.reference_models
        for lot in (lots := in_lots(study, models, runner)):
            for name, fits in condition_stocks(study, lot, runner).items():
                outlines[name] = outline_of(study.fisheries[name].models, fits, 1)
                draws, used = draws_of(fits), study.keys.replicates
                # Every model stays in memory, so a grid's keep only the draws that are used.
                for stock, each in draws.items():
                    if len(lots) > 1 and used < each.count:
                        draws[stock] = each.take(range(used), at_once=True)
                self.models.append(Shared(prepare(study, name, draws)))
        weights = final_weights(study, outlines)
        self.weights = np.array([weights[name] or 1.0 for name in models])
        self.draws = fewest_draws(each.draws for each in outlines.values())

    def measure(self, name: str) -> Measure:
        """The statistic that a name stands for, with or without a stock."""
        return self.measures[split_stock(name)[1]]

    def figures(self, dials: Dials, rows: Array, wanted: Wanted) -> Array:
        """Simulate (setting, dial) rows; gives (setting, statistic, value or Monte Carlo error)."""
        return np.array(
            [
                [(each.value, monte_carlo_error(each.influence, self.draws)) for each in row]
                for row in self.summaries(dials, rows, wanted)
            ]
        )

    def summaries(self, dials: Dials, rows: Array, wanted: Wanted) -> list[list[Summary]]:
        """Simulate (setting, dial) rows; gives each setting's summary of each statistic."""
        keys = self.study.keys
        measures = [
            self.measures[it] for it in dict.fromkeys(split_stock(it)[1] for it, _ in wanted)
        ]
        candidates = [
            dials.tuned(f"{dials.candidate.name} {dials.settings(row)} #{at}", row)
            for at, row in enumerate(rows)
        ]
        replicates = range(keys.replicates)
        batches = [replicates[start : start + BATCH] for start in replicates[::BATCH]]
        groups = min(len(candidates), self.runner.threads())
        jobs, reduction = {}, Reduction(measures, trajectories=False)
        for (row, model), batch in itertools.product(enumerate(self.models), batches):
            for group in range(groups):
                own = candidates[group::groups]
                jobs[row, batch, group] = run_batch, model, keys.seed, batch, own, reduction
        done = dict(self.runner.run("", jobs))

        def of_stock(at: int, measure: Measure, stock: str, summary: str | None) -> Summary:
            values, key = [], stock_key(stock, measure.name)
            for row in range(len(self.models)):
                parts = [done[row, batch, at % groups][candidates[at].name] for batch in batches]
                values.append(
                    np.concatenate([unpacked(part.block)[key] for part in parts], axis=-1)
                )
            return self.summary(measure, np.array(values), summary)

        def pooled(at: int, name: str, summary: str | None) -> Summary:
            stock, measure = split_stock(name)[0], self.measure(name)
            stocks = ["" if stock == TOTAL else stock] if stock else measure.judged
            found = [of_stock(at, measure, each, summary) for each in stocks]
            return found[worst_of([each.value for each in found], measure.traits.better)]

        return [[pooled(at, *each) for each in wanted] for at in range(len(rows))]

    def summary(self, measure: Measure, values: Array, summary: str | None) -> Summary:
        """The summary of (model, replicate) or (model, year, replicate) values."""
        if values.ndim == 3:
            values = in_worst_year(values.swapaxes(1, 2), self.weights, measure.traits.better)
        summary = summary or measure.traits.summary
        return summarise(values, self.weights, summary, self.study.keys.interval, self.draws)
