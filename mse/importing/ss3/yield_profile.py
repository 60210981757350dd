"""The fleets' F at MSY, from the yield profile of a report that does not state it."""

import math
import re

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.importing.ss3.fleets import Fleets
from mse.importing.ss3.layout import share
from mse.importing.ss3.report import Report
from mse.importing.ss3.sources import Source

ROUNDS, PRECISION = 30, 1e-5
PLUS_GROUP_YEARS = 200


def profile_of(report: Report) -> pd.DataFrame:
    """The equilibria at multiples of the benchmark's F, from the lowest that takes any catch."""
    rows = report.table("SPR/YPR_Profile", "fmult", "spr", "recruits", optional=True)
    if "sprloop" in rows:  # Later loops have other selectivities, or a fixed bycatch as well.
        rows = rows[(rows["sprloop"] == 0) & (rows.get("bycatch", 0) == 0)]
    return rows[(rows["fmult"] > 1e-6) & (rows["recruits"] > 0)].sort_values("fmult")


def dead_catch(row: pd.Series, source: Source) -> float:
    pattern = rf"catch:_{source.number}|.*\({source.number}\)(dead)?"
    return next((float(row[it]) for it in row.index if re.fullmatch(pattern, it)), math.nan)


def exposed_per_recruit(fleets: Fleets, moves: Array) -> Array:
    """The benchmark's steady catch in numbers for each unit of F, (season, area, morph, age)."""
    fish, killed = fleets.fish, fleets.killed()
    survival, recruits = fish.survival(killed)[-1], fish.benchmark_recruits()
    numbers, found = np.zeros(survival.shape[1:]), np.zeros(survival.shape)
    for _ in range(numbers.shape[-1] + PLUS_GROUP_YEARS):
        numbers = np.dstack([recruits, numbers[..., :-2], numbers[..., -2:].sum(axis=-1)])
        for season, shares in enumerate(moves):
            found[season] = numbers
            numbers = np.einsum("stma,sma->tma", shares, numbers * survival[season])
    return found * fish.exposure(killed)[-1]


def fish_as_profile(fleets: Fleets, moves: Array) -> bool:
    """Gives each fleet the benchmark F that the profile implies, and says whether it could.

    The Fs are solved for the fleets' dead catches at the profile's lowest F, and then multiplied up
    to the SPR at MSY. The profile has no seasons, so a fleet keeps its last pattern of them.
    """
    report, gears = fleets.layout.report, fleets.gears
    rows, ratio = profile_of(report), report.value("SPR_MSY")
    if len(rows) < 2 or not ratio > 0:
        return False
    lowest = rows.iloc[0]
    wanted = {each: dead_catch(lowest, each) / lowest["recruits"] for each in gears}
    if np.isnan([*wanted.values()]).any() or not any(wanted[each] for each in fleets.landing):
        return False
    before = {each: gear.fishing[-1].copy() for each, gear in gears.items()}
    for gear in gears.values():
        rates = gear.fishing.max(axis=(2, 3))
        latest = rates[rates.any(axis=1)][-1][:, None, None]
        gear.fishing[-1] = 1e-3 * gear.selectivity[-1] * latest / latest.max()
    for _ in range(ROUNDS):
        exposed, factors = exposed_per_recruit(fleets, moves), []
        for each, gear in gears.items():
            weight = gear.kept * gear.weight + (gear.dead - gear.kept) * gear.discard_weight
            ours = (exposed[:, each.area] * gear.fishing[-1] * weight[-1]).sum()
            factors.append(float(share(np.array(wanted[each]), ours, np.inf)))
            gear.fishing[-1] *= factors[-1]
        if is_solved := all(abs(each - 1) < PRECISION for each in factors if each):
            break
    at_msy = np.interp(1 / ratio, 1 / rows["spr"], rows["fmult"]) / lowest["fmult"]
    for each, gear in gears.items():
        is_fixed = each not in fleets.landing and not wanted[each]  # The profile leaves it out.
        gear.fishing[-1] = gear.fishing[-1] * at_msy if is_solved and not is_fixed else before[each]
    return is_solved
