"""The worth of plans of monitoring in words."""

import pandas as pd

from mse.reporting.text.wording import Passage, number, warning_passages


def with_error(value: float, error: float, signed: bool = False) -> str:
    if pd.isna(value):
        return "n/a"
    return f"{'+' if signed and value > 0 else ''}{number(value)} ±{number(error, 2)}"


def monitoring_passages(table: pd.DataFrame) -> list[Passage]:
    passages = []
    for procedure, plans in table.groupby("procedure", sort=False):
        first = plans.iloc[0]
        rows = [["", first["parameter"], "mean catch (t)", f"gain on {first['plan']} (t)"]]
        for row in plans.to_dict("records"):
            catch = with_error(row["mean_catch"], row["mean_catch_mc_error"])
            gain = with_error(row["gain"], row["gain_mc_error"], signed=True)
            cells = [f"{row['setting']:,.5g}", catch, "" if row["plan"] == first["plan"] else gain]
            rows.append(
                [row["plan"], *(["", "misses the target", ""] if row["failure"] else cells)]
            )
        heading = (
            f"'{procedure}', tuned to {first['statistic']} = {first['target']:g} under each plan"
        )
        notes = ["Yearly means on the reference set, ± Monte Carlo error with that of the tuning."]
        clear = plans["gain"].abs() > 2 * plans["gain_mc_error"]
        if unclear := list(plans["plan"][~clear & (plans["gain_mc_error"] > 0)]):
            notes.append(f"Within two errors of no gain: {', '.join(unclear)}.")
        passages.append(Passage(heading, rows, notes))
    return passages + warning_passages(table.attrs["notes"])
