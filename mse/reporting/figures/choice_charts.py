"""The charts that compare procedures by their statistics."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.performance.tables import Statistic, Z, level_pool, line_of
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
from mse.reporting.figures.colours import SIGNED, WORSE, blend
from mse.reporting.figures.point_labels import with_labels
from mse.reporting.figures.scales import shared
from mse.reporting.run_view import RunView
from mse.reporting.text.fit_wording import HEADLINE
from mse.reporting.text.wording import shown, with_units
from mse.results.variables import split_stock

MOST_NAMED, LONGEST_NAMED = 12, 30  # beyond these, points are numbered
MOST_DRIVERS, FEWEST_TO_CORRELATE = 8, 10
DRIVER_NAMES = HEADLINE | {"k": "Unfished biomass", "depletion": "Depletion today", "msy": "MSY"}
BLANK = "#ffffff"


def axis_of(statistic: Statistic) -> Axis:
    label = f"{with_units(statistic)}; {statistic.better} is better"
    return Axis(label, kind="percent" if statistic.summary == "mean" else "number")


def objective_lines(view: RunView, statistic: Statistic) -> list[float]:
    """The lines of the objectives that are set on the summary that the charts show."""
    own = (each for each in view.performance.objectives if each.statistic == statistic.name)
    return [line_of(each) for each in own if each.summary in (None, statistic.summary)]


def trade_off(view: RunView, statistics: Sequence[str] = (), keep_idle: bool = False) -> Chart:
    performance = view.performance
    first, *others = (performance.statistics[name] for name in statistics or performance.trade_off)
    left_off = [] if keep_idle else view.idle
    tags = {name: view.label(name) for name in view.procedures if name not in left_off}
    notes = []
    if len(tags) > MOST_NAMED or max(map(len, tags.values())) > LONGEST_NAMED:
        tags = {name: str(performance.procedures.index(name) + 1) for name in tags}
        notes = [";  ".join(f"{tag}: {view.label(name)}" for name, tag in tags.items())]
    notes += [off_the_plot(view, name, [first, *others]) for name in left_off]
    return Chart(
        "What each procedure gives, and what it costs",
        [trade_off_panel(view, first, other, tags) for other in others],
        "Each point is a procedure, at its median (for a chance, its mean). Where none is best on"
        " both axes, choosing is a matter of what you value. A cross through a point, if large"
        " enough to see, is how far it might move with other random numbers.",
        view.model,
        size="large",
        notes=notes,
    )


def off_the_plot(view: RunView, procedure: str, statistics: Sequence[Statistic]) -> str:
    parts = []
    for each in statistics:
        value = view.performance.figure(view.model, procedure, each.name)[0]
        parts.append(f"{with_units(each)}: {shown(each, value)}")
    return f"Off the plot, since it takes no catch: {view.label(procedure)}. {'; '.join(parts)}."


def trade_off_panel(view: RunView, across: Statistic, up: Statistic, tags: dict[str, str]) -> Panel:
    marks: list[Mark] = [Rule(x=x, label="Objective") for x in objective_lines(view, across)]
    marks += [Rule(y=y, label="Objective") for y in objective_lines(view, up)]
    labels = []
    failing = view.failing()
    for name, tag in tags.items():
        x, x_error = view.performance.figure(view.model, name, across.name)
        y, y_error = view.performance.figure(view.model, name, up.name)
        wide, tall = np.array([Z * x_error, 0]), np.array([0, Z * y_error])
        colour = view.colours[name]
        fails = name in failing
        verdict = "Fails an objective" if fails else "Meets every objective"
        label = verdict if view.performance.objectives else ""
        marks += [
            segments(x - wide, y - tall, x + wide, y + tall, width=1, colour=colour, owner=name),
            Points(x, y, 10, fails, colour=colour, owner=name, label=label),
        ]
        labels.append(Text(x, y, tag, owner=name, sets_scale=False))
    return with_labels(Panel("", axis_of(across), axis_of(up), marks), labels)


def robustness(view: RunView, statistics: Sequence[str] = ()) -> Chart:
    marked = " ✗ marks a failed objective." if view.performance.objectives else ""
    return Chart(
        "Every procedure under every model",
        [robustness_panel(view, name) for name in statistics or view.headline_statistics],
        "Each row is one account of how the stock works, and each column a procedure. A column"
        " that changes little from top to bottom does not depend on which account is right.",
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
        low, high = (view.performance.figure(*key, end)[0] for end in ("lower", "upper"))
    return Row(model, value, low, high, view.colours[procedure])


def intervals_note(view: RunView) -> str:
    note = (
        f"Points are medians, and bars hold {view.interval} of the futures. For a chance, the bar"
        " is its 95% Monte Carlo interval."
    )
    return f"{note} A dashed line is an objective." if view.performance.objectives else note


def intervals(view: RunView, statistics: Sequence[str] = ()) -> Chart:
    panels = []
    for name in statistics or view.performance.statistics:
        statistic = view.performance.statistics[name]
        rows = []
        for each in view.procedures:
            row = interval_row(view, view.model, each, statistic)
            rows.append(replace(row, label=view.label(each), owner=each))
        lines = objective_lines(view, statistic)
        axis = replace(axis_of(statistic), label=f"{statistic.better.capitalize()} is better")
        panels.append(Intervals(with_units(statistic), axis, rows, lines))
    return Chart(
        "Each statistic over all the futures",
        panels,
        "A long bar means that much depends on luck and on what is not known about the stock."
        " Overlapping bars do not make procedures equal, since all meet the same futures.",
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
        shared(panels, "x"),
        "A panel a procedure. Look for the models whose rows stand apart from the rest.",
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
        "Each row pools the reference models that have one level. A factor matters if its rows"
        " differ.",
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
    found = np.transpose(
        [correlations(ranks, view.read(name, each), view.weights) for each in view.procedures]
    )
    strongest = np.sort(np.argsort(-np.nan_to_num(np.abs(found)).max(axis=1))[:MOST_DRIVERS])
    rows = [DRIVER_NAMES.get(each, each) for each in ranks.columns[strongest]]
    found = found[strongest]
    texts = [["–" if np.isnan(each) else f"{each:+z.2f}" for each in row] for row in found]
    shares = (np.nan_to_num(found) + 1) / 2
    colours = [[blend(SIGNED, each) for each in row] for row in shares]
    return heat_map(view, view.performance.statistics.plain[name].label, rows, texts, colours)


def correlations(ranks: pd.DataFrame, outcome: Array, weights: Array) -> Array:
    """Each quantity's rank correlation with an outcome. All arguments have a row a replicate."""
    known = np.isfinite(outcome)
    values = outcome[known]
    if len(values) < FEWEST_TO_CORRELATE or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return np.full(len(ranks.columns), np.nan)
    table = np.column_stack([pd.Series(values).rank(), ranks.to_numpy()[known]])
    covariance = np.cov(table, rowvar=False, aweights=weights[known])
    with np.errstate(invalid="ignore", divide="ignore"):
        return covariance[0, 1:] / np.sqrt(covariance[0, 0] * np.diag(covariance)[1:])
