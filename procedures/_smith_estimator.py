"""The closed-form estimator of unfished biomass of Smith (1993), as in Branch (1998, Appendix D).

The manager's model is B' = S B − C + (1 − S) B0, so that B = B0 − f, where f is past catch
discounted by S. An index with normal errors is then a straight line in f.
"""

from typing import Any

import numpy as np


def removals(catch: Any, survival: float) -> Any:
    """f[t] = Σ S^j C[t − 1 − j], for each year."""
    f = np.zeros_like(catch)
    for year in range(1, catch.shape[1]):
        f[:, year] = survival * f[:, year - 1] + catch[:, year - 1]
    return f


def unfished_biomass(index: Any, cvs: Any, f: Any) -> tuple[Any, Any]:
    """B0 and its CV, from the weighted regression of the index on f. B0 is NaN if it is not
    positive.
    """
    seen = np.isfinite(index)
    y = np.where(seen, index, 0)
    # The errors scale with the expected index, so a second pass takes its weights from the first.
    # Weights from the observations themselves would favour the low ones.
    expected = (y.sum(axis=1) / seen.sum(axis=1))[:, None]
    for _ in range(2):
        weights = np.where(seen, 1 / (cvs * expected) ** 2, 0)
        p1, p2, p3, p4, p5 = ((weights * each).sum(axis=1) for each in (1, f, f * f, y, f * y))
        b0 = (p3 * p4 - p2 * p5) / (p2 * p4 - p1 * p5)
        q = (p2 * p4 - p1 * p5) / (p1 * p3 - p2**2)
        expected = np.maximum(q[:, None] * (b0[:, None] - f), 0.1 * expected)
    # The first element of the inverse of the information matrix for (B0, q).
    variance = (p1 * b0**2 - 2 * p2 * b0 + p3) / (q**2 * (p1 * p3 - p2**2))
    return np.where(b0 > 0, b0, np.nan), np.sqrt(variance) / b0
