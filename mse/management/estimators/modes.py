"""The best few local optima of each replicate's likelihood, kept from year to year.

Modes are an array (rank, column, replicate), best first, with a value of NaN where there are no
more. Their first columns are the answer of a search in `newton`. Most replicates have one mode, and
in this order the empty ranks are never fetched from memory.
"""

import math

import numpy as np

from mse.arrays import Array
from mse.management.data import Data
from mse.management.estimators.newton import VALUE, X, Y
from mse.management.records import Memory
from mse.runtime.compiling import kernel

KEPT = 3
# A mode whose negative log-likelihood is this far behind is not worth a search every year.
LARGEST_GAP = 8.0
# Searches that end this close in both parameters and in the objective found the same mode.
SAME = 0.01
# An estimate this far in either parameter from where last year's led has changed mode.
APART = 0.05
# So has one that revises last year's depletion by this factor and by this much: its old mode has
# gone, and the search has slid to another.
REVISED_FACTOR, REVISED_DEPLETION = 1.5, 0.05


def no_modes(replicates: int, columns: int) -> Array:
    return np.full((KEPT, columns, replicates), np.nan)


@kernel
def continued(count: int, replicates: Array, answers: Array) -> Array:
    """Where each replicate's best mode led, given the answers of the searches from `take_starts`.

    The result is (replicate, 2), x and y, and NaN for a replicate that had no mode.
    """
    found = np.full((count, 2), np.nan)
    for task in range(len(replicates)):
        if task == 0 or replicates[task] != replicates[task - 1]:
            found[replicates[task], X] = answers[task, X]
            found[replicates[task], Y] = answers[task, Y]
    return found


def note_mode(data: Data, memory: Memory, led_to: Array, best: Array, depletions: Array) -> Array:
    """Tell the records which replicates' estimates have left last year's mode, and return that.

    `depletions` is (replicate, 2): the estimates for last year and for this.
    """
    moved = (np.abs(best[:, X] - led_to[:, X]) > APART) | (
        np.abs(best[:, Y] - led_to[:, Y]) > APART
    )
    return note_revision(data, memory, depletions, moved)


def note_revision(
    data: Data, memory: Memory, depletions: Array, moved: Array | bool = False
) -> Array:
    """Count as changed the estimates that have `moved`, or revise last year's depletion by far."""
    before, revised = memory.get("depletion", {}).get(data.year - 1, np.nan), depletions[:, 0]
    # A second fit in one year starts from the first, and must still be compared with last year's.
    moved = moved | memory.get("moved", {}).get(data.year, False)
    memory["moved"] = {data.year: moved}
    memory["depletion"] = {data.year - 1: before, data.year: depletions[:, 1]}
    low, high = np.minimum(before, revised), np.maximum(before, revised)
    changed = moved | ((high > REVISED_FACTOR * low) & (high > low + REVISED_DEPLETION))
    data._note_mode_changes(changed)
    return changed


@kernel
def take_starts(modes: Array, columns: int) -> tuple[Array, Array]:
    """Empty the modes, and return a search from each: its replicate, and its first columns."""
    most = modes.shape[-1] * KEPT
    replicates, starts, count = np.empty(most, np.int64), np.empty((most, columns)), 0
    for replicate in range(modes.shape[-1]):
        worst = modes[0, VALUE, replicate] + LARGEST_GAP
        for rank in range(KEPT):
            if modes[rank, VALUE, replicate] < worst:
                replicates[count] = replicate
                for column in range(columns):
                    starts[count, column] = modes[rank, column, replicate]
                count += 1
            if rank == 0 or not np.isnan(modes[rank, VALUE, replicate]):
                for column in range(modes.shape[1]):
                    modes[rank, column, replicate] = np.nan
    return replicates[:count], starts[:count]


@kernel
def add_modes(modes: Array, replicates: Array, answers: Array) -> None:
    """Rank the answers of some searches among their replicates' modes."""
    for task in range(len(answers)):
        replicate, rank = replicates[task], 0
        x, y, value = answers[task, X], answers[task, Y], answers[task, VALUE]
        if not value < math.inf:
            continue
        # The answer displaces an earlier find of the same mode, an empty place, or else the worst.
        while rank < KEPT - 1 and modes[rank, VALUE, replicate] < math.inf:
            apart = max(abs(modes[rank, X, replicate] - x), abs(modes[rank, Y, replicate] - y))
            if max(apart, abs(modes[rank, VALUE, replicate] - value)) < SAME:
                break
            rank += 1
        # Rounding must not choose between two finds of a mode, or the data's units would.
        if modes[rank, VALUE, replicate] < value + 1e-5:
            continue
        while rank > 0 and modes[rank - 1, VALUE, replicate] > value:
            for column in range(answers.shape[1]):
                modes[rank, column, replicate] = modes[rank - 1, column, replicate]
            rank -= 1
        for column in range(answers.shape[1]):
            modes[rank, column, replicate] = answers[task, column]
