"""Gathers a study's blocks into results.nc."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.errors import RunError, listed, of_models, percent
from mse.inputs.schema.scenario_keys import Limits
from mse.performance.changes import MEAN_CHANGES, TOKEN
from mse.performance.measures import Measure, capacity_changes, measure_all
from mse.performance.worst_year import worst_year
from mse.reporting.text.wording import by_model
from mse.results.file import ResultsWriter, as_json
from mse.results.variables import (
    COUNTS,
    DECIDED,
    MODEL_COUNTS,
    PAIR,
    SHARED,
    VARIABLES,
    Variable,
    by_year_name,
    values_of,
)
from mse.runtime.blocks import Block
from mse.runtime.runner import Runner
from mse.workflow.run.outlines import final_weights, weight_warnings
from mse.workflow.run.plan import Plan
from mse.workflow.run.results_header import spawns_at_start, start_file


class Assembly:
    def __init__(self, plan: Plan, runner: Runner, writer: ResultsWriter) -> None:
        self.plan = plan
        self.runner = runner
        self.writer = writer
        self.study = plan.study
        self.years = range(self.study.keys.first_year, self.study.keys.last_year + 1)
        # Variables that can be worked out from others, but that this study's file is to hold.
        self.derived, self.derived_past = ["depletion"], []
        if any(map(capacity_changes, self.study.models.values())):
            self.derived.append("depletion_original")
        if not spawns_at_start(self.study):
            self.derived.append("ssb_at_spawning")
            self.derived_past.append("ssb_at_spawning_history")
        if any(fit.has_shifts for fit in plan.outlines.values()):
            self.derived_past.append("ssb_unfished_history")
        self.values_seen: dict[str, set[float]] = defaultdict(set)  # a few of each statistic's
        self.fallbacks: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self.token_steps: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self.yearly_counts: dict[tuple[str, tuple[int, int]], Array] = {}

    def block(self, model: str, procedure: str, batch: range) -> Block:
        for _ in range(20):
            block = self.plan.blocks.read(self.plan.key(model, procedure, batch), batch)
            if block is not None:
                return block
            self.plan.fill(self.runner, [(model, batch)])
        raise RunError("the cache keeps losing its files; is something else clearing it?")

    def add_batch(self, row: int, model: str, batch: range) -> None:
        write = self.writer.write
        shared = self.block(model, SHARED, batch)
        kept = self.plan.keeps(batch)
        if kept:
            shared |= {name: values_of(name, shared) for name in self.derived_past}
        for name, values in shared.items():
            write(name, (row,), batch, values)
        for name in MODEL_COUNTS:
            self.fallbacks[name, SHARED][model] += int((shared[name] > 0).sum())
        if kept:
            fit, names = self.plan.outlines[model], self.writer.coordinates["quantity"]
            draws, unknown = np.array(batch) % fit.draws, np.full(len(batch), np.nan)
            each = [fit.quantities[it][draws] if it in fit.quantities else unknown for it in names]
            write("draw_value", (row,), batch, np.array(each))
        for column, procedure in enumerate(self.study.procedures):
            block = self.block(model, procedure, batch)
            if kept:
                arrays = shared | block
                block |= measure_all(self.plan.measures, arrays, self.years, self.study.last_tac)
                block |= {name: values_of(name, shared | block) for name in self.derived}
            for name in COUNTS:
                self.fallbacks[name, procedure][model] += int(block[name].sum())
            block.pop(DECIDED, None)
            for measure in self.plan.measures:
                if measure.token_key:
                    ruled = int(block.pop(measure.token_key).sum())
                    self.token_steps[measure.name, procedure][model] += ruled
                if block[measure.name].ndim == 2:
                    self.add_yearly(measure, (row, column), batch, block.pop(measure.name))
                else:
                    undefined = int(np.isnan(block[measure.name]).sum())
                    self.fallbacks[measure.name, procedure][model] += undefined
                    if not (isinstance(measure.code, str) or measure.traits.probability):
                        self.values_seen[measure.name] |= {*np.unique(block[measure.name])[:3]}
            for name, values in block.items():
                write(name, (row, column), batch, values)

    def add_yearly(
        self, measure: Measure, place: tuple[int, int], batch: range, values: Array
    ) -> None:
        """Write the (year, replicate) values of a statistic that is judged by its worst year."""
        name = by_year_name(measure.name)
        if name not in self.writer.datasets:
            meaning = f"'{measure.name}' in each year; -1 outside its window"
            self.writer.declare(name, Variable((*PAIR, "year"), "1", meaning), np.int8)
        padded = np.full((len(self.years), len(batch)), -1, np.int8)
        padded[measure.years[0] - self.years[0] :][: len(values)] = values
        self.writer.write(name, place, batch, padded)
        counts = self.yearly_counts
        counts[measure.name, place] = counts.get((measure.name, place), 0) + values.sum(axis=1)

    def settle_worst_years(self) -> None:
        """Fill in the statistics of the worst year, which is known once every replicate is in."""
        measures = {each.name: each for each in self.plan.measures}
        for (name, place), counts in self.yearly_counts.items():
            measure = measures[name]
            worst = worst_year(counts, measure.traits.better)
            yearly = self.writer.datasets[by_year_name(measure.name)]
            column = worst + measure.years[0] - self.years[0]
            for batch in self.plan.batches:
                # Whole rows: to pick one column out of the file costs a read for each replicate.
                rows = yearly[*place, batch.start : batch.stop]
                self.writer.write(measure.name, place, batch, rows[:, column].astype(float))

    def warnings(self) -> list[str]:
        found = by_model({name: fit.warnings for name, fit in self.plan.outlines.items()})
        replicates = self.study.keys.replicates
        for kind, procedure in sorted(self.fallbacks, key=lambda key: key[0]):
            counts = self.fallbacks[kind, procedure]
            worst, most = counts.most_common(1)[0]
            if not most:
                continue
            if kind in COUNTS:
                each = replicates * len(self.years)
                share = f"{counts.total():,} of {each * len(counts):,} replicate-years"
                where = f" (most under {worst}: {percent(most / each)})" if len(counts) > 1 else ""
                limits = self.study.procedures[procedure].limits
                what = VARIABLES[kind].warning.format(fallback=fallback(limits))
                found.append(f"{procedure}: in {share}{where}, {what}")
            elif procedure == SHARED:
                models = [f"{name} {count:,}" for name, count in counts.items() if count]
                found.append(f"{VARIABLES[kind].warning}: {of_models(models)}")
            else:
                found.append(
                    f"{procedure}: '{kind}' is NaN in {counts.total():,} replicates, which its"
                    " summaries leave out"
                )
        found += [
            f"'{name}' is always 0 or 1, and its median is shown; if it is a chance, mark it"
            " @mse.statistic(probability=True)"
            for name, values in self.values_seen.items()
            if values == {0, 1}
        ]
        return [*found, *self.token_warnings()]

    def token_warnings(self) -> Iterator[str]:
        """Warn where steps from a token catch rule enough replicates to move an interval's end."""
        keys = self.study.keys
        for measure in filter(lambda each: each.token_key, self.plan.measures):
            shares = {
                procedure: max(self.token_steps[measure.name, procedure].values()) / keys.replicates
                for procedure in self.study.procedures
            }
            ruled = {name: each for name, each in shares.items() if each > (1 - keys.interval) / 2}
            if ruled:
                yield (
                    f"{listed(list(ruled))}: in up to {percent(max(ruled.values()))} of a model's"
                    f" replicates, '{measure.name}' comes mostly from stepping up from a token"
                    f" {MEAN_CHANGES[str(measure.code)][0]}, 1/{TOKEN:g} or less of the next; start"
                    " its `years` after that step, or use aav_over_mean_catch"
                )


def fallback(limits: Limits) -> str:
    """What takes the place of advice that is not a number."""
    if limits.on_failure == 1:
        return "the last TAC took its place, before any limits"
    if limits.on_failure == 0:
        return "the TAC was zero, as on_failure has it"
    return f"{limits.on_failure:g} times the last TAC took its place, as on_failure has it"


def assemble(path: Path, plan: Plan, runner: Runner, warnings: list[str]) -> None:
    """Write results.nc. `warnings` are those known before the run, which come first."""
    weights = final_weights(plan.study, plan.outlines)
    warnings = [*warnings, *weight_warnings(plan.study, weights)]
    with closing(start_file(path, plan.study, plan.outlines, weights, plan.measures)) as writer:
        assembly = Assembly(plan, runner, writer)
        for row, model in enumerate(plan.study.models):
            for batch in plan.batches:
                assembly.add_batch(row, model, batch)
        assembly.settle_worst_years()
        writer.file.attrs["warnings"] = as_json([*warnings, *assembly.warnings()])
