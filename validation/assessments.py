"""The fitted models against the published assessments."""

import mse
from mse.inputs.stock import load_stock
from mse.runtime.runner import local_cores
from validation.published import STOCKS, Rows, beside, published

# A column's heading, our quantity, and the names that the studies' tables give it.
COLUMNS = [
    ("K", "k", ["k", "k_sp", "b0"]),
    ("h", "h", ["h"]),
    ("M", "m", ["m"]),
    ("MSY", "msy", ["msy"]),
    ("MSY, offshore", "msy_offshore", ["msy_offshore"]),
    (
        "depletion",
        "depletion_original",
        [
            "depletion",
            "depletion_sp",
            "depletion_2005",
            "b_sp_2001_over_k_sp",
            "b_sp_1999_over_k_sp",
        ],
    ),
    ("−lnL", "nll", ["nll_total"]),
]


def fits(stock: str, column: str = "estimate", next_year: bool = False) -> Rows:
    """`next_year` is for a study whose depletion is at the start of the year after its catches."""
    cases = {
        "base" if case == "reference" else case: each for case, each in published(stock).items()
    }
    names = [name for name in load_stock(STOCKS / stock).variants if name in cases]
    method = None if column == "median" else "best_fit"
    table = mse.fit(STOCKS / stock, variants=names, method=method, workers=local_cores())
    shown = [each for each in COLUMNS if set(each[2]) & set(cases[names[0]])]
    rows = [["case", *(heading for heading, _, _ in shown)]]
    for name in names:
        ours = table[table.operating_model == name].set_index("quantity")[column].to_dict()
        if next_year:
            ours["depletion_original"] = ours["next_depletion"] * ours["ssb_unfished"] / ours["k"]
        theirs = [
            next((cases[name][key]["value"] for key in keys if key in cases[name]), None)
            for _, _, keys in shown
        ]
        cells = [
            beside(value, ours[key], key not in ("nll", "h", "m"))
            for value, (_, key, _) in zip(theirs, shown, strict=True)
        ]
        rows.append([f"`{name}`", *cells])
    return rows
