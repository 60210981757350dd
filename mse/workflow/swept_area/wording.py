"""A swept-area estimate in words."""

import pandas as pd

from mse.reporting.text.wording import Passage, number, warning_passages


def biomass_passages(table: pd.DataFrame) -> list[Passage]:
    passages = []
    for case, zones in table.groupby("case", sort=False):
        level = f"{100 * table.attrs['interval'][case]:g}% interval"
        rows = [["zone", "swept area (t)", "CV", "corrected median (t)", level, "CV"]]
        for row in zones.to_dict("records"):
            interval = f"{number(row['lower'])} to {number(row['upper'])}"
            swept = number(row["baseline"]), f"{row['baseline_cv']:.0%}"
            rows.append([row["zone"], *swept, number(row["median"]), interval, f"{row['cv']:.0%}"])
        shares = ", ".join(
            f"{name} {share:.0%}" for name, share in table.attrs["drivers"][case].items()
        )
        note = f"What drives the spread, as shares of its variance: {shares}."
        passages.append(Passage(f"Biomass: {case}", rows, [note]))
    return passages + warning_passages(table.attrs["warnings"])
