"""The data behind real advice, and the rule's fit to them."""

from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.management.data import Data
from mse.management.estimators.choice import Fit
from mse.reporting.figures.charts import YEARS, Chart, Line, Mark, Panel, Points, from_zero
from mse.reporting.figures.colours import BLUE, GREY, VERMILION
from mse.reporting.figures.drawing import save
from mse.reporting.text.advice_wording import AdviceRecord


def first(values: Array) -> Array:
    """The first row of (replicate, year) values, or values that are (year) already."""
    return np.atleast_2d(values)[0]


def save_advice_figure(data: Data, fit: "Fit | None", advice: AdviceRecord, path: Path) -> None:
    is_known = data.years <= data._last_catch_year  # TACs stand in for the later ones.
    catch: list[Mark] = [
        Line(data.years[is_known], first(data.catch)[is_known], colour=GREY, label="Catch"),
    ]
    if (tac := advice["tac"]) is not None:
        catch.append(Points(data.year, np.array(tac), colour=VERMILION, size=8.0, label="The TAC"))
    panels = [Panel("Catch", YEARS, from_zero("Tonnes"), catch)]
    if fit is not None:
        biomass = Line(data.years, first(fit.trajectory()), colour=BLUE, label="The rule's fit")
        panels.append(
            Panel("Biomass at the start of the year", YEARS, from_zero("Tonnes"), [biomass])
        )
    for name in data.index:
        observed = first(data.index[name])
        if not (seen := observed > 0).any():
            continue
        years = data.years[seen]
        marks = list[Mark]()
        if fit is not None and (abundance := fit._abundance_behind(name)) is not None:
            scale = np.exp(np.nanmean(np.log(observed[seen] / abundance[seen])))
            marks.append(Line(years, scale * abundance[seen], colour=BLUE, label="The rule's fit"))
        marks.append(Points(years, observed[seen], size=5.0, label="Observed"))
        panels.append(Panel(name, YEARS, from_zero("Index"), marks))
    for name in data.mean_length if tac is None else ():
        if (seen := np.isfinite(lengths := first(data.mean_length[name]))).any():
            marks = [Points(data.years[seen], lengths[seen], size=5.0, label="Observed")]
            panels.append(Panel(name, YEARS, from_zero("Mean length"), marks))
    advised = "the controls" if tac is None else f"a TAC of {tac:,.0f} t"
    title = f"{advice['procedure']}: {advised} for {advice['year']}"
    save(Chart(title, panels), path)
