"""Relative changes in catch or TAC, from one year or decision to the next."""

import numpy as np

from mse.arrays import Array
from mse.performance.outcome import Outcome

TOKEN = 10.0  # A level is a token one if the next is at least this many times as large.


def relative_changes(before: Array, after: Array) -> Array:
    """The change |after − before| / before, of (replicate, year) values.

    It is 0 from none to none, and NaN from none to some.
    """
    undefined = np.where((before == 0) & (after == 0), 0.0, np.nan)
    return np.divide(np.abs(after - before), before, out=undefined, where=before > 0)


def catch_changes(outcome: Outcome) -> Array:
    """The relative change in catch from the year before, (replicate, year)."""
    return relative_changes(outcome.before("catch"), outcome.catch)


def tac_changes(outcome: Outcome) -> Array:
    """The relative change in TAC, (replicate, year); NaN where it was settled beforehand."""
    return np.where(outcome.decided, relative_changes(outcome.before("tac"), outcome.tac), np.nan)


def mean_change(changes: Array) -> Array:
    """Each replicate's mean of (replicate, year) changes, less NaN; 0 if there is none."""
    known = ~np.isnan(changes)
    return np.where(known, changes, 0.0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)


def ruled_by_token(changes: Array) -> Array:
    """Whether steps up from a token level outweigh all of a replicate's other changes.

    `changes` are (replicate, year).
    """
    known = np.where(np.isnan(changes), 0.0, changes)
    return 2 * (known * (known >= TOKEN - 1)).sum(axis=1) > known.sum(axis=1)


# The shipped statistics that are a mean of such changes, with what it is that changes.
MEAN_CHANGES = {"aav": ("catch", catch_changes), "tac_change": ("TAC", tac_changes)}
