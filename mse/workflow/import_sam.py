"""Builds a stock and a first scenario from a working group's Lowestoft files."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from mse.conditioning.cached import condition_all
from mse.conditioning.draws import Conditioned
from mse.errors import InputError, RunError
from mse.importing.sam.working_group import WorkingGroup
from mse.inputs.checks.doubts import model_doubts
from mse.inputs.model import Model
from mse.inputs.stock import load_stock
from mse.inputs.toml_files import Toml
from mse.management.data import real_data
from mse.management.estimators.sam import fit_sam
from mse.performance.reference_points import (
    CONSTANT_F,
    WITH_TRIGGER,
    lowest_spawners,
    stochastic_points,
)
from mse.runtime.new_files import new_files
from mse.runtime.runner import Runner
from mse.simulation.recorded import recorded_history
from mse.workflow.starting import templates

TRIGGER_OVER_LIMIT = 1.4  # ICES's usual B_pa over B_lim
# Enough for a target F to start from.
ROUGH_POINTS = {"years": 80, "years_kept": 40, "grid_points": 25, "replicates": 200}


def import_sam(source: str | os.PathLike[str], *, out: str | os.PathLike[str]) -> pd.DataFrame:
    """Write a stock's folder from Lowestoft files and SAM's model.cfg, and fit it.

    Returns the fit's history: `year,quantity,estimate,cv`. Its `attrs` have the `nll`, and `notes`
    on what was left out, assumed or doubtful.
    """
    group = WorkingGroup(Path(source))
    title = Path(source).resolve().name
    with new_files(Path(out)) as draft:
        for name, table in group.tables().items():
            table.to_csv(draft / name, index=False, float_format="%.10g", lineterminator="\n")
        write(draft / "model.toml", {"title": title, **group.keys()})
        try:
            model = load_stock(draft).model()
            fit = condition_all({model.name: model}, Runner())[model.name]
        except (InputError, RunError) as error:
            # The draft is about to go, so its path would be no help.
            texts = (str(each).replace(str(draft), f"{source}, as imported") for each in error.args)
            raise type(error)(*texts) from None
        write(draft / "scenario.toml", {"title": title, **starting_values(model, fit)})
        doubts = [text.replace(str(draft), str(out)) for text in model_doubts(model)]
    table = pd.DataFrame(map(vars, fit.history))
    table.attrs = {"nll": fit.estimate("nll"), "notes": [*group.notes, *doubts, *fit.warnings]}
    return table


def write(path: Path, values: Toml) -> None:
    text = templates().get_template(f"sam_{path.name}.jinja").render(values)
    path.write_text(text, encoding="utf-8")


def starting_values(model: Model, fit: Conditioned) -> Toml:
    """The numbers that a scenario needs and the files do not give."""
    assert model.keys.state_space is not None
    limit, year = lowest_spawners(model, fit.draws)[0], model.last_year + 1
    settings = model.keys.reference_points.model_copy(
        update={**ROUGH_POINTS, "trigger": TRIGGER_OVER_LIMIT * limit}
    )
    points = stochastic_points(model.changed(reference_points=settings), fit.draws).points
    f_msy, f_risk = points[CONSTANT_F]["f_msy"].f, points[WITH_TRIGGER]["f_risk_5"].f
    data = real_data(recorded_history(model, None), year, None)
    stock = fit_sam(data, model.keys.state_space.model_dump(exclude_unset=True)).forecast()
    target_f, basis = np.fmin(f_msy, f_risk), "roughly the lesser of F_MSY and the F of 5% risk"
    if np.isnan(target_f):
        target_f, basis = stock.recent_f[0], "the last F"
    latest = [row for row in fit.history if row.quantity == "ssb_at_spawning"][-1]

    def rounded(value: float, digits: int = 3) -> str:
        return np.format_float_positional(value, digits, fractional=False, trim="-")

    return {
        "year": year,
        "limit": rounded(limit),
        "trigger": rounded(TRIGGER_OVER_LIMIT * limit),
        "target_f": rounded(target_f, 2),
        "target_basis": basis,
        "tac": rounded(stock.catch_at_f(stock.recent_f)[0]),
        "sigma": rounded(latest.cv, 2),
    }
