"""What an import of Stock Synthesis prints of its checks."""

from typing import Any

import numpy as np
import pandas as pd

from mse.reporting.text.wording import Passage, number

MOST_TABLES = 3
COLUMNS = ["Stock Synthesis", "mse", "difference", "allowed"]


def match_passages(table: pd.DataFrame) -> list[Passage]:
    """A table for each model, or for many models one of the worst gaps."""
    if (count := table["model"].nunique()) > MOST_TABLES:
        rows = [[row.quantity, row.model, *cells(row)] for row in worst_gaps(table).itertuples()]
        heading = f"The worst gaps of {count} models from their reports, with the catches replayed"
        return [Passage(heading, [["", "model", *COLUMNS], *rows])]
    return [
        Passage(
            f"The model '{model}' against its report, with the catches replayed",
            [["", *COLUMNS], *([row.quantity, *cells(row)] for row in each.itertuples())],
        )
        for model, each in table.groupby("model", sort=False)
    ]


def worst_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """Each check's row with the largest gap. One that could not be worked out is the largest."""
    check = table["quantity"].str.replace(r"(?<=SSB) -?\d+", "", regex=True)
    gaps = table["difference"].abs().fillna(np.inf)
    # A gap that is allowed in one model must not hide another's that is not.
    return table.loc[gaps.groupby([check, table["tolerance"]], sort=False).idxmax()]


def cells(row: Any) -> list[str]:
    allowed = f"{row.tolerance:.0%}" if row.tolerance < 1 else "any"
    return [number(row.assessment, 6), number(row.imported, 6), f"{row.difference:+z.2%}", allowed]
