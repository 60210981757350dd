"""The charts that set fits against each other: variants, profiles, retrospectives and jitter."""

from typing import Any

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.conditioning.estimates import Kind
from mse.performance.tables import Z
from mse.reporting.figures.charts import (
    DASHED,
    YEARS,
    Axis,
    Chart,
    Intervals,
    Line,
    Mark,
    Panel,
    Points,
    Row,
    Rule,
    from_zero,
)
from mse.reporting.figures.colours import DISTINCT, GREY, INK, palette, ramp
from mse.reporting.figures.fit_charts import biomass_axis
from mse.reporting.fit_record import estimates_of, of_kind
from mse.reporting.text.fit_wording import HEADLINE, heading_of
from mse.results.fit_records import Fit, Fits

SMALLEST_CHANGE = 0.05  # in -lnL, of a component worth drawing


def history_axes(fit: Fit) -> dict[str, Axis]:
    return {
        "ssb": biomass_axis(fit),
        "recruitment": from_zero("Recruits (fish)"),
        "harvest_rate": from_zero("Harvest rate (share a year)"),
    }


def telling_apart(names: list[str]) -> dict[str, dict[str, Any]]:
    """A line style for each name. Dashes add to the colours when those run out."""
    dashes = [(), DASHED, (1.0, 4.0), (9.0, 4.0, 1.0, 4.0)]
    return {
        name: {"colour": DISTINCT[place], "dashes": dashes[turn % len(dashes)], "label": name}
        for name, (turn, place) in ((n, divmod(at, len(DISTINCT))) for at, n in enumerate(names))
    }


def histories(fits: Fits) -> Chart:
    axes = history_axes(next(iter(fits.values())))
    axes = {"ssb": axes.pop("ssb"), "depletion": from_zero("Spawning biomass over K"), **axes}
    styles = telling_apart(list(fits))
    panels = []
    for quantity, axis in axes.items():
        marks = [
            Line(fit["years"][:-1], history_of(fit, quantity)[:-1], owner=name, **styles[name])
            for name, fit in fits.items()
            if "ssb" in fit
        ]
        if marks:
            panels.append(Panel("", YEARS, axis, marks))
    reading = (
        "Each line is a variant's best fit, or for one that is not fitted, its median parameters."
        " Where the lines part, the answer rests on an assumption."
    )
    return Chart("The stock's history", panels, reading, size="large")


def history_of(fit: Fit, quantity: str) -> Array:
    if quantity == "depletion":
        return np.divide(fit["ssb"], estimates_of(fit)["k"]["estimate"])
    return np.array(fit[quantity], float)


def headline_estimates(fits: Fits) -> Chart:
    styles = telling_apart(list(fits))
    panels = []
    for quantity, label in HEADLINE.items():
        rows = [
            Row(name, *interval_of(estimates_of(fit)[quantity]), styles[name]["colour"], name)
            for name, fit in fits.items()
        ]
        panels.append(Intervals(label, Axis(heading_of(quantity, fits)), rows))
    return Chart(
        "Estimates and their uncertainty",
        panels if len(fits) > 1 else [],
        "Points are the estimates. Bars hold 95% of the draws; where there are none, they come from"
        " the Hessian's CV.",
    )


def interval_of(row: dict[str, float]) -> tuple[float, float, float]:
    if row["lower"] != row["upper"]:
        return row["estimate"], row["lower"], row["upper"]
    reach = Z * row["cv"] * abs(row["estimate"])
    return row["estimate"], row["estimate"] - reach, row["estimate"] + reach


def profiles(name: str, fit: Fit) -> Chart:
    table = pd.DataFrame(fit.get("profile", []))
    panels = []
    subjects = of_kind(fit, Kind.LIKELIHOOD, Kind.PENALTY)
    parts = [part for part in subjects if subjects[part] and part in table]
    styles = telling_apart([subjects[part] for part in parts])
    for parameter, rows in table.groupby("parameter", sort=False) if len(table) else ():
        total, failed = rows.nll - rows.nll.min(), ~rows.converged.astype(bool)
        marks: list[Mark] = [Line(rows.value, total, 3.2, label="Total")]
        marks += [
            Line(rows.value, rows[part] - rows[part].min(), 1.5, **style)
            for part, style in zip(parts, styles.values(), strict=True)
            if np.ptp(rows[part]) > SMALLEST_CHANGE
        ]
        marks.append(Rule(y=Z**2 / 2, colour=GREY, label="95% interval"))
        if failed.any():
            marks.append(Points(rows.value[failed], total[failed], 8, True, label="Not converged"))
        panels.append(Panel("", Axis(str(parameter)), from_zero("−lnL above its lowest"), marks))
    return Chart(
        "Likelihood profiles",
        panels,
        "The model is refitted with one parameter held at each value. Values where the total is"
        " under the level line are in the 95% interval. Components whose lowest points lie far"
        " apart are data that disagree.",
        name,
        size="large",
    )


def retrospectives(name: str, fit: Fit) -> Chart:
    table = pd.DataFrame(fit.get("retrospective", []))
    panels = []
    peels = [rows for _, rows in table.groupby("peel")] if len(table) else []
    colours = [INK, *ramp(len(peels))[1:]]
    axes = history_axes(fit)
    if "ssb_at_spawning" in table:
        axes = {"ssb_at_spawning": axes.pop("ssb"), **axes}
    if "fbar" in table:
        axes["fbar"] = from_zero("Mean F (a year)")
        del axes["harvest_rate"]
    estimates = estimates_of(fit)
    rhos = {of: estimates[name]["estimate"] for name, of in of_kind(fit, Kind.MOHNS_RHO).items()}
    for quantity, axis in axes.items() if peels else ():
        marks: list[Mark] = []
        for rows, colour in zip(peels, colours, strict=True):
            last = rows.iloc[-1]
            label = f"Data to {last.year}" + ("" if last.converged else " (not converged)")
            marks += [
                Line(rows.year, rows[quantity], colour=colour, label=label),
                Points(last.year, last[quantity], colour=colour),
            ]
        rho = rhos.get(quantity, np.nan)
        title = f"Mohn's rho {rho:+.2f}" if np.isfinite(rho) else ""
        panels.append(Panel(title, YEARS, axis, marks))
    return Chart(
        "Retrospectives",
        panels,
        "The model is refitted without its last years. If the ends fall on the same side of the"
        " full fit every time, today's estimate is likely to be revised the same way. Mohn's rho"
        " is their average relative distance from it.",
        name,
        size="large",
    )


def jitters(name: str, fit: Fit) -> Chart:
    table = pd.DataFrame(fit.get("jitter", []))
    panels = []
    groups = {str(key): rows for key, rows in table.groupby("verdict")} if len(table) else {}
    colours = palette(list(dict.fromkeys(["same mode", *groups])))
    for quantity, axis in {"nll": Axis("−lnL"), "ssb": biomass_axis(fit)}.items() if groups else ():
        marks: list[Mark] = [Rule(y=estimates_of(fit)[quantity]["estimate"], label="Best fit")]
        marks += [
            Points(rows.start, rows[quantity], 8, colour=colours[key], label=key.capitalize())
            for key, rows in groups.items()
        ]
        title = "Where each start ended" if quantity == "nll" else "Its biomass in the last year"
        panels.append(Panel(title, Axis("Start", kind="whole"), axis, marks))
    return Chart(
        "Refits from jittered starts",
        panels,
        "Every start should end on the line. One that ends lower in −lnL has found a better fit;"
        " one a little higher, with another biomass, is a rival account of the stock.",
        name,
    )
