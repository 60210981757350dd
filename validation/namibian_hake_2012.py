"""Namibian hake to 2012 (Kirchner et al. 2012)."""

from functools import partial

import mse
from mse.execution.runner import local_cores
from validation.assessments import fits
from validation.published import STOCKS, Rows, published


def aic() -> Rows:
    stock = "namibian_hake_2012"
    table, cases = (
        mse.fit(STOCKS / stock, method="best_fit", workers=local_cores()),
        published(stock),
    )
    ours, records = (
        table[table.quantity == "aic"].set_index("operating_model").estimate,
        table.attrs["fits"],
    )
    return [["case", "AIC less the base's"]] + [
        [
            f"`{name}`",
            (
                f"{float(cases[name]['aic']['value']) - float(cases['base']['aic']['value']):+.1f}"
                f" / {value - ours['base']:+.1f}"
            ),
        ]
        for name, value in ours.items()
        if name != "base" and records[name]["data"] == records["base"]["data"]
    ]


TABLES = {"namibian_hake_2012": partial(fits, "namibian_hake_2012", next_year=True), "aic": aic}
