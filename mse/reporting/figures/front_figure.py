"""A Pareto front, with the scenario's own procedures placed on it."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.performance.tables import Performance
from mse.reporting.figures.charts import Axis, Chart, Mark, Panel, Points, Text, segments
from mse.reporting.figures.choice_charts import axis_of
from mse.reporting.figures.colours import GREY, palette
from mse.reporting.figures.drawing import save
from mse.reporting.text.wording import with_units


def save_front_figure(
    performance: Performance, goals: list[str], front: list[str], path: Path
) -> None:
    colours = palette([name for name in performance.procedures if name not in front])

    def marks(
        names: list[str], across: str, up: str, colour: str, label: str, size: float
    ) -> list[Mark]:
        (x, dx), (y, dy) = (
            np.array([performance.figure(performance.reference, name, goal) for name in names]).T
            for goal in (across, up)
        )
        errors = (
            segments(x - 2 * dx, y, x + 2 * dx, y, colour=colour, width=0.8),
            segments(x, y - 2 * dy, x, y + 2 * dy, colour=colour, width=0.8),
        )
        numbers = [
            Text(place[0], place[1], f" {name.rsplit(' ', 1)[1]}", "start")
            for name, *place in zip(names, x, y, strict=True)
            if name in front
        ]
        return [*errors, Points(x, y, colour=colour, label=label, size=size), *numbers]

    def axis(goal: str) -> Axis:
        statistic = performance.statistics[goal]
        return replace(axis_of(statistic), label=with_units(statistic))

    panels = []
    for up, across in itertools.combinations(goals, 2):
        points = marks(front, across, up, GREY, "The front", 5.0)
        for name, colour in colours.items():
            points += marks([name], across, up, colour, performance.label(name), 8.0)
        panels.append(Panel("", axis(across), axis(up), points))
    note = (
        "On fresh random numbers; bars are two Monte Carlo errors. Points are numbered as in"
        " tuning.csv. One that looks beaten in a panel can be better in another."
    )
    save(Chart("The best trade-offs found", panels, size="medium", notes=[note]), path)
