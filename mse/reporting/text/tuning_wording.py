"""The results of tuning in words."""

import pandas as pd

from mse.reporting.text.wording import Passage, number


def error_column(column: str) -> str:
    """The column of tuning.csv that holds another's Monte Carlo error."""
    return f"{column}_mc_error"


def tuning_passages(table: pd.DataFrame, seed: int) -> list[Passage]:
    hidden = {"meets_objectives", "fault", *map(error_column, table.columns)}
    columns = [name for name in table.columns[3:] if name not in hidden]

    def cell(row: dict, column: str) -> str:
        value, error = row[column], row.get(error_column(column))
        if error is not None:
            return f"{number(value)} ±{number(error, 1)}"
        if not isinstance(value, int | float):  # Another rule's parameter of the same name.
            return "" if value is None else str(value)
        return "" if pd.isna(value) else f"{value:,.10g}"

    def label(row: dict) -> str:
        marks = {
            "[sees the truth]": row["sees_truth"],
            f"[{row.get('fault')}]": row.get("fault"),
            "*": row["tuned"],
            "FAIL": not row.get("meets_objectives", True),
        }
        return " ".join([row["procedure"], *(mark for mark, applies in marks.items() if applies)])

    rows = [["", *(name.replace("_", "\n", 1) for name in columns)]]
    rows += [
        [label(row), *(cell(row, name) for name in columns)] for row in table.to_dict("records")
    ]
    tuned = f"* Tuned with seed {seed}." if table.tuned.any() else "Nothing could be tuned."
    notes = [
        f"{tuned} The figures, ± Monte Carlo error, are from fresh futures with seed {seed + 1}."
    ]
    if "meets_objectives" in table:
        notes.append(
            "All meet the objectives."
            if table.meets_objectives.all()
            else "FAIL: misses an objective. A setting tuned to the very edge of one can miss it on"
            " fresh futures."
        )
    return [Passage("Tuning, on the reference set", rows, notes + table.attrs["notes"])]
