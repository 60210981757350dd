"""Imports of Stock Synthesis's reports, against the reports themselves."""

import tempfile
from pathlib import Path

import mse
from mse.workflow.import_matches import MSY_TOLERANCE

Row = tuple[str, float, float, float]
LEFT_OUT = "the last|the first"  # The worst year speaks for these.


def compare(folder: Path) -> list[Row]:
    """`folder` is that of the outside answers; the reports are in its sibling ss3/."""
    rows = []
    for source in sorted(each for each in (folder.parent / "ss3").iterdir() if each.is_dir()):
        with tempfile.TemporaryDirectory() as out:
            table = mse.import_ss3(source, out=Path(out) / "stock", state_cv=0.2)
        for row in table[~table.quantity.str.contains(LEFT_OUT)].itertuples():
            # A gap in MSY is listed here even where the import knows its cause.
            tolerance = MSY_TOLERANCE if row.quantity.startswith("MSY") else row.tolerance
            rows.append((f"{source.name}: {row.quantity}", row.assessment, row.imported, tolerance))
    return rows
