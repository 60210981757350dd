"""Long-run catch, spawning biomass and risk against F."""

from pathlib import Path

from mse.performance.reference_points import (
    CONSTANT_F,
    RISKS,
    WITH_TRIGGER,
    StochasticPoints,
    column,
)
from mse.reporting.figures.charts import (
    Axis,
    Band,
    Chart,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    from_zero,
)
from mse.reporting.figures.colours import BLUE, GREEN, GREY, VERMILION
from mse.reporting.figures.drawing import save

RULES = {CONSTANT_F: (BLUE, "Constant F"), WITH_TRIGGER: (VERMILION, "With the trigger")}
# By their entry in the key: some points' names, their size, whether they are hollow, and their
# colour if it is not their curve's. The key shows no size, so each must differ in one of the rest.
YIELD_POINTS = {
    "F_MSY": (["f_msy"], 8, False, None),
    "Range of F_MSY": (["f_msy_lower", "f_msy_upper"], 6, True, None),
}
RISK_POINTS = {"5%, 10% and 50% risk": (list(RISKS), 7, False, GREEN)}
NOTE = (
    "Lines are medians over the years kept and the replicates, and bands hold 90% of them. The"
    " range has at least 95% of the greatest median catch."
)


def save_points_figure(
    title: str, found: dict[str, StochasticPoints], spawning_unit: str, path: Path
) -> None:
    axes = {
        "catch": ("Catch", from_zero("Catch (t a year)")),
        "ssb": ("Spawning biomass", from_zero(f"Spawning biomass ({spawning_unit})")),
        "risk": ("Risk", Axis("Years below B_lim", low=0.0, kind="percent")),
    }
    panels = [
        Panel(
            f"{name}: {heading.lower()}" if len(found) > 1 else heading,
            from_zero("Target F"),
            axis,
            marks(each, quantity),
        )
        for name, each in found.items()
        for quantity, (heading, axis) in axes.items()
    ]
    save(Chart(f"{title}: reference points", panels, notes=[NOTE]), path, dpi=150)


def marks(found: StochasticPoints, quantity: str) -> list[Mark]:
    drawn: list[Mark] = []
    for rule, curve in found.curves.items():
        (colour, label), grid = RULES[rule], column(curve, "f")
        if quantity != "risk":
            low, high = column(curve, f"{quantity}_lower"), column(curve, f"{quantity}_upper")
            drawn.append(Band(grid, low, high, colour=colour, opacity=0.12))
        drawn.append(Line(grid, column(curve, quantity), colour=colour, label=label))
        groups = RISK_POINTS if quantity == "risk" else YIELD_POINTS
        for meaning, (names, size, hollow, own) in groups.items():
            points = [found.points[rule][name] for name in names]
            x, y = column(points, "f"), column(points, quantity)
            drawn.append(Points(x, y, size, hollow, colour=own or colour, label=meaning))
    if quantity == "ssb":
        drawn.append(Rule(y=found.b_lim, colour=GREY, label="B_lim"))
    return drawn
