"""Where an axis starts and ends, and its ticks: the same on the page and in matplotlib."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mse.arrays import Array
from mse.reporting.figures.charts import Axis, Band, Intervals, Mark, Panel, floats

Position = TypeVar("Position", float, Array)
Plot = TypeVar("Plot", Panel, Intervals)
MARGIN, MOST_STEPS = 0.05, 5.5
SUFFIXES = ((1e12, "tn"), (1e9, "bn"), (1e6, "M"))


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: dict[float, str]

    def share(self, values: Position) -> Position:
        """How far along the axis values lie: 0 at the low end, 1 at the high."""
        return (values - self.low) / (self.high - self.low)


def scale(axis: Axis, values: Iterable[ArrayLike]) -> Scale:
    low, high = limits(axis, values)
    return Scale(low, high, ticks(low, high, axis.kind))


def limits(axis: Axis, values: Iterable[ArrayLike]) -> tuple[float, float]:
    given = [end for end in (axis.low, axis.high) if end is not None]
    every = np.concatenate([np.ravel(np.asarray(each, float)) for each in (*values, given)])
    every = every[np.isfinite(every)]
    low, high = (float(every.min()), float(every.max())) if len(every) else (0.0, 1.0)
    margin = MARGIN * (high - low)
    if high - low <= 1e-9 * abs(high):
        margin = {"whole": 1.0, "percent": 0.01}.get(axis.kind, abs(high) / 10 or 1.0)
    return (
        low - margin if axis.low is None else axis.low,
        high + margin if axis.high is None else axis.high,
    )


def ticks(low: float, high: float, kind: str) -> dict[float, str]:
    power = 10.0 ** math.floor(math.log10((high - low) / MOST_STEPS))
    step = next(
        each * power for each in (1, 2, 5, 10, 20) if (high - low) / (each * power) <= MOST_STEPS
    )
    step = max(step, 1.0) if kind == "whole" else step
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    counts = range(max(counts.start, 0), counts.stop) if kind == "percent" else counts
    size = max(abs(low), abs(high))
    return {count * step: tick_text(count * step, size, kind) for count in counts}


def tick_text(value: float, size: float, kind: str) -> str:
    if kind != "number":
        return f"{value:.0f}" if kind == "whole" else f"{100 * value:.10g}%"
    for unit, suffix in SUFFIXES:
        if value and unit <= size < 1000 * unit:
            return f"{value / unit:,.10g}{suffix}"
    return f"{value:,.10g}"


def extent(mark: Mark, direction: str) -> Array:
    if isinstance(mark, Band) and direction == "y":
        return np.concatenate(floats(mark.low, mark.high))
    return floats(getattr(mark, direction))[0]


def values_of(panel: Panel | Intervals, direction: str) -> list[ArrayLike]:
    if isinstance(panel, Intervals):
        return [*((row.low, row.value, row.high) for row in panel.rows), panel.rules]
    return [extent(mark, direction) for mark in panel.marks if mark.sets_scale]


def scale_of(panel: Panel | Intervals, direction: str) -> Scale:
    return scale(getattr(panel, direction), values_of(panel, direction))


def shared(panels: Sequence[Plot], directions: str = "xy") -> list[Plot]:
    """The panels on the same axes, so that they can be compared by eye."""
    axes = {}
    for direction in directions if panels else "":
        axis = getattr(panels[0], direction)
        low, high = limits(axis, (each for one in panels for each in values_of(one, direction)))
        axes[direction] = replace(axis, low=low, high=high)
    return [replace(panel, **axes) for panel in panels]
