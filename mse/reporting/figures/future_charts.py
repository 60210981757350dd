"""The charts that follow the stock and the procedures through the years."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse.arrays import Array, OnDemand
from mse.errors import InputError, suggestion
from mse.performance.shipped import RISKS
from mse.reporting.figures.charts import (
    DASH_DOTTED,
    DASHED,
    DOTTED,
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
    floats,
    from_zero,
)
from mse.reporting.figures.colours import GREY, INK, VERMILION
from mse.reporting.figures.scales import shared
from mse.reporting.run_view import RunView, divided
from mse.results.variables import past_of

WORMS, CLOUD = 3, 60

TRAJECTORIES = {
    "ssb": "Spawning biomass",
    "ssb_at_spawning": "Spawning biomass at the time of spawning",
    "total_biomass": "Total biomass",
    "old_fish_share": "Old fish's share of biomass",
    "catch_mean_length": "Mean length landed",
    "fbar": "Mean F",
    "catch": "Catch",
    "harvest_rate": "Harvest rate",
    "recruitment": "Recruitment",
    "exploitable": "Exploitable biomass",
    "depletion": "Depletion",
    "tac": "TAC",
}
REFERENCE_POINTS = {
    "ssb": [("ssb_unfished", "Unfished level", DOTTED), ("ssb_msy", "Biomass at MSY", DASHED)],
    "fbar": [("fbar_msy", "F at MSY", DASHED)],
    "catch": [("msy", "MSY", DASHED)],
    "tac": [("msy", "MSY", DASHED)],
    "harvest_rate": [("harvest_rate_msy", "Harvest rate at MSY", DASHED)],
}
READINGS = {
    "ssb": "Grey is the estimated past, and colour the futures under each procedure. No real future"
    " is as smooth as the median: the thin lines are single futures, the same ones in every panel.",
    "ssb_at_spawning": "The fish that are left to spawn, after the year's deaths up to then. Limits"
    " in tonnes are set against this, as in an assessment.",
    "old_fish_share": "It falls under heavy fishing, and also when a strong year class is young.",
    "catch_mean_length": "It follows the stock's ages and the fleets' selectivity. A year with no"
    " landings has none.",
    "catch": "Grey is the recorded catch. The thin lines show the ups and downs that industry would"
    " live through; the median hides them.",
    "harvest_rate": "The share of the most exposed age that is caught each year. Above the dashed"
    " line is overfishing. A band that leaves the top holds futures in which the stock collapses.",
}
INDICATORS = ("old_fish_share", "catch_mean_length")

# Whether the biomass, and the harvest rate, is above its MSY level.
QUADRANTS = {
    (True, False): "#cfecdb",
    (False, False): "#fdf8d0",
    (True, True): "#fde5c3",
    (False, True): "#f6c6c2",
}
ESTIMATES = {"advice_biomass": "exploitable", "advice_ssb": "ssb"}
MONITORED = ("advice_relative_biomass", "advice_replacement_yield")


def envelope(view: RunView, years: Array, values: Array, colour: str) -> list[Mark]:
    """The median and two bands of (replicate, year) values."""
    tail = (1 - view.performance.interval) / 2
    found = view.quantiles(values, [tail, 0.25, 0.5, 0.75, 1 - tail])
    low, lower, median, upper, high = found
    x = years if len(years) > 1 else years[0] + np.array([-0.3, 0.3])
    return [
        Band(x, low, high, colour=colour, opacity=0.18, label=f"{view.interval} of replicates"),
        Band(x, lower, upper, colour=colour, opacity=0.3, label="Half of them"),
        Line(x, median, 2.2, colour=colour, label="Median"),
    ]


def trajectories(view: RunView, variable: str = "ssb") -> Chart:
    if variable not in TRAJECTORIES or variable not in view.results:
        known = [name for name in TRAJECTORIES if name in view.results]
        raise InputError(
            f"no trajectory '{variable}' in these results; {suggestion(variable, known)}"
        )
    past = history(view, variable)
    name = TRAJECTORIES[variable]
    years = np.r_[view.history_years[-1], view.years]
    before, after = envelope(view, view.history_years, past, GREY), reference_lines(view, variable)
    units = view.units(variable)
    y = from_zero(name if units == "1" or variable in INDICATORS else f"{name} ({units})")
    y = Axis(f"{name} (share a year)", 0.0) if variable == "harvest_rate" else y
    panels = []
    for procedure in view.procedures:
        values = np.column_stack([past[:, -1], view.read(variable, procedure)])
        worms = np.pad(values[:WORMS], [(0, 0), (0, 1)], constant_values=np.nan).ravel()
        *bands, median = envelope(view, years, values, view.colours[procedure])
        x = np.resize([*years, np.nan], len(worms))
        thin = Line(x, worms, 0.7, opacity=0.6, label="Single futures", sets_scale=False)
        marks = [*before, *bands, thin, median, *after]
        panels.append(Panel(view.label(procedure), YEARS, y, marks, procedure))
    panels = within_reach(panels) if variable in ("harvest_rate", "fbar") else shared(panels)
    return Chart(name, panels, READINGS.get(variable, ""), view.model, size="medium")


def by_fleet(view: RunView, variable: str, title: str) -> Chart:
    """A panel for each fleet, with each procedure's median."""
    panels, units = [], view.units(variable)
    for place, fleet in enumerate(view.results["fleet"].to_numpy().tolist()):
        medians = {it: view.median(view.read(variable, it)[:, place]) for it in view.procedures}
        marks: list[Mark] = [
            Line(
                view.years, each, 2.0, colour=view.colours[name], label=view.label(name), owner=name
            )
            for name, each in medians.items()
        ]
        if np.isfinite(list(medians.values())).any():
            panels.append(
                Panel(
                    fleet, YEARS, from_zero(f"{title} ({units})" if units == "t" else title), marks
                )
            )
    reading = (
        "Each line is a procedure's median. Effort is 1 in the fleet's last year with a catch."
    )
    return Chart(
        f"{title} by fleet",
        panels,
        reading if variable == "effort" else "",
        view.model,
        size="medium",
    )


def history(view: RunView, variable: str) -> Array:
    """A variable's past, (replicate, year). The catches stand in for past TACs."""
    stored = OnDemand(
        {str(name): str(name) for name in view.results}, lambda name: view.read(name).T
    )
    return past_of("catch" if variable == "tac" else variable, stored).T


def reference_lines(view: RunView, variable: str) -> list[Mark]:
    """Median reference points and limits, in the projection only: past biology may differ."""
    years = np.r_[view.history_years[-1], view.years]

    def line(levels: Array, label: str, dashes: tuple[float, ...], colour: str = INK) -> Line:
        return Line(years, np.r_[levels[0], levels], 1.2, dashes, label=label, colour=colour)

    lines: list[Mark] = [
        line(view.median(view.read(name)), label, dashes)
        for name, label, dashes in REFERENCE_POINTS.get(variable, [])
    ]
    for label, levels in risk_limits(view, variable).items():
        lines.append(line(levels, label, DASH_DOTTED, colour=VERMILION))
    return lines


def spawns_later(view: RunView) -> bool:
    """Whether the results hold a biomass at spawning that is not the one at the year's start."""
    return view.results.attrs.get("spawns_at_start") == 0


def risk_limits(view: RunView, variable: str) -> dict[str, Array]:
    """The limits that the scenario's risk statistics set against a variable, by year."""
    in_tonnes = variable == "ssb_at_spawning" or (variable == "ssb" and not spawns_later(view))
    tables = {"risk": {}} | json.loads(view.results.attrs["settings"]).get("statistics", {})
    found = {}
    for name, table in tables.items():
        parameters = {"limit": 0.2, "of": "k"} | table.get("parameters", {})
        if table.get("use", name) in RISKS and table.get("stock", view.stock) == view.stock:
            limit, base = parameters["limit"], parameters["of"]
            if base == "tonnes" and in_tonnes:
                found[f"Limit: {limit:,g} {view.units('ssb')}"] = np.full(len(view.years), limit)
            elif base != "tonnes" and variable == "ssb":
                level = "ssb_unfished" if base == "k" else "ssb_msy"
                words = "unfished" if base == "k" else "the MSY level"
                found[f"Limit: {100 * limit:g}% of {words}"] = limit * view.median(view.read(level))
    return found


def path(view: RunView, procedure: str, x: Array, y: Array, years: Array) -> list[Mark]:
    """A procedure's track through the years. `x` and `y` are (year)."""
    colour = view.colours[procedure]
    return [
        Line(x, y, 2.2, colour=colour, label="Yearly medians"),
        Points(x[0], y[0], 8, True, colour=colour, label=f"First year, {years[0]}"),
        Points(x[-1], y[-1], 9, colour=colour, label=f"Last year, {years[-1]}"),
    ]


def kobe(view: RunView) -> Chart:
    at_msy = view.read("ssb_msy"), view.read("harvest_rate_msy")
    paths, finals = {}, {}
    for name in view.procedures:
        x = divided(view.read("ssb", name), at_msy[0])
        y = divided(view.read("harvest_rate", name), at_msy[1])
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
    for (healthy, overfishing), colour in QUADRANTS.items():
        inside = ((x >= 1) == healthy) & ((y > 1 + 1e-6) == overfishing)
        share = np.average(inside, weights=view.weights)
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
    )


def within_reach(panels: Sequence[Panel]) -> list[Panel]:
    """Shared axes for a ratio to biomass. It soars in a collapse, so bands may run off the top."""
    marks = (mark for panel in panels for mark in panel.marks)
    lines = [floats(mark.y)[0] for mark in marks if isinstance(mark, Line) and mark.sets_scale]
    most = 3 * np.nanmax(np.concatenate([[0.0], *lines])) or np.inf
    return [
        replace(each, y=replace(each.y, high=min(each.y.high or 0.0, most)))
        for each in shared(panels)
    ]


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
        shared(panels),
        "The stock as the procedure sees it. Below the level line, less is caught than the stock"
        " replaces, so it should grow and the path move right. Right of the upright line, it is"
        " larger than in the reference year.",
        view.model,
        size="medium",
    )
