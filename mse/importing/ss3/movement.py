"""Movement between a Stock Synthesis model's areas."""

import numpy as np

from mse.arrays import Array
from mse.importing.ss3.layout import Layout
from mse.importing.ss3.report import CHANGING
from mse.inputs.toml_files import Toml


def moves_of(layout: Layout, settled: Array) -> Array:
    """The shares that move or stay after each season, (season, source, target, morph, age)."""
    areas, patterns = layout.areas, layout.morphs["bio_pattern"].to_numpy()
    found = np.zeros((layout.seasons, areas, areas, len(patterns), len(layout.ages)))
    columns = "seas", "bio_pattern", "source_area", "dest_area"
    for _, row in layout.report.table("MOVEMENT", *columns, optional=True).iterrows():
        season, pattern, source, target = (int(row[key]) - 1 for key in columns)
        # After the last season its fish move at their new age, and ours at their old one.
        ages = np.minimum(layout.ages + (season == layout.seasons - 1), layout.ages[-1])
        if source != target:
            shares = row[[str(age) for age in ages]].to_numpy(float)
            found[season, source, target, patterns == pattern + 1] = shares
    found *= settled[:, None, None]
    leaving = found.sum(axis=2, keepdims=True)
    found *= np.where(leaving > 1 - 1e-6, (1 - 1e-5) / (leaving + 1e-30), 1)  # Rounding can pass 1.
    for area in range(areas):
        found[:, area, area] = 1 - found[:, area].sum(axis=1)
    if layout.report.labelled(f"MoveParm{CHANGING}"):
        layout.notes.append(
            "movement changes over the years in the assessment, but the report has only its last"
            " year's, which serves for all"
        )
    return found


def movement_keys(layout: Layout, moves: Array) -> list[Toml]:
    """The tables of [[movement]]."""
    groups: dict[tuple[int, int, int, tuple[float, ...]], list[str]] = {}
    for season, source, target, morph in np.argwhere(moves.any(axis=-1)).tolist():
        if source != target and layout.morphs["sex"][morph] == 1:
            shares = [float(f"{each:.6g}") for each in moves[season, source, target, morph]]
            while len(shares) > 1 and shares[-1] == shares[-2]:
                shares.pop()
            key = season, source, target, tuple(shares)
            groups.setdefault(key, []).append(layout.morphs["group"][morph])
    return [
        {"source": layout.area_name(source), "target": layout.area_name(target), "share": [*shares]}
        | ({"seasons": [season + 1]} if layout.seasons > 1 else {})
        | ({"groups": labels} if len(labels) < layout.morphs["group"].nunique() else {})
        for (season, source, target, shares), labels in groups.items()
    ]
