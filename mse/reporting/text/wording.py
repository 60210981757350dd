"""A run's tables in words and rounded numbers, for the terminal, Markdown and the report."""

import itertools
import math
from dataclasses import dataclass, field

import pandas as pd

from mse.errors import of_models, percent
from mse.inputs.bounds import MOST_REPLICATES
from mse.performance.assessment_error import assessment_error
from mse.performance.factors import variance_share
from mse.performance.fleets import fleet_table, has_fleet_results
from mse.performance.tables import Performance, Statistic, level_pool
from mse.reporting.columns import Column
from mse.results.variables import split_stock, stock_key

MOST_PAIRED = 12  # procedures


@dataclass(frozen=True)
class Passage:
    """A heading over a table, whose first row and column are labels, or over sentences."""

    heading: str
    rows: list[list[str]] = field(default_factory=list)  # a cell can hold several lines
    notes: list[str] = field(default_factory=list)
    label_width: int = 24  # at which a terminal wraps the first column


def warning_passages(warnings: list[str]) -> list[Passage]:
    return [Passage("Warnings", notes=warnings)] if warnings else []


def by_model(warnings: dict[str, list[str]]) -> list[str]:
    """Each warning once, after the names of the models that gave it."""
    models: dict[str, list[str]] = {}
    for name, texts in warnings.items():
        for text in texts:
            models.setdefault(text, []).append(name)
    return [f"{of_models(names)}: {text}" for text, names in models.items()]


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def number(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "n/a"
    if value == 0 or 1e-3 <= abs(value) < 1e9:
        whole = math.floor(math.log10(abs(value) or 1)) + 1
        return f"{value:,.{min(max(digits - whole, 0), 4) if value else 0}f}"
    return f"{value:.{digits}g}"


def shown(statistic: Statistic, value: float, digits: int = 3) -> str:
    if statistic.summary == "mean" and math.isfinite(value):
        return percent(value)
    return number(0.0 if abs(value) < 5e-5 and statistic.units == "1" else value, digits)


def with_units(statistic: Statistic) -> str:
    return Column(statistic, statistic.summary).heading


def estimate(performance: Performance, model: str, procedure: str, statistic: Statistic) -> str:
    value, error = performance.figure(model, procedure, statistic.name)
    text = shown(statistic, value)
    return f"{text} ±{shown(statistic, error, 1)}" if math.isfinite(error) else text


def named(performance: Performance, model: str) -> str:
    """A model's name, with its role if it could be taken for the reference."""
    return model if performance.pooled else f"{model} (a robustness model)"


def trade_off(performance: Performance, model: str | None = None) -> Passage:
    model, procedures = model or performance.reference, performance.procedures
    rows = [["", *map(performance.label, procedures)]]
    for statistic in performance.statistics.values():
        cells = [estimate(performance, model, name, statistic) for name in procedures]
        if statistic.summary == "median":
            for place, name in enumerate(procedures):
                key = model, name, statistic.name
                ends = performance.spread(*key)[::2]
                cells[place] += "\n" + "–".join(shown(statistic, end, 2) for end in ends)
        rows.append([with_units(statistic), *cells])
    for objective, each in performance.verdicts_under(model).groupby("objective", sort=False):
        marks = {
            row.procedure: ("pass" if row.passes else "FAIL") + (" (close)" if row.close else "")
            for row in each.itertuples()
        }
        rows.append([str(objective), *(marks[name] for name in procedures)])
    dominated = [performance.dominated_by(name, model) for name in procedures]
    notes = [
        f"Medians (means for chances) ± Monte Carlo error, over the {100 * performance.interval:g}%"
        f" interval; replicates: {performance.results.sizes['replicate']:,}."
    ]
    if any(dominated):
        cells = [f"{by[0]} (+{len(by) - 1})" if len(by) > 1 else "".join(by) for by in dominated]
        rows.append(["Dominated by", *cells])
        notes.append(
            "Dominated: another is as good or better on all of"
            f" {'; '.join(performance.statistics[name].label for name in performance.trade_off)}."
        )
    return Passage(f"Trade-offs under {named(performance, model)}", rows, notes)


def by_stock(performance: Performance, model: str | None = None) -> Passage:
    """Each stock's catch, and its figure for each statistic that is judged by the worst stock."""
    model, procedures = model or performance.reference, performance.procedures
    judged = [
        "mean_catch",
        *performance.trade_off,
        *(it.statistic for it in performance.objectives),
    ]
    rows = [["", *map(performance.label, procedures)]]
    for name in dict.fromkeys(split_stock(each)[1] for each in [*judged, "final_depletion"]):
        plain = performance.statistics.plain[name]
        for stock in filter(
            None, plain.stocks if name == "mean_catch" or len(plain.judged) > 1 else ()
        ):
            statistic = performance.statistics[stock_key(stock, name)]
            cells = [estimate(performance, model, each, statistic) for each in procedures]
            rows.append([with_units(statistic), *cells])
    return Passage(f"By stock, under {named(performance, model)}", rows if len(rows) > 1 else [])


def by_fleet(performance: Performance, model: str | None = None) -> Passage:
    if not has_fleet_results(performance):
        return Passage("")
    model = model or performance.reference
    table, weight = fleet_table(performance, [model]), performance.results["catch"].attrs["units"]
    rows = [["", *map(performance.label, performance.procedures)]]
    for (quantity, fleet), each in table.groupby(["quantity", "fleet"], sort=False):
        units = f" ({weight})" if quantity in ("catch", "discards") else ""
        rows.append([f"{str(quantity).capitalize()}, {fleet}{units}", *map(number, each["median"])])
    note = "Medians of the yearly mean. Effort is 1 in the fleet's reference years."
    return Passage(f"By fleet, under {named(performance, model)}", rows, [note])


def worst_cases(performance: Performance) -> Passage:
    procedures = performance.procedures
    rows = [["", *map(performance.label, procedures)]]
    for name in dict.fromkeys([*performance.trade_off, "final_depletion"]):
        statistic = performance.statistics[name]
        cells = []
        for each in procedures:
            model = performance.worst_case(each, name)
            cells.append(f"{estimate(performance, model, each, statistic)}\n{model}")
        rows.append([with_units(statistic), *cells])
    verdicts = performance.verdicts
    if len(verdicts):
        failed = verdicts[verdicts.operating_model.isin(performance.robustness) & ~verdicts.passes]
        names = (failed.operating_model[failed.procedure == each].unique() for each in procedures)
        rows.append(["Fails an objective under", *("\n".join(each) or "none" for each in names)])
    return Passage("Worst case over the robustness models", rows)


def tied_pairs(performance: Performance) -> dict[tuple[str, str, str], str]:
    """A sentence for each statistic and pair of procedures that the replicates cannot separate.

    Of many procedures, each is paired only with the next in order of that statistic.
    """
    found, reference = {}, performance.reference
    for name in performance.trade_off:
        pairs = list(itertools.combinations(performance.procedures[: MOST_PAIRED + 1], 2))
        if len(performance.procedures) > MOST_PAIRED:
            figures = {it: performance.figure(reference, it, name) for it in performance.procedures}
            pairs = list(itertools.pairwise(sorted(figures, key=figures.__getitem__)))
        table = performance.differences(None, [name], pairs)
        # Two that are the same in every replicate need no remark, and one replicate has no error.
        for row in table[~table.distinct.astype(bool) & (table.mc_error > 0)].itertuples():
            pair = f"{performance.label(row.procedure)} and {performance.label(row.other)}"
            remedy = "more replicates of these draws would not settle it"
            if row.replicates_needed <= MOST_REPLICATES:
                remedy = f"about {row.replicates_needed:,.0f} replicates would be needed"
            label = performance.statistics[name].label
            found[name, row.procedure, row.other] = f"{pair} on {label}: {remedy}"
    return found


def ties(performance: Performance, most: int = 12) -> Passage:
    notes = list(tied_pairs(performance).values())
    if len(notes) > most:
        notes[most:] = [f"... and {len(notes) - most} more; see differences.csv"]
    return Passage("Cannot be told apart, paired by replicate", notes=notes)


def by_factor(performance: Performance) -> Passage:
    """For each statistic of the trade-off, how far each factor moves it; the largest first."""
    if len(performance.pooled) < 2 or not performance.levels:
        return Passage("")
    procedures = performance.procedures
    rows = [["", *map(performance.label, procedures)]]
    for name in performance.trade_off:
        statistic, own = performance.statistics[name], []
        for factor, levels in performance.levels.items():
            shares, cells = [variance_share(performance, factor, it, name) for it in procedures], []
            for procedure, share in zip(procedures, shares, strict=True):
                values = [
                    performance.figure(level_pool(factor, it), procedure, name)[0] for it in levels
                ]
                ends = f"{shown(statistic, min(values))} to {shown(statistic, max(values))}"
                cells.append(f"{ends}\n{share:.0%}" if math.isfinite(share) else ends)
            importance = sum(share for share in shares if math.isfinite(share))
            own.append((-importance, [f"{with_units(statistic)}: {factor}", *cells]))
        rows += [row for _, row in sorted(own)]
    note = (
        "From a factor's lowest level to its highest, over its share of the variance among the"
        " models. The factor that matters most is first; factors.csv has every level."
    )
    return Passage("By factor", rows, [note])


def assessment_errors(performance: Performance) -> Passage:
    table = assessment_error(performance.results)
    rows = [
        [
            row.procedure,
            row.operating_model,
            *(it if isinstance(it, str) else f"{it:.3f}" for it in row[3:]),
        ]
        for row in table.itertuples()
        if not performance.sees_truth[row.procedure] and row.operating_model in performance.shown
    ]
    if not rows:
        return Passage("")
    note = "Of log spawning biomass. Give them to ices_rule_shortcut, as docs/ices.md says."
    return Passage("The assessments' error", [["", "model", *table.columns[2:]], *rows], [note])


def run_passages(performance: Performance) -> list[Passage]:
    passages = [trade_off(performance), by_stock(performance), by_fleet(performance)]
    passages.append(by_factor(performance))
    if performance.robustness:
        passages.append(worst_cases(performance))
    passages += [
        assessment_errors(performance),
        ties(performance),
        Passage("Warnings", notes=performance.warnings),
    ]
    return [passage for passage in passages if passage.rows or passage.notes]


def across_runs(runs: dict[str, Performance], differences: pd.DataFrame) -> list[Passage]:
    """Each run's procedures side by side, under its own reference set."""
    first, *others = runs.values()
    columns = [(name, run, procedure) for name, run in runs.items() for procedure in run.procedures]
    order = [procedure for _, _, procedure in columns]
    columns.sort(key=lambda column: order.index(column[2]))
    rows = [["", *(f"{run.label(procedure)}\n{name}" for name, run, procedure in columns)]]
    unlike = []
    for key, statistic in first.statistics.items():
        if all(first.defines_alike(run, key) for run in others):
            cells = (estimate(run, run.reference, each, statistic) for _, run, each in columns)
            rows.append([with_units(statistic), *cells])
        else:
            unlike.append(key)
    between = differences[differences.run != differences.other_run]
    notes = []
    if unlike:
        notes.append(f"Left out, as the runs do not define them alike: {', '.join(unlike)}.")
    notes += [
        f"{runs[run].label(procedure)} differs between {run} and {other} beyond Monte Carlo error"
        f" on: {', '.join(each[each.distinct].statistic) or 'nothing'}."
        for (run, other, procedure), each in between.groupby(
            ["run", "other_run", "procedure"], sort=False
        )
    ]
    return [Passage("The runs side by side", rows, notes)]
