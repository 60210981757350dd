"""Namibian hake to 2001 (Rademeyer 2003)."""

from functools import partial

import numpy as np

from validation.assessments import fits
from validation.published import Rows, beside, published, run


def loop() -> Rows:
    cases, names = published("namibian_hake_2001"), ["base", "sigma_r_040", "sigma_r_010"]
    results = run("namibian_hake_omp", models=names, procedures=["adopted"]).isel(procedure=0)
    rows = [["model", "depletion 2001", "depletion 2021", "mean catch", "AAV (%)"]]
    for name in names:
        ours, theirs = (
            results.sel(operating_model=name),
            cases[f"omp_adopted_{name.replace('base', 'reference')}"],
        )
        start = (ours.ssb_history.sel(history_year=2001) / ours.ssb_unfished_original).to_numpy()
        values = {
            "depletion_2001": start,
            "depletion_2021": ours.final_depletion,
            "mean_catch": ours.mean_catch,
            "aav_percent": 100 * ours.aav,
        }
        # Leaving out the highest starts until the median start is the study's.
        order, goal = np.argsort(start), float(theirs["depletion_2001"]["value"])
        low = order[: 2 * int((start < goal).sum())]
        for label, chosen in [("", order), (", starting as low as the study's", low)][
            : 1 + (name == "base")
        ]:
            cells = [
                beside(
                    theirs[key]["value"], np.median(np.asarray(each)[chosen]), key != "aav_percent"
                )
                for key, each in values.items()
            ]
            rows.append([f"`{name}`{label}", *cells])
    return rows


TABLES = {"namibian_hake_2001": partial(fits, "namibian_hake_2001"), "namibian_hake_loop": loop}
