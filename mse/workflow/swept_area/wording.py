"""A swept-area estimate in words."""

import pandas as pd

from mse.reporting.text.wording import Block, number


def biomass_blocks(table: pd.DataFrame) -> list[Block]:
    blocks = []
    for case, zones in table.groupby("case", sort=False):
        rows = [
            [
                "zone",
                "swept area (t)",
                "CV",
                "corrected median (t)",
                f"{100 * table.attrs['interval'][case]:g}% interval",
                "CV",
            ]
        ]
        for row in zones.to_dict("records"):
            interval = f"{number(row['lower'])} to {number(row['upper'])}"
            rows.append(
                [
                    row["zone"],
                    number(row["baseline"]),
                    f"{row['baseline_cv']:.0%}",
                    number(row["median"]),
                    interval,
                    f"{row['cv']:.0%}",
                ]
            )
        shares = ", ".join(
            f"{name} {share:.0%}" for name, share in table.attrs["drivers"][case].items()
        )
        blocks.append(
            Block(
                f"Biomass: {case}",
                rows,
                [f"What drives the spread, as shares of its variance: {shares}."],
            )
        )
    return blocks + [Block("Warnings", notes=table.attrs["warnings"])] * bool(
        table.attrs["warnings"]
    )
