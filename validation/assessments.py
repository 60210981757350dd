"""The fitted models against the published assessments."""

from functools import partial

import mse
from mse.execution.runner import local_cores
from mse.study.stock import load_stock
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


def sampler() -> Rows:
    table = mse.fit(STOCKS / "monkfish", workers=local_cores())
    checks = table.pivot(index="operating_model", columns="quantity", values="estimate")
    worst = (
        f"{checks.r_hat.max():.4f}",
        f"{checks.bulk_ess.min():,.0f}",
        f"{checks.divergent_share.max():.2%}",
    )
    return [["largest R-hat", "least bulk ESS", "most divergent"], list(worst)]


def aggregations() -> Rows:
    rows: Rows = []
    for name in ("johnies", "frankies", "rix", "hotspot"):
        header, *own = fits(f"orange_roughy_{name}")
        rows = [header, *rows[1:], *([f"{name.title()} {row[0]}", *row[1:]] for row in own)]
    return rows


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


TABLES = {
    "monkfish": partial(fits, "monkfish", "median"),
    "sampler": sampler,
    **{
        name: partial(fits, name)
        for name in ("namibian_hake_2001", "west_coast_hake", "south_coast_capensis", "paradoxus")
    },
    "namibian_hake_2012": partial(fits, "namibian_hake_2012", next_year=True),
    "aic": aic,
    "aggregations": aggregations,
}
