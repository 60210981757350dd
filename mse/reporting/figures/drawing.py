"""Charts as matplotlib figures.

    panel = Panel("Survey", YEARS, from_zero("Biomass (t)"), [Points(years, observed)])
    save(Chart("The fit", [panel]), folder / "fit.png")

The layout is worked out here, in inches: matplotlib's own would draw everything twice.
"""

import math
import textwrap
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mse.reporting.figures.charts import (
    DASHED,
    AnyPanel,
    Axis,
    Band,
    Chart,
    HeatMap,
    Intervals,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    Text,
    floats,
)
from mse.reporting.figures.colours import FAINT, GREY

POINTS = 0.75  # to a CSS pixel
LETTER, LINE = 0.072, 0.17  # inches, a little more than the average
WIDEST, NARROWEST, LONGEST_NAME = 14.5, 6.0, 44
SIZES = {"small": (2.6, 1.8), "medium": (3.2, 2.1), "large": (4.3, 3.2)}
STYLE: Any = {
    "text.parse_math": False,  # A name with $ in it is text.
    "text.usetex": False,
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "grid.color": FAINT,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


def draw(chart: Chart) -> Figure:
    left, width, top, height, bottom = np.max([room(each, chart) for each in chart.panels], axis=0)
    cell_width, cell_height = left + width + 0.3, top + height + bottom
    rows = math.ceil(len(chart.panels) / max(WIDEST // cell_width, 1))
    columns = math.ceil(len(chart.panels) / rows)
    full_width = max(columns * cell_width, NARROWEST)
    title = wrapped(": ".join(filter(None, [chart.title, chart.subtitle])), full_width / 1.4)
    notes = "\n".join(wrapped(note, full_width - 0.2) for note in chart.notes)
    key = chart.key()
    longest = max((len(short(mark.label)) for mark in key), default=0)
    key_columns = max(int(full_width // (0.6 + LETTER * longest)), 1)
    head = 0.15 + 1.25 * LINE * len(title.splitlines())
    key_height = 1.1 * LINE * math.ceil(len(key) / key_columns) + (0.1 if key else 0)
    foot = LINE * len(notes.splitlines()) + 0.05
    full_height = head + key_height + rows * cell_height + foot
    with rc_context(STYLE):
        figure = Figure((full_width, full_height), facecolor="white")
        size = np.array([full_width, full_height])
        x, y = 0.12 / full_width, 1 - 0.1 / full_height
        figure.suptitle(title, x=x, y=y, ha="left", va="top", size=11, weight="bold")
        figure.text(x, 0.08 / full_height, notes, va="bottom", color=GREY)
        add_key(figure, key, key_columns, 1 - (head - 0.05) / full_height)
        for place, panel in enumerate(chart.panels):
            row, column = divmod(place, columns)
            corner = column * cell_width + left, foot + (rows - 1 - row) * cell_height + bottom
            box = (*(corner / size), *((width, height) / size))
            shared: dict[str, Any] = {
                f"share{each}": figure.axes[0] for each in chart.shared if place
            }
            draw_panel(figure.add_axes(box, **shared), panel, width, chart)
        for axes, panel in zip(figure.axes, chart.panels, strict=True):
            finish_panel(axes, panel)
    return figure


def save(chart: Chart, path: Path | BinaryIO, dpi: int = 100) -> None:
    with warnings.catch_warnings(), rc_context(STYLE):
        # A letter that the font lacks is drawn as a box, which needs no warning as well.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        draw(chart).savefig(path, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})


def wrapped(text: str, inches: float) -> str:
    return textwrap.fill(text, max(int(inches / LETTER), 10))


def short(name: str) -> str:
    """Shorten a long name by its middle, since names often differ at the end."""
    half = LONGEST_NAME // 2
    return name if len(name) <= LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def longest_of(names: Iterable[str]) -> float:
    return LETTER * max((len(short(name)) for name in names), default=0)


def room(panel: AnyPanel, chart: Chart) -> tuple[float, float, float, float, float]:
    """The left margin, the width, the top margin, the height and the bottom margin."""
    if isinstance(panel, HeatMap):
        cell = 0.15 + longest_of(text for row in panel.texts for text in row)
        width, height = max(cell * len(panel.columns), 3.0), 0.24 * len(panel.rows)
        left = 0.25 + max(longest_of(panel.rows), 0.8 * longest_of(panel.columns) - 0.3)
        bottom = 0.3 + 0.55 * longest_of(panel.columns)
    else:
        width, height = SIZES["large" if len(chart.panels) == 1 else chart.size]
        bottom = 0.35 + LINE * len(wrapped(panel.x.label, width).splitlines())
        if isinstance(panel, Intervals):
            left = 0.25 + longest_of(row.label for row in panel.rows)
            height = 0.25 * len(panel.rows) + 0.1
        else:
            left = 0.25 + LETTER * len("100,000")
            left += LINE * len(wrapped(panel.y.label, height * 1.15).splitlines())
    top = 0.15 + LINE * len(wrapped(panel.title, width / 1.05).splitlines())
    return left, width, top, height, bottom


def add_key(figure: Figure, marks: list[Mark], columns: int, top: float) -> None:
    if marks:
        legend = figure.legend(
            [sample_of(mark) for mark in marks],
            ["label"] * len(marks),
            loc="upper left",
            bbox_to_anchor=(0, top),
            ncols=columns,
            frameon=False,
        )
        # Set afterwards, since matplotlib drops a label that starts with an underscore.
        for text, mark in zip(legend.get_texts(), marks, strict=True):
            text.set_text(short(mark.label))


def sample_of(mark: Mark) -> Patch | Line2D:
    if isinstance(mark, Band):
        return Patch(facecolor=mark.colour, alpha=mark.opacity)
    if isinstance(mark, Points):
        face = "white" if mark.hollow else mark.colour
        size = POINTS * (mark.size if isinstance(mark.size, float | int) else 8)
        return Line2D(
            [], [], ls="", marker="o", ms=size, mfc=face, c=mark.colour, alpha=mark.opacity
        )
    return Line2D([], [], **pen(mark))


def pen(mark: Mark) -> dict[str, Any]:
    width, dashes = (mark.width, mark.dashes) if isinstance(mark, Line) else (1.0, DASHED)
    return {
        "color": mark.colour,
        "alpha": mark.opacity,
        "linewidth": POINTS * width,
        "dash_capstyle": "round",
        "linestyle": (0, [each / width for each in dashes]) if dashes else "-",
    }


def draw_panel(axes: Axes, panel: AnyPanel, width: float, chart: Chart) -> None:
    """Draw all of a panel that its axes must hold."""
    axes.set_title(wrapped(panel.title, width / 1.05))
    if isinstance(panel, HeatMap):
        draw_heat_map(axes, panel)
        return
    set_axis(axes, "x", panel.x, width)
    if isinstance(panel, Intervals):
        draw_intervals(axes, panel)
        return
    set_axis(axes, "y", panel.y, 1.15 * axes.bbox.height / axes.figure.dpi)
    for mark in (*chart.backdrop, *panel.marks):
        if mark.sets_scale:
            draw_mark(axes, mark)


def finish_panel(axes: Axes, panel: AnyPanel) -> None:
    """Fix the ends of the axes, once every panel that shares them is drawn, and draw the rest."""
    if isinstance(panel, HeatMap):
        return
    for direction in "xy" if isinstance(panel, Panel) else "x":
        axis, (low, high) = getattr(panel, direction), getattr(axes, f"get_{direction}lim")()
        low = low if axis.low is None else axis.low
        high = min(high, axis.most or high) if axis.high is None else axis.high
        getattr(axes, f"set_{direction}lim")(low, high if high > low else low + 1)
    for mark in panel.marks if isinstance(panel, Panel) else ():
        if not mark.sets_scale:
            draw_mark(axes, mark)


def set_axis(axes: Axes, direction: str, axis: Axis, inches: float) -> None:
    own = getattr(axes, f"{direction}axis")
    own.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=axis.kind == "whole"))
    own.set_major_formatter(FuncFormatter(lambda value, _: tick_text(value, axis.kind)))
    own.set_label_text(wrapped(axis.label, inches))
    own.grid(True)


def tick_text(value: float, kind: str) -> str:
    if kind != "number":
        return f"{value:.0f}" if kind == "whole" else f"{100 * value:z.10g}%"
    for unit, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "M")):
        if abs(value) >= unit:
            return f"{value / unit:,.10g}{suffix}"
    return f"{round(value, 14):z,.10g}"


def draw_mark(axes: Axes, mark: Mark) -> None:
    paint: dict[str, Any] = {"alpha": mark.opacity, "label": mark.label or mark.owner}
    match mark:
        case Line():
            axes.plot(*floats(mark.x, mark.y), **pen(mark) | paint)
        case Band():
            x, low, high = floats(mark.x, mark.low, mark.high)
            axes.fill_between(x, low, high, facecolor=mark.colour, linewidth=0, **paint)
        case Points():
            x, y, size = floats(mark.x, mark.y, mark.size)
            face, edge = ("white", 1.1) if mark.hollow else (mark.colour, 0)
            paint |= {"facecolor": face, "edgecolor": mark.colour, "linewidth": edge}
            axes.scatter(x, y, (POINTS * size) ** 2, zorder=3, **paint)
        case Text():
            side = {"start": "left", "middle": "center", "end": "right"}[mark.anchor]
            axes.text(mark.x, mark.y, mark.text, color=mark.colour, ha=side, va="center", zorder=3)
        case Rule(x=None):
            axes.axhline(mark.y or 0, **pen(mark))
        case Rule():
            axes.axvline(mark.x or 0, **pen(mark))


def draw_intervals(axes: Axes, panel: Intervals) -> None:
    places, colours = range(len(panel.rows)), [row.colour for row in panel.rows]
    values, lows, highs = np.transpose([(row.value, row.low, row.high) for row in panel.rows])
    for place, row in enumerate(panel.rows):
        if row.violin:
            grid, density = floats(*row.violin)
            sides = place - 0.42 * density, place + 0.42 * density
            axes.fill_between(grid, *sides, facecolor=row.colour, alpha=0.3, linewidth=0)
    axes.hlines(places, lows, highs, colors=colours, linewidth=1.9)
    axes.scatter(values, places, 40, colours, linewidth=0, zorder=3)
    for value in panel.rules:
        draw_mark(axes, Rule(x=value))
    axes.set_yticks(places, [short(row.label) for row in panel.rows])
    axes.set_ylim(len(places) - 0.4, -0.6)


def draw_heat_map(axes: Axes, panel: HeatMap) -> None:
    cells = np.array([[to_rgb(colour) for colour in row] for row in panel.colours])
    edges = (np.arange(len(names) + 1) - 0.5 for names in (panel.columns, panel.rows))
    axes.pcolormesh(*edges, cells, edgecolors="white", linewidth=0.5)
    for row, texts in enumerate(panel.texts):
        for column, text in enumerate(texts):
            axes.text(column, row, text, ha="center", va="center", size=8)
    places, labels = range(len(panel.columns)), map(short, panel.columns)
    axes.set_xticks(places, labels, rotation=30, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(panel.rows)), map(short, panel.rows))
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
