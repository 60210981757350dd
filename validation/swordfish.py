"""The TAC that ICCAT's procedure set for North Atlantic swordfish, for 2025 to 2027."""

from pathlib import Path

import pandas as pd

import mse
from mse.inputs.code.user_code import read_code
from mse.inputs.content import shipped_procedures

UPPER = [1.15, 1.25, 1.35, 1.45, 1.55, 1.65, 1.75, 1.85]
RULE = {
    "series": "combined",
    "reference_years": (2017, 2019),
    "base_tac": 12_600,
    "tuning": 0.756222283813747,
    "thresholds": [0, 0.5, 0.75, *UPPER],
    "steps": [0.5, 0.75, 1, *UPPER],
}


def compare(folder: Path) -> list[tuple[str, float, float, float]]:
    index = pd.read_csv(folder / "iccat_swordfish_mcc11" / "index_2024.csv")
    unused_catches = pd.DataFrame({"year": range(index.year.min(), 2025), "catch": 1.0})
    rule = read_code(shipped_procedures()["index_steps"], "index_steps").load()
    advice = rule(mse.Data.from_tables(unused_catches, index), **RULE)
    return [
        ("the index's ratio", 1.63639, advice.diagnostics["ratio"].item(), 0.000005 / 1.63639),
        ("the TAC (t)", 14_769, advice.tac.item(), 0.5 / 14_769),
    ]
