"""Marks as inline SVG.

A panel stretches with the page while its text and strokes keep their size: shapes are drawn on a
square of `SIDE` units that is scaled to fit, and points and text are placed by percentages.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from markupsafe import Markup, escape

from mse.arrays import Array
from mse.reporting.figures.charts import (
    DASHED,
    Band,
    Line,
    Mark,
    Panel,
    Points,
    Row,
    Rule,
    Text,
    floats,
)
from mse.reporting.figures.colours import FAINT, GREY
from mse.reporting.figures.scales import Scale

SIDE = 1000
FAR = 50  # panels' widths; browsers draw badly beyond some such distance
UNIT = Scale(0.0, 1.0, {})


class Canvas:
    def __init__(self, x: Scale, y: Scale, owners: Sequence[str]) -> None:
        self.x, self.y, self.owners = x, y, owners

    def draw(self, marks: Sequence[Mark]) -> str:
        shapes = "".join(self.shape(mark) for mark in marks if isinstance(mark, Line | Band | Rule))
        return (
            f'<svg viewBox="0 0 {SIDE} {SIDE}" preserveAspectRatio="none">'
            + f"{grid_lines(self.x, self.y)}{shapes}</svg>"
            + "".join(self.points(mark) for mark in marks if isinstance(mark, Points))
            + "".join(self.text(mark) for mark in marks if isinstance(mark, Text))
        )

    def places(self, x: Any, y: Any) -> Array:
        """Shares of the panel from its top left; NaN where either is not finite."""
        x, y = floats(x, y)
        found = np.column_stack([self.x.share(x), 1 - self.y.share(y)])
        return np.where(np.isfinite(found).all(axis=1)[:, None], found.clip(-FAR, FAR), np.nan)

    def common(self, mark: Mark) -> str:
        opacity = f' opacity="{mark.opacity:g}"' * (mark.opacity < 1)
        owner = "" if mark.owner is None else f' data-owner="{self.owners.index(mark.owner)}"'
        return opacity + owner

    def shape(self, mark: Line | Band | Rule) -> str:
        if isinstance(mark, Band):
            x, low, high = floats(mark.x, mark.low, mark.high)
            outlines = (
                self.places(np.r_[x[run], x[run][::-1]], np.r_[low[run], high[run][::-1]])
                for run in runs(x + low + high)
            )
            path = "".join(map(stroke, outlines))
            return f'<path d="{path}" fill="{mark.colour}"{self.common(mark)}/>'
        line = self.across(mark) if isinstance(mark, Rule) else mark
        places = self.places(line.x, line.y)
        path = "".join(stroke(places[run]) for run in runs(places[:, 0]))
        dashes = " ".join(f"{each:g}" for each in line.dashes)
        return (
            f'<path d="{path}" stroke="{mark.colour}" stroke-width="{line.width:g}"'
            + f' stroke-dasharray="{dashes}"' * bool(dashes)
            + f"{self.common(mark)}/>"
        )

    def across(self, rule: Rule) -> Line:
        x = [self.x.low, self.x.high] if rule.x is None else rule.x
        y = [self.y.low, self.y.high] if rule.y is None else rule.y
        return Line(x, y, 1.0, DASHED)

    def points(self, mark: Points) -> str:
        x, y, sizes = floats(mark.x, mark.y, mark.size)
        circles = "".join(
            f'<circle cx="{left:.1%}" cy="{top:.1%}" r="{size / 2:.2g}"/>'
            for (left, top), size in zip(self.places(x, y).tolist(), sizes.tolist(), strict=True)
            if -0.001 <= left <= 1.001 and -0.001 <= top <= 1.001 and size > 0
        )
        paint = f'fill="#fff" stroke="{mark.colour}"' if mark.hollow else f'fill="{mark.colour}"'
        return f"<g {paint}{self.common(mark)}>{circles}</g>"

    def text(self, mark: Text) -> str:
        left, top = self.places(mark.x, mark.y)[0]
        return (
            f'<text x="{left:.1%}" y="{top:.1%}" dy=".35em" text-anchor="{mark.anchor}"'
            f' fill="{mark.colour}"{self.common(mark)}>{escape(mark.text)}</text>'
        )


def runs(values: Array) -> Iterator[slice]:
    """The stretches of finite values."""
    changes = np.flatnonzero(np.diff(np.r_[0, np.isfinite(values), 0]))
    return map(slice, changes[::2], changes[1::2])


def stroke(places: Array) -> str:
    """Relative steps are shorter to write. A lone point is a step of nothing, drawn as a dot."""
    points = np.rint(SIDE * places).astype(int)
    steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())) or "0 0"
    return f"M{points[0, 0]} {points[0, 1]}l{steps}".replace(" -", "-")


def grid_lines(x: Scale, y: Scale) -> str:
    path = "".join(
        [f"M{SIDE * x.share(value):.0f} 0v{SIDE}" for value in x.ticks]
        + [f"M0 {SIDE * (1 - y.share(value)):.0f}h{SIDE}" for value in y.ticks]
    )
    return f'<path d="{path}" stroke="{FAINT}"/>' * bool(path)


def x_ticks(x: Scale, top: str) -> str:
    return "".join(
        f'<text x="{x.share(value):.1%}" y="{top}" dy="14">{text}</text>'
        for value, text in x.ticks.items()
    )


def panel_svg(panel: Panel, x: Scale, y: Scale, owners: Sequence[str]) -> Markup:
    y_ticks = "".join(
        f'<text x="-5" y="{1 - y.share(value):.1%}" dy="4">{text}</text>'
        for value, text in y.ticks.items()
    )
    return Markup(
        Canvas(x, y, owners).draw(panel.marks)
        + f'<g class="x">{x_ticks(x, "100%")}</g><g class="y">{y_ticks}</g>'
    )


def row_svg(row: Row, x: Scale, rules: Sequence[float]) -> Markup:
    marks: list[Mark] = [
        *(Rule(x=value) for value in rules),
        Line([row.low, row.high], 0.5, 2.5, colour=row.colour),
        Points(row.value, 0.5, 9, colour=row.colour),
    ]
    return Markup(Canvas(x, UNIT, ()).draw(marks))


def axis_svg(x: Scale) -> Markup:
    return Markup(f'<g class="x">{x_ticks(x, "0")}</g>')


def key_svg(mark: Mark) -> Markup:
    """A sample of the mark, to stand beside its label."""
    mark = replace(mark, owner=None)
    match mark:
        case Line():
            mark = replace(mark, x=[0, 1], y=0.5)
        case Band():
            mark = replace(mark, x=[0, 1], low=0, high=1)
        case Points():
            mark = replace(mark, x=0.5, y=0.5, size=8)
        case Rule():
            mark = replace(mark, x=None, y=0.5)
        case _:
            mark = Points(0.5, 0.5, colour=GREY)
    return Markup(Canvas(UNIT, UNIT, ()).draw([mark]))
