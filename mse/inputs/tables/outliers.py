"""Questions values far outside the scale of their series: a slipped decimal, or other units."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mse.arrays import Array
from mse.inputs.tables.sheets import Sheet
from mse.inputs.tables.table_reports import Remark

NEIGHBOURS = 3  # on each side
SMOOTH_JUMP = 8.0  # Under 10, to catch a slipped decimal point in a series that moves a little.
NOISY_JUMP = 100.0
USUAL_STEPS = 5  # Between those two, a jump is this many of the series' usual steps.
CLEARANCE = 0.75  # of a jump, in logarithms, that must remain to the closest neighbour
CLOSURE = 100.0  # A catch can fall this far from one year to the next.
OTHER_UNITS = 300.0  # A factor of 1,000, less the series' own range.
NEGLIGIBLE = 5000.0  # Catches this many times below the rest are not in thousands of tonnes.
CURE = "is it mistyped, in the wrong column or in other units?"


def spikes(
    values: Array, least_fall: float = 1.0, largest_jump: float = NOISY_JUMP
) -> tuple[Array, Array]:
    """Which of a series of positive values are far above all their neighbours, and far below."""
    if len(values) <= NEIGHBOURS:
        return np.zeros(len(values), bool), np.zeros(len(values), bool)
    logs = np.log(values)
    usual_step = np.quantile(np.abs(np.diff(logs)), 0.5, method="lower")
    jump = np.clip(USUAL_STEPS * usual_step, np.log(SMOOTH_JUMP), np.log(largest_jump))
    padded = np.pad(logs, NEIGHBOURS, constant_values=np.nan)
    around = np.delete(sliding_window_view(padded, 2 * NEIGHBOURS + 1), NEIGHBOURS, axis=1)
    clearance = CLEARANCE * jump
    middle = np.nanmedian(around, axis=1)
    high = (logs > middle + jump) & (logs > np.nanmax(around, axis=1) + clearance)
    fall = max(clearance, np.log(least_fall))
    low = (logs < middle - jump) & (logs < np.nanmin(around, axis=1) - fall)
    return high, low


def set_apart(values: Array, factor: float) -> Array:
    """Which positive values are the minority beyond a gap of `factor` that no value falls in."""
    ordered = np.sort(values)
    gaps = np.diff(np.log(ordered))
    if not len(gaps) or gaps.max() < np.log(factor):
        return np.zeros(len(values), bool)
    above = values > ordered[gaps.argmax()]
    return above if above.mean() <= 0.5 else ~above


def question(sheet: Sheet, name: str, rows: Array, values: Array, odd: Array) -> None:
    """Each odd value is set beside the nearest ordinary one before it, or else the first."""
    ordinary = np.flatnonzero(~odd)
    for place in np.flatnonzero(odd):
        text = f"{values[place]:,.10g} is far outside the scale of '{name}'"
        if len(ordinary):
            other = ordinary[max(int(np.searchsorted(ordinary, place)) - 1, 0)]
            text += f", which is {values[other]:,.10g} in row {sheet.lines[rows[other]]}"
        sheet.remarks.append(Remark(text, sheet.lines[rows[place]], cure=CURE, series=name))


def question_by_year(
    sheet: Sheet, name: str, rows: Array, values: Array, is_catch: bool
) -> list[float]:
    """Questions a series whose `rows` are in order of year, and returns the odd values."""
    rows = rows[values[rows] > 0]
    series = values[rows]
    high, low = spikes(series, CLOSURE if is_catch else 1.0)
    apart = set_apart(series, OTHER_UNITS if is_catch else NOISY_JUMP)
    if is_catch and len(series):
        # A fishery can begin with a few trial catches of any size.
        trials = series < np.median(series)
        trials[NEIGHBOURS:] = False
        low &= ~trials
        # And a fleet can take next to nothing for years, which no slip of units would explain.
        is_negligible = apart.any() and np.median(series[apart]) < np.median(series) / NEGLIGIBLE
        if is_negligible or not (apart & ~trials).any():
            apart[:] = False
    odd = high | low | apart
    question(sheet, name, rows, series, odd)
    return series[odd].tolist()


def question_by_age(sheet: Sheet, name: str, rows: Array, values: Array) -> None:
    """Questions a column whose `rows` are in order of age."""
    rows = rows[values[rows] > 0]
    high, low = spikes(values[rows], largest_jump=SMOOTH_JUMP)
    # The youngest fish can be tiny and die fast, and a dome's last age can be all but unselected.
    high[:1] = False
    low[:1] = False
    low[-1:] &= values[rows].max(initial=0) > 1
    question(sheet, name, rows, values[rows], high | low)


def question_unordered(sheet: Sheet, name: str, values: Array, factor: float = NOISY_JUMP) -> None:
    """Questions a column whose rows have no order, such as draws or tows."""
    rows = np.flatnonzero(values > 0)
    question(sheet, name, rows, values[rows], set_apart(values[rows], factor))
