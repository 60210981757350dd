"""The charts that compare procedures by their statistics."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.performance.tables import Statistic, Z, level_pool
from mse.reporting.columns import Column, column_of, headline, lines_of
from mse.reporting.figures.charts import (
    Axis,
    Chart,
    HeatMap,
    Intervals,
    Mark,
    Panel,
    Points,
    Row,
    Rule,
    Text,
    segments,
)
from mse.reporting.figures.colours import GREY, INK, SIGNED, WORSE, blend
from mse.reporting.run_view import RunView
from mse.reporting.text.fit_wording import HEADLINE
from mse.reporting.text.wording import shown, with_units
from mse.results.variables import split_stock

VIOLIN_STEPS = 32
MOST_DRIVERS, FEWEST_TO_CORRELATE = 8, 10
DRIVER_NAMES = HEADLINE | {"k": "Unfished biomass", "depletion": "Depletion today"}
BLANK = "#ffffff"


def axis_of(statistic: Statistic) -> Axis:
    label = f"{with_units(statistic)}; {statistic.better} is better"
    return Axis(label, kind="percent" if statistic.summary == "mean" else "number")


def objective_lines(view: RunView, statistic: Statistic) -> list[float]:
    return lines_of(view.performance, Column(statistic, statistic.summary))


def trade_off(view: RunView, statistics: Sequence[str] = (), keep_idle: bool = False) -> Chart:
    performance = view.performance
    columns = [column_of(performance, name) for name in statistics] or headline(performance)
    left_off = [] if keep_idle else view.idle
    names = [name for name in view.procedures if name not in left_off]
    return Chart(
        "What each procedure gives, and what it costs",
        [trade_off_panel(view, columns[0], other, names) for other in columns[1:]],
        subtitle=view.model,
        size="large",
        notes=[off_the_plot(view, name, columns) for name in left_off],
    )


def off_the_plot(view: RunView, procedure: str, columns: Sequence[Column]) -> str:
    parts = []
    for each in columns:
        value = each.figure(view.performance, view.model, procedure)[0]
        parts.append(f"{each.heading}: {shown(each.statistic, value)}")
    return f"Off the plot, since it takes no catch: {view.label(procedure)}. {'; '.join(parts)}."


def trade_off_panel(view: RunView, across: Column, up: Column, names: list[str]) -> Panel:
    """Each point holds its procedure's number, which the key explains."""
    performance, failing = view.performance, view.performance.failing(view.model)
    marks: list[Mark] = [Rule(x=x, label="Objective") for x in lines_of(performance, across)]
    marks += [Rule(y=y, label="Objective") for y in lines_of(performance, up)]
    if failing & set(names):
        marks.append(Points([], [], 16, True, colour=GREY, label="Hollow: fails an objective"))
    for name in names:
        (x, x_error), (y, y_error) = (
            it.figure(performance, view.model, name) for it in (across, up)
        )
        wide, tall = np.array([Z * x_error, 0]), np.array([0, Z * y_error])
        colour, number, fails = view.colours[name], performance.columns[name] + 1, name in failing
        marks += [
            segments(x - wide, y - tall, x + wide, y + tall, width=1, colour=colour),
            Points(x, y, 16, fails, colour=colour, label=f"{number}: {view.label(name)}"),
        ]
        if np.isfinite(x + y):
            marks.append(Text(x, y, str(number), colour=INK if fails else BLANK))
    x_axis, y_axis = (
        replace(axis_of(it.statistic), label=f"{it.heading}; {it.statistic.better} is better")
        for it in (across, up)
    )
    return Panel("", x_axis, y_axis, marks)


def robustness(view: RunView, statistics: Sequence[str] = ()) -> Chart:
    marked = " ✗ marks a failed objective." if view.performance.objectives else ""
    return Chart(
        "Every procedure under every model",
        [robustness_panel(view, name) for name in statistics or view.headline_statistics],
        notes=[f"Medians (means for chances). Darker is worse.{marked}"],
    )


def robustness_panel(view: RunView, name: str) -> HeatMap:
    performance, statistic = view.performance, view.performance.statistics[name]
    models, procedures = performance.shown, view.procedures
    values = np.array(
        [[performance.figure(model, each, name)[0] for each in procedures] for model in models]
    )
    own = [performance.describe(each) for each in performance.objectives if each.statistic == name]
    verdicts = performance.verdicts
    missed = verdicts[verdicts.objective.isin(own) & ~verdicts.passes.astype(bool)]
    failed = set(zip(missed.operating_model, missed.procedure, strict=True))
    texts = [
        [
            shown(statistic, value) + (" ✗" if (model, each) in failed else "")
            for each, value in zip(procedures, row, strict=True)
        ]
        for model, row in zip(models, values, strict=True)
    ]
    badness = -statistic.sign * values
    fishing = ~np.isin(procedures, view.idle)
    colours = shades(badness, badness[:, fishing])
    return heat_map(view, with_units(statistic), models, texts, colours)


def shades(badness: Array, scale: Array) -> list[list[str]]:
    """Colours for (row, column) cells, from light at the least of `scale` to dark at its most."""
    known = scale[np.isfinite(scale)]
    shares = (badness - known.min()) / (np.ptp(known) or 1) if len(known) else badness
    return [[blend(WORSE, each) if np.isfinite(each) else BLANK for each in row] for row in shares]


def heat_map(
    view: RunView, title: str, rows: list[str], texts: list[list[str]], colours: list[list[str]]
) -> HeatMap:
    columns = [view.label(name) for name in view.procedures]
    return HeatMap(title, rows, columns, view.procedures, texts, colours)


def interval_row(view: RunView, model: str, procedure: str, statistic: Statistic) -> Row:
    """A statistic's median and interval; for a chance, its mean and Monte Carlo interval."""
    key = model, procedure, statistic.name
    value, error = view.performance.figure(*key)
    if statistic.summary == "mean":
        low, high = max(value - Z * error, 0.0), min(value + Z * error, 1.0)
    else:
        low, _, high = view.performance.spread(*key)
    return Row(model, value, low, high, view.colours[procedure])


def violin(values: Array, weights: Array) -> tuple[Array, Array] | None:
    """The smoothed density of (model, replicate) values, but for the furthest 1% on each side."""
    known = np.isfinite(values)
    if known.sum() < FEWEST_TO_CORRELATE:
        return None
    ordered = np.sort(values[known])
    low, high = ordered[len(ordered) // 100], ordered[-1 - len(ordered) // 100]
    if high - low <= 1e-6 * abs(high):
        return None
    each = np.broadcast_to(weights[:, None], values.shape)[known]
    counts, edges = np.histogram(values[known], VIOLIN_STEPS, (low, high), weights=each)
    density = np.convolve(counts, [1, 3, 4, 3, 1], "same")
    return (edges[1:] + edges[:-1]) / 2, density / density.max()


def intervals_note(view: RunView) -> str:
    note = (
        f"Points are medians, and bars hold {view.interval} of the futures. For a chance, the bar"
        " is how far it might move with other random numbers."
    )
    return f"{note} A dashed line is an objective." if view.performance.objectives else note


def intervals(view: RunView, statistics: Sequence[str] = ()) -> Chart:
    panels = []
    for name in statistics or view.performance.statistics:
        statistic = view.performance.statistics[name]
        rows = []
        for each in view.procedures:
            row = interval_row(view, view.model, each, statistic)
            if statistic.summary == "median":
                row = replace(row, violin=violin(*view.performance.values(view.model, each, name)))
            rows.append(replace(row, label=view.label(each), owner=each))
        lines = objective_lines(view, statistic)
        axis = replace(axis_of(statistic), label=f"{statistic.better.capitalize()} is better")
        panels.append(Intervals(with_units(statistic), axis, rows, lines, column=name))
    return Chart(
        "Each statistic over all the futures",
        panels,
        "Each violin is widest where most futures end up. A long one means that much depends on"
        " luck, and on what is not known about the stock. Overlapping bars do not make procedures"
        " equal, since all meet the same futures.",
        view.model,
        notes=[intervals_note(view)],
    )


def intervals_by_model(view: RunView, name: str) -> Chart:
    statistic = view.performance.statistics[name]
    panels = []
    for each in view.procedures:
        rows = [interval_row(view, model, each, statistic) for model in view.performance.shown]
        lines = objective_lines(view, statistic)
        panels.append(Intervals(view.label(each), axis_of(statistic), rows, lines, each))
    return Chart(
        f"{statistic.label}, model by model",
        panels,
        shared="x",
        notes=[intervals_note(view)],
    )


def factors(view: RunView) -> Chart:
    performance, panels = view.performance, []
    levels = [(factor, level) for factor, each in performance.levels.items() for level in each]
    for name in view.headline_statistics if levels else ():
        statistic = performance.statistics[name]
        values = np.array(
            [
                [performance.figure(level_pool(*key), it, name)[0] for it in view.procedures]
                for key in levels
            ]
        )
        texts = [[shown(statistic, value) for value in row] for row in values]
        badness = -statistic.sign * values
        colours = shades(badness, badness[:, ~np.isin(view.procedures, view.idle)])
        rows = [f"{factor}: {level}" for factor, level in levels]
        panels.append(heat_map(view, with_units(statistic), rows, texts, colours))
    return Chart(
        "Every procedure under each level of each factor",
        panels,
        notes=["Medians (means for chances). Darker is worse."],
    )


def drivers(view: RunView, statistics: Sequence[str] = ()) -> Chart:
    draws = pd.DataFrame(view.read("draw_value"), columns=view.results["quantity"].to_numpy())
    # What only some of a pool's models have, or what never varies, cannot be ranked.
    varies = draws.notna().all() & (draws.max() - draws.min() > 1e-9 * draws.abs().max())
    ranks = draws.loc[:, varies].rank()
    enough = len(ranks) >= FEWEST_TO_CORRELATE and len(ranks.columns) > 0
    plain = (split_stock(name)[1] for name in statistics or view.headline_statistics)
    names = dict.fromkeys(plain)
    return Chart(
        "Which unknowns decide the outcome",
        [drivers_panel(view, ranks, name) for name in names if enough],
        "Near +1 (blue), the statistic is high in the futures where the quantity is high; near −1"
        " (orange), it is low; near 0, the quantity hardly matters. Research on the strongest"
        " would do most to narrow the outcome, though quantities that go together share credit.",
        view.model,
        notes=[
            f"Rank correlations over {len(ranks):,} replicates; those within ±"
            f"{Z / np.sqrt(len(ranks)):.2f} may be chance. A dash: the statistic never varies."
        ],
    )


def drivers_panel(view: RunView, ranks: pd.DataFrame, name: str) -> HeatMap:
    outcomes = np.array([view.read(name, each) for each in view.procedures])
    places = pd.DataFrame(outcomes.T).rank().to_numpy().T
    found = np.transpose(
        [
            correlations(ranks.to_numpy(), *each, view.weights)
            for each in zip(outcomes, places, strict=True)
        ]
    )
    strongest = np.sort(np.argsort(-np.nan_to_num(np.abs(found)).max(axis=1))[:MOST_DRIVERS])
    rows = [DRIVER_NAMES.get(each, each) for each in ranks.columns[strongest]]
    found = found[strongest]
    texts = [["–" if np.isnan(each) else f"{each:+z.2f}" for each in row] for row in found]
    shares = (np.nan_to_num(found) + 1) / 2
    colours = [[blend(SIGNED, each) for each in row] for row in shares]
    return heat_map(view, view.performance.statistics.plain[name].label, rows, texts, colours)


def correlations(ranks: Array, outcome: Array, places: Array, weights: Array) -> Array:
    """Each quantity's correlation with an outcome's ranks, `places`. All have a row a replicate."""
    known = np.isfinite(outcome)
    values = outcome[known]
    if len(values) < FEWEST_TO_CORRELATE or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return np.full(ranks.shape[1], np.nan)
    table, shares = np.vstack([places, ranks.T])[:, known], weights[known] / weights[known].sum()
    table -= (table @ shares)[:, None]
    covariances, variances = table @ (shares * table[0]), np.square(table) @ shares
    with np.errstate(invalid="ignore", divide="ignore"):
        return covariances[1:] / np.sqrt(variances[0] * variances[1:])
