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
    floats,
    from_zero,
)
from mse.reporting.figures.colours import GREY, INK, VERMILION
from mse.reporting.run_view import RunView
from mse.results.variables import past_of

WORMS = 3
FEWEST_PAST_YEARS = 10  # that the page shows at first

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
    "catch": "Grey is the past catch. The thin lines show the ups and downs that industry would"
    " live through; the median hides them.",
    "harvest_rate": "The share of the most exposed age that is caught each year. Above the dashed"
    " line is overfishing. A band that leaves the top holds futures in which the stock collapses.",
}
INDICATORS = ("old_fish_share", "catch_mean_length")


def envelope(view: RunView, years: Array, values: Array, colour: str) -> list[Mark]:
    """The median and two bands of (replicate, year) values."""
    tail = (1 - view.performance.interval) / 2
    found = view.quantiles(values, [tail, 0.25, 0.5, 0.75, 1 - tail])
    low, lower, median, upper, high = found
    x = years if len(years) > 1 else years[0] + np.array([-0.3, 0.3])
    return [
        Band(x, low, high, colour=colour, opacity=0.18, label=f"{view.interval} of futures"),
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
    x_axis = replace(YEARS, recent=float(years[0] - max(len(years) // 2, FEWEST_PAST_YEARS)))
    panels = []
    for procedure in view.procedures:
        values = np.column_stack([past[:, -1], view.read(variable, procedure)])
        worms = np.pad(values[:WORMS], [(0, 0), (0, 1)], constant_values=np.nan).ravel()
        *bands, median = envelope(view, years, values, view.colours[procedure])
        x = np.resize([*years, np.nan], len(worms))
        thin = Line(x, worms, 0.7, opacity=0.6, label="Single futures", sets_scale=False)
        panels.append(Panel(view.label(procedure), x_axis, y, [*bands, thin, median], procedure))
    return Chart(
        name,
        within_reach(panels) if variable in ("harvest_rate", "fbar") else panels,
        READINGS.get(variable, ""),
        view.model,
        size="medium",
        shared="xy",
        backdrop=[*before, *after],
    )


def by_part(view: RunView, variable: str, dimension: str, title: str) -> Chart:
    """A panel for each fleet or area, with each procedure's median."""
    panels, units = [], view.units(variable)
    axis = from_zero(title if units == "1" else f"{title} ({units})")
    for place, part in enumerate(view.results[dimension].to_numpy().tolist()):
        medians = {it: view.median(view.read(variable, it)[:, place]) for it in view.procedures}
        marks: list[Mark] = [
            Line(view.years, each, 2.0, colour=view.colours[it], label=view.label(it), owner=it)
            for it, each in medians.items()
        ]
        if np.isfinite(list(medians.values())).any():
            panels.append(Panel(part, YEARS, axis, marks))
    reading = "Each line is a procedure's median."
    if variable == "effort":
        reading += " Effort is 1 in the fleet's reference years."
    return Chart(f"{title} by {dimension}", panels, reading, view.model, size="medium")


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


def within_reach(panels: Sequence[Panel]) -> list[Panel]:
    """Panels of a ratio to biomass. It soars in a collapse, so their bands may run off the top."""
    marks = (mark for panel in panels for mark in panel.marks)
    lines = [floats(mark.y)[0] for mark in marks if isinstance(mark, Line) and mark.sets_scale]
    most = 3 * float(np.nanmax(np.concatenate([[0.0], *lines])))
    return [replace(each, y=replace(each.y, most=most or None)) for each in panels]
