"""The distribution of a swept-area estimate, and what drives it."""

from pathlib import Path

import numpy as np

from mse.reporting.figures.charts import (
    AnyPanel,
    Axis,
    Chart,
    Intervals,
    Mark,
    Panel,
    Row,
    Rule,
    bars,
    from_zero,
)
from mse.reporting.figures.colours import BLUE, VERMILION
from mse.reporting.figures.drawing import save
from mse.workflow.swept_area.estimate import Biomass
from mse.workflow.swept_area.survey import WHOLE


def save_biomass_figure(title: str, found: dict[str, Biomass], path: Path) -> None:
    panels: list[AnyPanel] = []
    highest = max(np.quantile(each.draws[WHOLE], 0.995) for each in found.values()) or 1.0
    for name, each in found.items():
        draws = each.draws[WHOLE]
        counts, edges = np.histogram(draws, 50, (0, highest))
        marks: list[Mark] = [
            bars(edges, counts / len(draws), colour=BLUE, opacity=0.5, label="Corrected for bias"),
            Rule(x=float(np.median(draws)), colour=BLUE, label="Its median"),
            Rule(x=each.baseline[WHOLE][0], colour=VERMILION, label="Swept area alone"),
        ]
        share = Axis("Share of draws", low=0.0, kind="percent")
        rows = [Row(source, part, 0.0, part, BLUE) for source, part in each.drivers.items()]
        panels.append(Panel(name, from_zero("Biomass (t)"), share, marks))
        variance = Axis("Share of variance", low=0.0, kind="percent")
        panels.append(Intervals(f"{name}: what drives the spread", variance, rows))
    save(Chart(title or "Biomass", panels, size="medium"), path)
