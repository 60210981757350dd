"""Gathers a study's blocks into results.nc."""

from collections import ChainMap, Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mse.arrays import Array
from mse.errors import listed, of_models, percent
from mse.inputs.scenario import Study
from mse.inputs.schema.scenario_keys import Limits
from mse.performance.changes import MEAN_CHANGES, TOKEN
from mse.performance.measures import Measure, capacity_changes, last_tacs_of, measure_all
from mse.performance.worst_year import worst_year
from mse.results.caveats import Caveat, caveat_attributes
from mse.results.totals import arrays_of
from mse.results.variables import (
    COUNTS,
    DECIDED,
    MODEL_COUNTS,
    PAIR,
    SHARED,
    VARIABLES,
    ZERO_IF_ABSENT,
    Variable,
    by_year_name,
    series_key,
    split_series,
    split_stock,
    stock_key,
    values_of,
)
from mse.results.writer import Writer
from mse.runtime.blocks import Block, StoredBlock, Unpacking
from mse.runtime.packing import as_array
from mse.workflow.run.outlines import Outline
from mse.workflow.run.reduction import reduction_of
from mse.workflow.run.results_header import has_one_fleet, spawns_at_start, write_header


@dataclass(frozen=True)
class Source:
    """What results are made from."""

    study: Study
    measures: list[Measure]
    outlines: dict[str, Outline]
    weights: dict[str, float]  # of the models
    batches: list[range]
    block: Callable[[str, str, range], StoredBlock]  # of a model, a procedure or SHARED, a batch


class Assembly:
    def __init__(self, source: Source, writer: Writer) -> None:
        self.source, self.writer, self.study = source, writer, source.study
        self.years = range(self.study.keys.first_year, self.study.keys.last_year + 1)
        # Variables that can be worked out from others, but that this study's file is to hold.
        self.derived, self.derived_past = ["depletion"], []
        if any(map(capacity_changes, self.study.every_model)):
            self.derived.append("depletion_original")
        if not spawns_at_start(self.study):
            self.derived.append("ssb_at_spawning")
            self.derived_past.append("ssb_at_spawning_history")
        if any(fit.has_shifts for fit in source.outlines.values()):
            self.derived_past.append("ssb_unfished_history")
        self.has_one_fleet = has_one_fleet(self.study)
        self.values_seen: dict[str, set[float]] = defaultdict(set)  # a few of each statistic's
        self.fallbacks: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self.token_steps: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self.yearly_counts: dict[tuple[str, tuple[int, int]], Array] = {}
        self.last_tacs = last_tacs_of(self.study.base.layout)
        # For each model, procedure and batch with trajectories, the keys that it has.
        self.written: dict[tuple[tuple[int, int], range], frozenset[str]] = {}

    def derive(self, names: list[str], arrays: Mapping[str, Array]) -> Block:
        """Some variables that are worked out from others, for each stock and in total."""
        slices = {stock: arrays_of(stock, arrays) if stock else arrays for stock in self.last_tacs}
        return {
            stock_key(stock, name): values_of(name, own)
            for stock, own in slices.items()
            for name in names
            if "ssb_history" in own  # A total has none, if the stocks' units differ.
        }

    def add_batch(self, row: int, model: str, batch: range) -> None:
        write = self.writer.write
        shared = dict(self.source.block(model, SHARED, batch))
        kept, shared_arrays = batch.start < self.study.kept, Unpacking(shared)
        if kept:
            shared |= self.derive(self.derived_past, shared_arrays)
        for name, stored in shared.items():
            write(name, (row,), batch, stored)
        for name in MODEL_COUNTS:
            self.fallbacks[name, SHARED][model] += int((shared_arrays[name] > 0).sum())
        if kept:
            fit, names = self.source.outlines[model], self.writer.coordinates["quantity"]
            known = [fit.quantities.get(it, np.full(1, np.nan)) for it in names]
            numbers = np.arange(batch.start, batch.stop)
            each = [values[numbers % len(values)] for values in known]
            write("draw_value", (row,), batch, np.array(each))
        for column, procedure in enumerate(self.study.procedures):
            block = dict(self.source.block(model, procedure, batch))
            if kept:
                arrays = ChainMap(Unpacking(block), shared_arrays)
                if reduction_of(self.study, self.source.measures, batch).measures is None:
                    block |= measure_all(self.source.measures, arrays, self.years, self.last_tacs)
                block |= self.derive(self.derived, arrays)
                layout = self.study.fisheries[model].layout
                if len(layout.fleets) == 1 and not layout.is_mixed and not self.has_one_fleet:
                    block[series_key("catch_by_fleet", layout.fleets[0])] = block["catch"]
                self.written[(row, column), batch] = frozenset(filter(is_zero_if_absent, block))
            for name in COUNTS:
                self.fallbacks[name, procedure][model] += int(as_array(block[name]).sum())
            block.pop(DECIDED, None)
            for measure in self.source.measures:
                if measure.token_key in block:
                    ruled = int(as_array(block.pop(measure.token_key)).sum())
                    self.token_steps[measure.name, procedure][model] += ruled
                for stock in measure.stocks:
                    key = stock_key(stock, measure.name)
                    if (values := as_array(block[key])).ndim == 2:
                        self.add_yearly(measure, stock, (row, column), batch, values)
                        del block[key]
                    elif stock in measure.judged:
                        self.fallbacks[key, procedure][model] += int(np.isnan(values).sum())
                        if not (isinstance(measure.code, str) or measure.traits.probability):
                            self.values_seen[measure.name] |= {*np.unique(values)[:3]}
            for name, stored in block.items():
                write(name, (row, column), batch, stored)

    def add_yearly(
        self, measure: Measure, stock: str, place: tuple[int, int], batch: range, values: Array
    ) -> None:
        """Write the (year, replicate) values of a statistic that is judged by its worst year."""
        name = by_year_name(measure.name)
        if name not in self.writer.variables:
            meaning = f"'{measure.name}' in each year; -1 outside its window"
            self.writer.declare(name, Variable((*PAIR, "year"), "1", meaning), np.int8)
        padded = np.full((len(self.years), len(batch)), -1, np.int8)
        padded[measure.years[0] - self.years[0] :][: len(values)] = values
        self.writer.write(stock_key(stock, name), place, batch, padded)
        counts, key = self.yearly_counts, stock_key(stock, measure.name)
        counts[key, place] = counts.get((key, place), 0) + values.sum(axis=1)

    def fill_in_zeros(self) -> None:
        """Where one procedure has discards, a size limit or a closure, the others have 0."""
        every = frozenset().union(*self.written.values())
        for (place, batch), own in self.written.items():
            for key in sorted(every - own):
                self.writer.write(key, place, batch, np.zeros((len(self.years), len(batch))))

    def settle_worst_years(self) -> None:
        """Fill in the statistics of the worst year, which is known once every replicate is in."""
        measures = {each.name: each for each in self.source.measures}
        for (key, place), counts in self.yearly_counts.items():
            stock, name = split_stock(key)
            measure = measures[name]
            worst = worst_year(counts, measure.traits.better)
            yearly, inner = self.writer.place_of(stock_key(stock, by_year_name(name)))
            column = worst + measure.years[0] - self.years[0]
            for batch in self.source.batches:
                # Whole rows: to pick one column out of the file costs a read for each replicate.
                rows = yearly[*place, batch.start : batch.stop, *inner]
                self.writer.write(key, place, batch, rows[:, column].astype(float))

    def caveats(self) -> Iterator[Caveat]:
        models: dict[Caveat, list[str]] = {}
        for name in self.study.fisheries:
            for caveat in self.source.outlines[name].warnings:
                models.setdefault(caveat, []).append(name)
        for caveat, names in models.items():
            yield replace(caveat, models=names, sentence=f"{of_models(names)}: {caveat}")
        for kind, procedure in sorted(self.fallbacks, key=lambda key: key[0]):
            if self.fallbacks[kind, procedure].total():
                yield self.count_caveat(kind, procedure)
        for name in (name for name, values in self.values_seen.items() if values == {0, 1}):
            yield Caveat(
                f"'{name}' is always 0 or 1, and its median is shown; if it is a chance, mark it"
                " @mse.statistic(probability=True)"
            )
        yield from self.token_caveats()

    def count_caveat(self, kind: str, procedure: str) -> Caveat:
        """`kind` is a variable that counts something, or a statistic that can be NaN."""
        counts = self.fallbacks[kind, procedure]
        models, (worst, most) = list(+counts), counts.most_common(1)[0]
        if kind in COUNTS:
            each = self.study.keys.replicates * len(self.years)
            share = f"{counts.total():,} of {each * len(counts):,} replicate-years"
            where = f" (most under {worst}: {percent(most / each)})" if len(counts) > 1 else ""
            limits = self.study.procedures[procedure].limits
            text = VARIABLES[kind].warning.format(fallback=fallback(limits))
            shares = [counts[name] / each for name in models]
            sentence = f"{procedure}: in {share}{where}, {text}"
            return Caveat(text, models, [procedure], shares, sentence=sentence)
        if procedure == SHARED:
            text, each_count = VARIABLES[kind].warning, [f"{it} {counts[it]:,}" for it in models]
            return Caveat(text, models, sentence=f"{text}: {of_models(each_count)}")
        text = f"'{kind}' is NaN in {counts.total():,} replicates, which its summaries leave out"
        return Caveat(text, models, [procedure], sentence=f"{procedure}: {text}")

    def token_caveats(self) -> Iterator[Caveat]:
        """Warn where steps from a token catch rule enough replicates to move an interval's end."""
        keys = self.study.keys
        for measure in (
            each for each in self.source.measures if each.token_key and "" in each.stocks
        ):
            shares = {
                procedure: max(self.token_steps[measure.name, procedure].values()) / keys.replicates
                for procedure in self.study.procedures
            }
            ruled = {name: each for name, each in shares.items() if each > (1 - keys.interval) / 2}
            if ruled:
                text = (
                    f"in up to {percent(max(ruled.values()))} of a model's"
                    f" replicates, '{measure.name}' comes mostly from stepping up from a token"
                    f" {MEAN_CHANGES[str(measure.code)][0]}, 1/{TOKEN:g} or less of the next; start"
                    " its `years` after that step, or use aav_over_mean_catch"
                )
                names = list(ruled)
                yield Caveat(text, procedures=names, sentence=f"{listed(names)}: {text}")


def is_zero_if_absent(key: str) -> bool:
    return split_series(split_stock(key)[1])[0] in ZERO_IF_ABSENT


def fallback(limits: Limits) -> str:
    """What takes the place of advice that is not a number."""
    if limits.on_failure == 1:
        return "the last TAC took its place, before any limits"
    if limits.on_failure == 0:
        return "the TAC was zero, as on_failure has it"
    return f"{limits.on_failure:g} times the last TAC took its place, as on_failure has it"


def assemble(writer: Writer, source: Source, caveats: list[Caveat]) -> None:
    """Write a study's results. `caveats` are those known before the run, which come first."""
    write_header(writer, source.study, source.outlines, source.weights, source.measures)
    assembly = Assembly(source, writer)
    for row, model in enumerate(source.study.fisheries):
        for batch in source.batches:
            assembly.add_batch(row, model, batch)
    assembly.settle_worst_years()
    assembly.fill_in_zeros()
    writer.describe(caveat_attributes([*caveats, *assembly.caveats()]))
