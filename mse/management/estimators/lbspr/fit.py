"""Fits LBSPR to samples of lengths."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mse.arrays import Array, sum_in_order
from mse.errors import InputError
from mse.inputs import bounds
from mse.management.estimators.lbspr.kernels import HIGH, LOW, REACH, fit_samples

MOST_TOO_LONG = 0.05  # of a sample: more fish than this beyond every group's L∞ deny the model
HIGHEST_CV = 0.45


@dataclass(frozen=True)
class LengthFit:
    """LBSPR's estimates, each with a value for each replicate; NaN where a sample has no fish."""

    spr: Array  # the spawning potential ratio: eggs for each recruit, over those with no fishing
    f_over_m: Array  # of fish that are fully selected
    selectivity_50: Array
    selectivity_95: Array
    converged: Array


def fit_lbspr(
    counts: ArrayLike,
    edges: ArrayLike,
    *,
    l_infinity: ArrayLike,
    m_over_k: ArrayLike,
    maturity_50: ArrayLike,
    maturity_95: ArrayLike,
    length_cv: float = 0.1,
) -> LengthFit:
    """Estimate the spawning potential ratio from the lengths of a catch (Hordyk et al. 2016).

    The stock is taken to be at equilibrium, and selectivity to be logistic. A fit has not
    `converged` if its search did not settle, F/M reached 50, selectivity reached L∞, the fish are
    in fewer than three classes, or over 5% of them are longer than the model allows.

    Args:
        counts: Numbers or shares of fish, (replicate, class) or (class). The first and last
            classes take in any fish beyond them. A row of NaN is no sample.
        edges: The classes' edges, (class + 1).
        l_infinity: The mean asymptotic length. This and the next three are each a number, or one
            for each replicate.
        m_over_k: Natural mortality over the von Bertalanffy growth rate.
        maturity_50: The length at which 50% are mature.
        maturity_95: That at which 95% are.
        length_cv: The CV of the asymptotic length among fish.
    """
    table, edges = np.asarray(counts, float), np.asarray(edges, float)
    check_sample(table, edges)
    if not 0 < length_cv <= HIGHEST_CV:
        raise InputError(f"length_cv: expected above 0 and at most {HIGHEST_CV}, found {length_cv}")
    fish = np.nan_to_num(np.atleast_2d(table))
    given = {"l_infinity": l_infinity, "m_over_k": m_over_k}
    lives = life_histories(len(fish), **given, maturity_50=maturity_50, maturity_95=maturity_95)
    longest = lives[:, 0] * (1 + REACH * length_cv)
    fitted = np.where(edges[:-1] < longest[:, None], fish, 0.0)
    whole, total = sum_in_order(fish.T), sum_in_order(fitted.T)
    rows = np.flatnonzero(total > 0)
    shares = fitted[rows] / total[rows, None]
    points, found = np.full((len(fish), 3), np.nan), np.full((len(fish), 2), np.nan)
    if len(rows):
        point, result = starts(shares, edges, lives[rows, 0]), np.empty((len(rows), 2))
        every, owners = padded(edges, float(longest.max()))
        fit_samples(shares, every, owners, lives[rows], float(length_cv), point, result)
        points[rows], found[rows] = point, result
    is_inside = (points[:, 0] < HIGH[0]) & (points[:, 2] < HIGH[2])
    is_informed = ((fitted > 0).sum(axis=1) >= 3) & (total >= (1 - MOST_TOO_LONG) * whole)
    results = {
        "spr": found[:, 0],
        "f_over_m": np.expm1(points[:, 2].copy()),
        "selectivity_50": lives[:, 0] * points[:, 0],
        "selectivity_95": lives[:, 0] * (points[:, 0] + np.exp(points[:, 1].copy())),
        "converged": (found[:, 1] == 1) & is_inside & is_informed,
    }
    return LengthFit(**{key: it[0] if table.ndim == 1 else it for key, it in results.items()})


def check_sample(counts: Array, edges: Array) -> None:
    if counts.ndim not in (1, 2) or counts.shape[-1] < 3:
        raise InputError(
            f"counts: expected (replicate, class) with 3 or more classes, found {counts.shape}"
        )
    if edges.shape != (counts.shape[-1] + 1,):
        raise InputError(
            f"edges: expected {counts.shape[-1] + 1}, one more than the classes; found {edges.size}"
        )
    if not (np.isfinite(edges).all() and edges[0] >= 0 and (np.diff(edges) > 0).all()):
        raise InputError("edges: expected finite lengths of 0 or more, each above the one before")
    missing = np.isnan(counts)
    if (counts < 0).any() or np.isinf(counts).any() or (missing.any(-1) != missing.all(-1)).any():
        raise InputError("counts: expected numbers of 0 or more, or a whole row of NaN for none")


def life_histories(count: int, **given: ArrayLike) -> Array:
    """(replicate, 4), as `fit_samples` takes them."""
    lives = np.empty((count, 4))
    for column, (name, each) in zip(lives.T, given.items(), strict=True):
        values = np.asarray(each, float)
        if values.shape not in ((), (count,)) or not ((values > 0) & (values < np.inf)).all():
            raise InputError(f"{name}: expected a number above 0, or one for each replicate")
        column[:] = values
    if (lives[:, 3] <= lives[:, 2]).any():
        raise InputError("maturity_95: expected a length above maturity_50")
    lives[:, 2:] /= lives[:, :1]
    if ((lives[:, 2] >= 1) | (lives[:, 2] < 0.1)).any():
        raise InputError("maturity_50: expected 10% to 100% of l_infinity, in the same unit")
    return lives


def padded(edges: Array, longest: float) -> tuple[Array, Array]:
    """The edges carried on down to 0 and up past `longest`, and the class that each counts in."""
    first, last = edges[1] - edges[0], edges[-1] - edges[-2]
    below, above = math.ceil(edges[0] / first - 1e-6), math.ceil((longest - edges[-1]) / last)
    if max(below, above) > bounds.MOST_CLASSES or longest > 8 * edges[-1]:
        raise InputError(
            f"edges: they run from {edges[0]:g} to {edges[-1]:g}, and fish grow to {longest:.4g};"
            " expected l_infinity in the same unit, and end classes that are not very narrow"
        )
    lower = np.maximum(edges[0] - first * np.arange(below, 0, -1), 0)
    every = np.concatenate([lower, edges, edges[-1] + last * np.arange(1, above + 1)])
    return every, np.clip(np.arange(len(every) - 1) - below, 0, len(edges) - 2)


def starts(shares: Array, edges: Array, l_infinity: Array) -> Array:
    """Selectivity at 50% where a fifth of the fish are shorter, and F equal to M."""
    first_fifth = edges[1:][(np.cumsum(shares, axis=1) >= 0.2).argmax(axis=1)] / l_infinity
    points = np.tile([0.0, math.log(0.12), math.log(2)], (len(shares), 1))
    points[:, 0] = np.clip(first_fifth, LOW[0], 0.9)
    return points
