"""Each replicate's best mode of SPiCT's likelihood, and its rival, followed from year to year.

A second mode is common, as between a small productive stock and a large depleted one.
"""

from dataclasses import dataclass

import numpy as np

from mse.arrays import Array
from mse.management.estimators.modes import LARGEST_GAP
from mse.management.estimators.production.search import FEW_SERIES
from mse.management.estimators.refits import SAME_NLL, Optima
from mse.management.estimators.spict.design import Design
from mse.management.estimators.spict.search import (
    COLD_STARTS,
    Curvature,
    can_be_fitted,
    carried_forward,
    cold_start,
    confirmed,
    descend,
    series_left_out,
)

APART = 0.1  # Two fits are different modes if the logarithm of any parameter differs by this.
YEARS_BETWEEN_LOOKS = 5


@dataclass(frozen=True)
class Modes:
    """Each array's first axis is the replicate."""

    best: Optima
    rival: Optima  # There is one only where it has converged.
    rugged: Array  # whether there has ever been one
    left_out: Array  # (replicate, series)
    changed: Array  # whether the best is not where last year's led

    def repeated(self, count: int) -> "Modes":
        """The first replicate's, for so many."""
        rows = np.zeros(count, int)
        arrays = (each[rows] for each in (self.rugged, self.left_out, self.changed))
        return Modes(self.best.only(rows), self.rival.only(rows), *arrays)

    def offer(self, rows: Array, other: Optima) -> None:
        """Rank another search's answers. One that ran away loses, however high it climbed."""
        best = self.best.only(rows)
        is_lower = other.nll < best.nll - SAME_NLL
        won = np.where(other.converged == best.converged, is_lower, other.converged)
        is_apart = np.abs(other.points - best.points).max(axis=1) > APART
        are_two = is_apart & other.converged & best.converged
        are_two &= np.abs(other.nll - best.nll) < LARGEST_GAP
        self.best.put(rows[won], other.only(won))
        self.changed[rows[won & are_two]] = self.rugged[rows[are_two]] = True
        other.put(won, best.only(won))  # It now has the losers.
        is_second = are_two & ~(self.rival.converged[rows] & (self.rival.nll[rows] < other.nll))
        self.rival.put(rows[is_second], other.only(is_second))


def find_modes(
    design: Design, table: Array, year: int, last: Modes | None
) -> tuple[Modes, Curvature]:
    """Follow last year's modes, and look for others from the cold starts.

    Every cold start is tried where there is no fit to follow, or that fails. Otherwise they are
    tried in turn: one a year where the likelihood is rugged, and elsewhere one every few years.
    """
    everyone, left_out = np.arange(len(table)), series_left_out(table)
    # A likelihood that is not a number ends a search at once.
    table = np.where(can_be_fitted(table)[:, None, None], table, np.nan)
    if last:
        best = descend(design, table, carried_forward(design, table, last.best, last.left_out))
    else:
        best = cold_start(design, table, *COLD_STARTS[0])
    rival = best.only(everyone)
    rival.converged[:], failed = False, ~best.converged
    rugged = last.rugged.copy() if last else np.zeros(len(table), bool)
    modes = Modes(best, rival, rugged, left_out, np.zeros(len(table), bool))
    if last and len(rows := np.flatnonzero(last.rival.converged)):
        start = carried_forward(design, table[rows], last.rival.only(rows), last.left_out[rows])
        modes.offer(rows, descend(design, table[rows], start))
    many_series = (~left_out).sum(axis=1) > FEW_SERIES
    in_doubt = rugged | many_series | (year % YEARS_BETWEEN_LOOKS == 0)
    for turn, start_at in enumerate(COLD_STARTS):
        if len(rows := np.flatnonzero(failed | (in_doubt & (year % len(COLD_STARTS) == turn)))):
            start = cold_start(design, table[rows], *start_at)
            modes.offer(rows, descend(design, table[rows], start))
    best, curvature = confirmed(design, table, modes.best)
    return Modes(best, rival, rugged, left_out, modes.changed & ~failed), curvature
