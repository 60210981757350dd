"""Stochastic reference points in words."""

import pandas as pd

from mse.errors import percent
from mse.performance.reference_points import WITH_TRIGGER
from mse.reporting.text.wording import Passage, by_model, number, warning_passages

MEANINGS = {
    "f_msy": "F_MSY",
    "f_msy_lower": "its range, lower end",
    "f_msy_upper": "its range, upper end",
    "f_risk_5": "5% risk",
    "f_risk_10": "10% risk",
    "f_risk_50": "50% risk",
}


def points_passages(table: pd.DataFrame) -> list[Passage]:
    passages = []
    for (model, rule), points in table.groupby(["operating_model", "rule"], sort=False):
        first = points.iloc[0]
        risk = f"risk of SSB < {number(first['b_lim'])}"
        rows = [["", "F", "median catch (t)", "median SSB", risk]]
        for row in points.to_dict("records"):
            values = [number(row[name]) for name in ("f", "catch", "ssb")]
            share = "n/a" if pd.isna(row["risk"]) else percent(row["risk"])
            rows.append([MEANINGS[row["point"]], *values, share])
        how = "at a constant F"
        if rule == WITH_TRIGGER:
            how = f"with F cut below a trigger of {number(first['trigger'])}"
        passages.append(Passage(f"The model '{model}', {how}", rows))
    return passages + warning_passages(by_model(table.attrs["warnings"]))
