"""A survey's selectivity and weight at age, for the sizes that the fish have when it is made.

A report gives both for the middle of the season, though selectivity goes by length.
"""

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.importing.ss3.layout import Layout, share
from mse.importing.ss3.report import number
from mse.importing.ss3.sources import Source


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
    """The report's values, changed as the last year's lengths at age imply.

    `rows` are the survey's in INDEX_2. Years without one are as the last with one.
    """
    report, is_by_age_alone = layout.report, layout.factor("Asel2", source).empty
    middle = int(np.nan_to_num(report.value("N_sub_seasons"), nan=2)) // 2 + 1
    rows = rows.assign(subseas=rows.get("subseas", middle))
    is_empirical = report.value("Empirical_wt_at_age(0,1)") > 0 or "wtatage.ss" in report.words(
        "MEAN_BODY_WT(begin)"
    )
    if is_empirical or ((rows["subseas"] == middle).all() and not is_by_age_alone):
        return selectivity, weight
    if (curves := at_length(layout, source)) is None:
        return selectivity, weight

    def selected(season: int, part: int) -> Array | None:
        """The share of each age that is selected, and its weight, (2, year, morph, age)."""
        key, (by_length, weights) = length_keys(layout, season, part), curves
        if key is None or key.shape[1] != by_length.shape[-1]:
            return None
        numbers, biomass = np.einsum("kyml,mla->kyma", [by_length, by_length * weights], key)
        return np.array([numbers, share(biomass, numbers, np.inf)])

    found = np.array([selectivity, weight])
    for season, own in rows.groupby(rows["seas"].astype(int) - 1):
        if (usual := selected(season, middle)) is None:
            continue
        if is_by_age_alone:  # Version 3.24 leaves a survey's lengths out of its rows at age.
            found[0, :, season] *= usual[0]
            found[1, :, season] = usual[1]
        parts = np.full(len(layout.years), int(own["subseas"].iloc[-1]))
        parts[own["yr"].to_numpy(int) - layout.years[0]] = own["subseas"]
        for part in set(parts.tolist()) - {middle}:
            if (then := selected(season, part)) is not None:
                changes = np.where((parts == part)[:, None, None], share(then, usual, np.inf), 1)
                found[:, :, season] *= changes
    return found[0], found[1]
