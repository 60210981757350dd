"""A survey's selectivity and weight at age, for the sizes that the fish have when it is made.

A report gives both for the middle of the season, though selectivity goes by length.
"""

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.importing.ss3.layout import Layout, share
from mse.importing.ss3.report import number
from mse.importing.ss3.sources import Source

BY_AGE = "yml,mla->yma"  # sums over lengths


def length_keys(layout: Layout, season: int, part: int) -> Array | None:
    """The shares at length in a part of a season, (morph, length, age), in the last year."""
    report, found = layout.report, {}
    for start in report.starting(f"Seas: {season + 1} Sub_Seas: {part} "):
        rows = report.rows_from(start + 2, int(layout.ages[-1]) + 2)
        rows = [row[1:] for row in rows if np.isfinite(number(row[0]))]
        found[int(report.lines[start].split()[-1])] = np.array(rows, float)[::-1, layout.ages]
    morphs = layout.morphs["morph"]
    return np.array([found[each] for each in morphs]) if set(morphs) <= set(found) else None


def at_length(layout: Layout, source: Source) -> tuple[Array, Array] | None:
    """Selectivity, (year, morph, length), and weight, (morph, length), if the report has them."""
    report, selectivity, weight = layout.report, [], []
    curves = report.table("LEN_SELEX", "factor", "fleet", "yr", "sex", "label", optional=True)
    curves = curves[(curves["factor"] == "Lsel") & (curves["fleet"] == source.number)]
    biology = report.table("BIOLOGY", "bio_pattern", "bin", optional=True)
    for _, morph in layout.morphs.iterrows():
        own = curves[curves["sex"] == morph["sex"]].sort_values("yr")
        letter = "fm"[morph["sex"] - 1]
        weights = biology[biology["bio_pattern"] == morph["bio_pattern"]]
        weights = weights.filter(regex=f"^wt(_len)?(_{letter})?$")
        if own.empty or weights.empty:
            return None
        places = np.maximum(np.searchsorted(own["yr"], layout.lookup, side="right") - 1, 0)
        selectivity.append(own.iloc[places, 5 : 5 + len(weights)].to_numpy(float))
        weight.append(weights.iloc[:, 0].to_numpy(float))
    return np.stack(selectivity, axis=1), np.array(weight)


def at_own_sizes(
    layout: Layout, source: Source, rows: pd.DataFrame, selectivity: Array, weight: Array
) -> tuple[Array, Array]:
    """The middle of the season's values, changed as the last year's lengths at age imply.

    `rows` are the survey's in INDEX_2.
    """
    report = layout.report
    if "subseas" not in rows or report.value("Empirical_wt_at_age(0,1)") > 0:
        return selectivity, weight
    middle = int(np.nan_to_num(report.value("N_sub_seasons"), nan=2)) // 2 + 1
    parts = rows.groupby("seas")["subseas"].last()
    if (parts == middle).all() or (curves := at_length(layout, source)) is None:
        return selectivity, weight
    selectivity, weight = selectivity.copy(), weight.copy()
    for season, part in zip(parts.index.astype(int) - 1, parts.astype(int), strict=True):
        own, usual = (length_keys(layout, season, each) for each in (part, middle))
        if own is None or usual is None or own.shape[1] != curves[0].shape[-1]:
            continue
        numbers, biomass = (
            share(np.einsum(BY_AGE, curve, own), np.einsum(BY_AGE, curve, usual), np.inf)
            for curve in (curves[0], curves[0] * curves[1])
        )
        selectivity[:, season] *= numbers
        weight[:, season] *= share(biomass, numbers, np.inf)
    return selectivity, weight
