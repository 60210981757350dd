"""What the estimators on tapes share: each replicate's optimum, and the curvature there."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from mse.arrays import Array, sum_in_order

Kept = TypeVar("Kept")

MOST_REMEMBERED = 8
SAME_NLL = 1e-3
# A direction with less curvature than this is one that the data do not determine.
LEAST_CURVATURE = 1e-3


@dataclass(frozen=True)
class Optima:
    """Fits, or starts for them. Each array's first axis is the replicate."""

    points: Array  # (replicate, parameter)
    inverse_hessians: Array
    nll: Array  # infinite where there is no fit
    converged: Array
    states: Array  # (replicate, year, state); a model with no random effects has no states

    @classmethod
    def starts(cls, points: Array, inverse_hessian: Array, states: Array | None = None) -> "Optima":
        count, size = points.shape
        return cls(
            points,
            np.broadcast_to(inverse_hessian, (count, size, size)).copy(),
            np.full(count, np.inf),
            np.zeros(count, bool),
            np.zeros((count, 0, 0)) if states is None else states,
        )

    def only(self, replicates: Array) -> "Optima":
        return Optima(*(each[replicates] for each in vars(self).values()))

    def repeated(self, count: int) -> "Optima":
        """The first replicate's, for so many."""
        return self.only(np.zeros(count, int))

    def put(self, replicates: Array, other: "Optima") -> None:
        for name, values in vars(self).items():
            values[replicates] = getattr(other, name)

    def keep_better(self, replicates: Array, other: "Optima") -> None:
        """Take another search's answers where they fit better, or as well and have converged."""
        own, settled = self.nll[replicates], other.converged > self.converged[replicates]
        better = (other.nll < own - SAME_NLL) | (settled & (other.nll < own + SAME_NLL))
        self.put(replicates[better], other.only(np.flatnonzero(better)))


def remembered(store: dict[str, Kept], key: str, make: Callable[[], Kept]) -> Kept:
    """What every batch in a process shares, made once. Only the latest few are kept."""
    if (found := store.get(key)) is None:
        if len(store) >= MOST_REMEMBERED:
            store.pop(next(iter(store)), None)
        found = store[key] = make()
    return found


def inverses(hessians: Array, least: float) -> tuple[Array, Array]:
    """Invert (replicate, parameter, parameter), with each curvature made at least `least`.

    Also returns each replicate's least curvature as it was, which is −∞ if any was not a number.
    """
    finite = np.asarray(np.isfinite(hessians).all(axis=(1, 2)))
    usable = np.where(finite[:, None, None], hessians, 100 * np.eye(hessians.shape[-1]))
    sizes, directions = np.linalg.eigh((usable + usable.swapaxes(1, 2)) / 2)
    scaled = directions / np.maximum(np.abs(sizes), least)[:, None]
    # Like `eigh`, `@` takes each replicate's matrix by itself, so the batch has no effect.
    return scaled @ directions.swapaxes(1, 2), np.where(finite, sizes[:, 0], -np.inf)


def quadratic_form(matrices: Array, vectors: Array) -> Array:
    """vᵀ M v, for matrices (replicate, row, column) and vectors (replicate, row)."""
    return sum_in_order(sum_in_order(matrices.T * vectors.T[:, None]) * vectors.T)
