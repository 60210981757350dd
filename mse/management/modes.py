"""The best few local optima of each replicate's likelihood, kept from year to year.

Modes are an array (replicate, rank, column), best first, and NaN where there are no more. Their
first columns are the answer of a search in `newton`.
"""

import numpy as np

from mse.arrays import Array
from mse.execution.compiling import kernel
from mse.management.lanes import inlined
from mse.management.newton import VALUE, X, Y

KEPT = 3
# A mode whose negative log-likelihood is this far behind is not worth a search every year.
LARGEST_GAP = 8.0
# Searches that end this close in both parameters and in the objective found the same mode.
SAME = 0.01


def no_modes(replicates: int, columns: int) -> Array:
    return np.full((replicates, KEPT, columns), np.nan)


def starts_from(modes: Array) -> tuple[Array, Array]:
    """A search from each mode: its replicate, and its (x, y)."""
    places = np.flatnonzero(modes[..., VALUE] < modes[:, :1, VALUE] + LARGEST_GAP)
    return places // KEPT, modes.reshape(-1, modes.shape[2]).take(places, axis=0)[:, :2].copy()


@kernel
def add_modes(modes: Array, replicates: Array, answers: Array) -> None:
    """Rank the answers of some searches among their replicates' modes."""
    for task in range(len(answers)):
        if answers[task, VALUE] < np.inf:
            _add(modes[replicates[task]], answers[task])


@inlined
def _add(ranked: Array, answer: Array) -> None:
    # The answer displaces an earlier find of the same mode, an empty place, or else the worst.
    rank = 0
    while rank < KEPT - 1 and ranked[rank, VALUE] < np.inf and not _same(ranked[rank], answer):
        rank += 1
    # Rounding must not choose between two finds of a mode, or the data's units would.
    if ranked[rank, VALUE] < answer[VALUE] + 1e-5:
        return
    while rank > 0 and ranked[rank - 1, VALUE] > answer[VALUE]:
        for column in range(len(answer)):
            ranked[rank, column] = ranked[rank - 1, column]
        rank -= 1
    for column in range(len(answer)):
        ranked[rank, column] = answer[column]


@inlined
def _same(a: Array, b: Array) -> bool:
    return abs(a[X] - b[X]) < SAME and abs(a[Y] - b[Y]) < SAME and abs(a[VALUE] - b[VALUE]) < SAME
