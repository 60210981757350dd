"""The charts that a working group expects of an assessment at age."""

import numpy as np
import pandas as pd

from mse.performance.tables import Z
from mse.reporting.figures.charts import (
    YEARS,
    Axis,
    Band,
    Chart,
    Line,
    Mark,
    Panel,
    Points,
    from_zero,
)
from mse.reporting.figures.colours import BLUE
from mse.reporting.figures.fit_charts import at_spawning_axis, bubbles, fitted_label
from mse.results.fit_records import Fit


def stock_summary(name: str, fit: Fit) -> Chart:
    table, panels = pd.DataFrame(fit.get("history", [])), []
    axes = {
        "ssb_at_spawning": ("Spawners", at_spawning_axis(fit)),
        "recruitment": ("Recruits", from_zero("Fish")),
        "fbar": ("Mean F", from_zero("F (a year)")),
    }
    for quantity, rows in table.groupby("quantity", sort=False) if len(table) else ():
        reach = np.exp(Z * rows.cv.fillna(0).clip(upper=1))
        low, high = rows.estimate / reach, rows.estimate * reach
        marks: list[Mark] = [
            Band(rows.year, low, high, colour=BLUE, opacity=0.2, label="95% interval"),
            Line(rows.year, rows.estimate, 2.2, colour=BLUE, label=fitted_label(fit)),
        ]
        title, axis = axes[str(quantity)]
        panels.append(Panel(title, YEARS, axis, marks))
    reading = "The figures of history.csv. Spawners are counted at the time of spawning."
    return Chart("The assessment", panels, reading, name, size="medium")


def numbers_fits(name: str, fit: Fit) -> Chart:
    panels = []
    for series, table in fit.get("numbers_at_age", {}).items():
        observed, expected = (
            np.log(np.array(table[key], float)) for key in ("observed", "expected")
        )
        for place, age in enumerate(table["ages"]):
            marks: list[Mark] = [
                Line(table["years"], expected[:, place], 2.2, colour=BLUE, label="Best fit"),
                Points(table["years"], observed[:, place], 4, label="Observed"),
            ]
            panels.append(Panel(f"{series}, age {age}", YEARS, Axis("Log numbers"), marks))
    reading = "Points are the catch and the surveys, and the line is what the model expects."
    return Chart("Fits to the numbers at age", panels, reading, name)


def numbers_residuals(name: str, fit: Fit) -> Chart:
    panels = []
    for series, table in fit.get("numbers_at_age", {}).items():
        residuals = np.array(table["residuals"], float)
        ages, years = np.meshgrid(table["ages"], table["years"])
        marks = bubbles(years, ages, residuals, "More fish than predicted")
        title = f"{series} (standard deviation {np.nanstd(residuals):.2f})"
        panels.append(Panel(title, YEARS, Axis("Age (years)", kind="whole"), marks))
    return Chart(
        "One-step-ahead residuals",
        panels,
        "Each observation against what those before it predict. They should show no pattern, and"
        " have a standard deviation of 1. A column of one kind is a year effect.",
        name,
        size="large",
    )
