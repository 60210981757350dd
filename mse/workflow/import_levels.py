"""The table of levels and weights that makes a grid of several assessments."""

from pathlib import Path

import pandas as pd

from mse.errors import InputError, Problems, suggestion
from mse.inputs.grids import factors_in
from mse.inputs.tables.sheets import read_sheet


def read_levels(file: Path, folders: list[str]) -> pd.DataFrame:
    """Each assessment's weight and levels, in the order of `folders`, which are their names.

    The table's column `model` has those names. It can list more assessments than are imported.
    `attrs["notes"]` says what was understood.
    """
    if len(set(folders)) < len(folders):
        raise InputError(f"{file}: with levels, each assessment's folder needs a name of its own")
    sheet, problems = read_sheet(file, "model", label="model"), Problems()
    names = [Path(each.replace("\\", "/")).name for each in sheet.text("model")]
    factors = factors_in(sheet, problems)
    weights = [1.0] * len(names)
    if "weight" in sheet.cells:
        weights = sheet.numbers("weight", problems, required=True).tolist()
    for folder in (each for each in folders if each not in names):
        problems.append(f"{file}: no row for '{folder}'; {suggestion(folder, names)}")
    for row, name in enumerate(names):
        if names.index(name) < row:
            problems.append(f"{sheet.where(row)}: '{name}' is listed twice")
        if name in folders and weights[row] <= 0:
            problems.append(f"{sheet.where(row, 'weight')}: expected a number above 0")
        for column in (it for it in factors if name in folders and not factors[it][row]):
            problems.append(f"{sheet.where(row, column)}: expected a level, found none")
    notes = []
    if "nll" in sheet.cells:
        sheet.text("nll")
        notes.append(f"{file}: the column 'nll' is replaced by the reports' own")
    problems.extend(sheet.report().doubts)
    problems.raise_any()
    table = pd.DataFrame({"weight": weights} | factors, names).loc[folders]
    if unused := [name for name in names if name not in folders]:
        notes.append(f"listed in {file}, but not imported: {', '.join(unused)}")
    notes += [f"the factor '{it}' has the levels {', '.join(table[it].unique())}" for it in factors]
    table.attrs["notes"] = notes
    return table
