"""A figure as plain data, in its own units. The page draws it with Plotly, and `drawing` with
matplotlib.

An `owner` is the procedure (or, in a fit's report, the variant) that something belongs to, so that
the page can leave it out. Sizes are in CSS pixels. NaN leaves a gap.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from mse.arrays import Array
from mse.reporting.figures.colours import GREY, INK


@dataclass(frozen=True, kw_only=True)
class Style:
    colour: str = INK
    opacity: float = 1.0
    label: str = ""  # its entry in the chart's key
    owner: str | None = None
    sets_scale: bool = True  # whether the axes stretch to hold it


@dataclass(frozen=True)
class Line(Style):
    x: ArrayLike
    y: ArrayLike
    width: float = 1.8
    dashes: tuple[float, ...] = ()


@dataclass(frozen=True)
class Band(Style):
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    is_share: bool = False  # whether it is one of a stack, and stands for its height


@dataclass(frozen=True)
class Points(Style):
    x: ArrayLike
    y: ArrayLike
    size: ArrayLike = 6.0  # the diameter of all, or of each
    hollow: bool = False
    values: ArrayLike | None = None  # what the sizes stand for


@dataclass(frozen=True)
class Text(Style):
    x: float
    y: float
    text: str
    anchor: Literal["start", "middle", "end"] = "middle"


@dataclass(frozen=True)
class Rule(Style):
    """A reference line right across the panel, at an x or at a y."""

    x: float | None = None
    y: float | None = None


Mark = Line | Band | Points | Text | Rule
DASHED, DOTTED, DASH_DOTTED = (5.0, 4.0), (1.0, 3.0), (8.0, 3.0, 1.0, 3.0)


@dataclass(frozen=True)
class Axis:
    """An axis's label, ends and kind of ticks.

    An end that is not given follows the data. `whole` ticks have no fraction and no comma.
    """

    label: str = ""
    low: float | None = None
    high: float | None = None
    kind: Literal["number", "whole", "percent"] = "number"
    most: float | None = None  # the furthest that it follows the data
    recent: float | None = None  # where the page starts it, until the whole history is asked for


YEARS = Axis("Year", kind="whole")


@dataclass(frozen=True)
class Panel:
    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    owner: str | None = None


@dataclass(frozen=True)
class Row:
    label: str
    value: float
    low: float
    high: float
    colour: str = INK
    owner: str | None = None
    violin: tuple[ArrayLike, ArrayLike] | None = None  # values, and their density over the highest


@dataclass(frozen=True)
class Intervals:
    """A panel of named rows, each a point in its interval."""

    title: str
    x: Axis
    rows: Sequence[Row]
    rules: Sequence[float] = ()
    owner: str | None = None
    column: str = ""  # the key of the figure shown, whose objectives the page draws


@dataclass(frozen=True)
class HeatMap:
    """A panel of coloured cells, (row, column), each with its text."""

    title: str
    rows: Sequence[str]
    columns: Sequence[str]
    owners: Sequence[str]  # of the columns
    texts: Sequence[Sequence[str]]
    colours: Sequence[Sequence[str]]


AnyPanel = Panel | Intervals | HeatMap


@dataclass(frozen=True)
class Chart:
    title: str
    panels: Sequence[AnyPanel]
    reading: str = ""  # how to read it
    subtitle: str = ""  # what a figure that stands alone must add, such as its model
    size: Literal["small", "medium", "large"] = "small"  # of each panel
    notes: Sequence[str] = ()  # under the panels, on the page and in the figure
    shared: str = ""  # the axes, "x" and "y", that its panels have in common
    backdrop: Sequence[Mark] = ()  # drawn first in every panel

    def key(self) -> list[Mark]:
        """One mark for each label."""
        marks = (mark for each in self.panels if isinstance(each, Panel) for mark in each.marks)
        found: dict[str, list[Mark]] = {}
        for mark in (*self.backdrop, *marks):
            found.setdefault(mark.label, []).append(mark)
        return [neutral(each) for label, each in found.items() if label]


def neutral(marks: Sequence[Mark]) -> Mark:
    """The mark that stands for several in the key: grey, if they differ in colour."""
    if len({mark.colour for mark in marks}) == 1:
        return marks[0]
    return replace(marks[0], colour=GREY, owner=None)


def floats(*values: ArrayLike) -> list[Array]:
    """Numbers or sequences, as arrays of floats of one length."""
    return list(np.broadcast_arrays(*(np.atleast_1d(np.asarray(each, float)) for each in values)))


def segments(x: ArrayLike, y: ArrayLike, to_x: ArrayLike, to_y: ArrayLike, **style: Any) -> Line:
    """Separate strokes, such as error bars."""
    x, y, to_x, to_y, gap = floats(x, y, to_x, to_y, np.nan)
    return Line(np.ravel([x, to_x, gap], "F"), np.ravel([y, to_y, gap], "F"), **style)


def bars(edges: ArrayLike, heights: ArrayLike, **style: Any) -> Band:
    """Touching bars, as in a histogram: there is one more edge than heights."""
    return Band(np.repeat(edges, 2)[1:-1], 0.0, np.repeat(heights, 2), **style)


def from_zero(label: str) -> Axis:
    return Axis(label, low=0.0)
