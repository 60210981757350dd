"""The charts of a stock's status: as it is, and as each procedure sees it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse.arrays import Array
from mse.reporting.figures.charts import (
    YEARS,
    Axis,
    Band,
    Chart,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    Text,
    from_zero,
)
from mse.reporting.figures.future_charts import TRAJECTORIES, envelope, within_reach
from mse.reporting.run_view import RunView, divided

CLOUD = 60
# By whether the biomass, and the harvest rate, is above its MSY level: a pale colour, a strong one,
# and its meaning.
QUADRANTS = {
    (True, False): ("#cfecdb", "#3fa877", "Healthy"),
    (False, False): ("#fdf8d0", "#f0e060", "Overfished"),
    (True, True): ("#fde5c3", "#f0a040", "Overfishing"),
    (False, True): ("#f6c6c2", "#c8402f", "Overfished and overfishing"),
}
ESTIMATES = {"advice_biomass": "exploitable", "advice_ssb": "ssb"}
MONITORED = ("advice_relative_biomass", "advice_replacement_yield")


def path(view: RunView, procedure: str, x: Array, y: Array, years: Array) -> list[Mark]:
    """A procedure's track through the years. `x` and `y` are (year)."""
    colour = view.colours[procedure]
    return [
        Line(x, y, 2.2, colour=colour, label="Yearly medians"),
        Points(x[0], y[0], 8, True, colour=colour, label=f"First year, {years[0]}"),
        Points(x[-1], y[-1], 9, colour=colour, label=f"Last year, {years[-1]}"),
    ]


def over_msy(view: RunView, procedure: str) -> tuple[Array, Array]:
    """Biomass and the harvest rate over their MSY levels, (replicate, year)."""
    biomass = divided(view.read("ssb", procedure), view.read("ssb_msy"))
    return biomass, divided(view.read("harvest_rate", procedure), view.read("harvest_rate_msy"))


def share_in(view: RunView, quadrant: tuple[bool, bool], x: Array, y: Array) -> Array:
    """The share of replicates, which are the first axis, that lie in a Kobe quadrant."""
    inside = ((x >= 1) == quadrant[0]) & ((y > 1 + 1e-6) == quadrant[1])
    return view.weights @ inside / view.weights.sum()


def kobe_by_year(view: RunView) -> Chart:
    panels, axis = [], Axis("Share of the futures", 0, 1, "percent")
    years = view.years if len(view.years) > 1 else view.years[0] + np.array([-0.3, 0.3])
    for name in view.procedures:
        ratios, below, marks = over_msy(view, name), np.zeros(len(years)), list[Mark]()
        for quadrant, (_, colour, label) in QUADRANTS.items():
            above = below + share_in(view, quadrant, *ratios)
            marks.append(Band(years, below, above, is_share=True, colour=colour, label=label))
            below = above
        x_axis = replace(YEARS, low=float(years[0]), high=float(years[-1]))
        panels.append(Panel(view.label(name), x_axis, axis, marks, name))
    return Chart(
        "Kobe quadrants by year",
        panels,
        "The more green, the better. Overfished is a stock below the size that gives the largest"
        " lasting catch, MSY; overfishing is a harvest rate above the one that gives it.",
        view.model,
    )


def kobe(view: RunView) -> Chart:
    paths, finals = {}, {}
    for name in view.procedures:
        x, y = over_msy(view, name)
        paths[name], finals[name] = (view.median(x), view.median(y)), (x[:, -1], y[:, -1])
    right, top = (
        axis_end([each[side] for each in paths.values()], [each[side] for each in finals.values()])
        for side in (0, 1)
    )
    axes = Axis("Biomass over its MSY level", 0, right), Axis("Harvest over the MSY rate", 0, top)
    panels = []
    for name, (x, y) in finals.items():
        # Futures beyond the axes sit on the edge, still in their own quadrant.
        dots = np.minimum(x[:CLOUD], right), np.minimum(y[:CLOUD], top)
        marks = [
            *quadrants(view, x, y, right, top),
            Points(*dots, 3, opacity=0.35, label=f"Single futures in {view.years[-1]}"),
            *path(view, name, *paths[name], view.years),
        ]
        panels.append(Panel(view.label(name), *axes, marks, name))
    return Chart(
        "Kobe plot",
        panels,
        "The lower right (green) is the aim: a stock above its MSY level, and no overfishing. The"
        " upper left (red) is both overfished and still being overfished. Each corner gives the"
        " share of futures that end in that quadrant.",
        view.model,
    )


def axis_end(paths: Sequence[Array], finals: Sequence[Array]) -> float:
    """The end of an axis: all of the paths, and most of the futures unless those lie far out."""
    medians, last = (each[np.isfinite(each)] for each in map(np.concatenate, (paths, finals)))
    needed = 1.15 * medians.max(initial=1.5)
    return float(np.clip(np.quantile(last, 0.98) if len(last) else 0, needed, 1.5 * needed))


def quadrants(view: RunView, x: Array, y: Array, right: float, top: float) -> list[Mark]:
    """The Kobe quadrants, each with its share of the final `x` and `y`, which are (replicate)."""
    marks: list[Mark] = []
    for (healthy, overfishing), (colour, *_) in QUADRANTS.items():
        share = share_in(view, (healthy, overfishing), x, y)
        low, high = (1, top) if overfishing else (0, 1)
        corner = right * (0.98 if healthy else 0.02), top * (0.93 if overfishing else 0.08)
        marks += [
            Band([1, right] if healthy else [0, 1], low, high, colour=colour),
            Text(*corner, f"{share:.0%}", "end" if healthy else "start"),
        ]
    return marks


def diagnostic(view: RunView, variable: str, procedure: str) -> Array | None:
    """A rule's diagnostic, (replicate, year); None if this procedure does not return it."""
    values = view.read(variable, procedure) if variable in view.results else None
    return values if values is not None and np.isfinite(values).any() else None


def tracking(view: RunView) -> Chart:
    panels = []
    for name in view.procedures:
        for variable, truth in ESTIMATES.items():
            if (estimate := diagnostic(view, variable, name)) is not None:
                ratios = divided(estimate, view.read(truth, name))
                marks = [*envelope(view, view.years, ratios, view.colours[name]), Rule(y=1)]
                title = f"{view.label(name)}: {TRAJECTORIES[truth].lower()}"
                panels.append(Panel(title, YEARS, from_zero("Estimate over truth"), marks, name))
                break
    return Chart(
        "How well each procedure knew the stock",
        within_reach(panels),
        "The procedure's own estimate of biomass, divided by the simulated truth. On the dashed"
        " line it is right; above, it believes in more fish than there are. Procedures that"
        " estimate no biomass are not shown.",
        view.model,
        shared="xy",
    )


def management_monitor(view: RunView) -> Chart:
    x_axis = from_zero("Estimated biomass over the reference year's")
    y_axis = from_zero("Last year's catch over replacement yield")
    panels = []
    for name in view.procedures:
        biomass, replacement = (diagnostic(view, variable, name) for variable in MONITORED)
        if biomass is None or replacement is None:
            continue
        catches = [view.read("catch_history")[:, -1], view.read("catch", name)[:, :-1]]
        x, y = view.median(biomass), view.median(divided(np.column_stack(catches), replacement))
        if (known := np.isfinite(x + y)).any():
            marks = [Rule(x=1), Rule(y=1), *path(view, name, x[known], y[known], view.years[known])]
            panels.append(Panel(view.label(name), x_axis, y_axis, marks, name))
    return Chart(
        "Management Monitor Graph",
        panels,
        "The stock as the procedure sees it. Below the level line, less is caught than the stock"
        " replaces, so it should grow and the path move right. Right of the upright line, it is"
        " larger than in the reference year.",
        view.model,
        size="medium",
        shared="xy",
    )
