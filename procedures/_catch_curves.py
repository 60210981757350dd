"""Catch against biomass, both as shares of unfished biomass (Branch 1998, Appendix E).

Each curve passes through the target T and its sustainable yield M, and starts at the initial catch.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Curves:
    target: float
    sustainable: float
    initial: float
    peak: float
    join: float
    zero_below: float

    def parabola(self, b: Any) -> Any:
        """Above `join`, the parabola through (T, M) and (1, I) that peaks at `peak`; below, the one
        through the origin, (T, M) and the join."""
        t, m, h = self.target, self.sustainable, self.join
        if not self.peak > max(self.initial, m):
            raise ValueError("the parabola needs a peak above the initial catch")
        ratio = np.sqrt((self.peak - m) / (self.peak - self.initial))
        top = (ratio + t) / (ratio + 1)

        def upper(x: Any) -> Any:
            return self.peak - (self.peak - self.initial) * ((x - top) / (1 - top)) ** 2

        lower = b * (m / t + (upper(h) / h - m / t) * (b - t) / (h - t))
        return np.where(b >= h, upper(b), lower * (b > 0))

    def jagged(self, b: Any) -> Any:
        t = self.target
        return np.interp(b, [0, t, (t + 1) / 2, 1], [0, self.sustainable, self.peak, self.initial])

    def walters(self, b: Any) -> Any:
        """Level within 0.05 of the target."""
        t, m = self.target, self.sustainable
        upper = self.initial - (self.initial - m) * ((1 - b) / (0.95 - t)) ** 2
        return np.where(b > t + 0.05, upper, np.interp(b, [self.zero_below, t - 0.05], [0, m]))

    def strict(self, b: Any) -> Any:
        slope = self.sustainable / (self.target - self.zero_below)
        return self.above_target(b, slope, slope * (b - self.zero_below))

    def smooth(self, b: Any) -> Any:
        t, m = self.target, self.sustainable
        return self.above_target(b, 2 * m / t, m * (np.maximum(b, 0) / t) ** 2)

    def above_target(self, b: Any, slope: float, below: Any) -> Any:
        """The parabola that leaves (T, M) with this slope and reaches (1, I)."""
        t, m = self.target, self.sustainable
        bend = (self.initial - m - slope * (1 - t)) / (1 - t) ** 2
        return np.where(b > t, m + slope * (b - t) + bend * (b - t) ** 2, below)

    def smith(self, b: Any, lowest: Any) -> Any:
        """Constant until the target is reached; then whatever leaves the stock at it next year."""
        t = self.target
        return np.where(lowest > t, self.initial, self.sustainable * (1 - b) / (1 - t) - (t - b))

    def myopic(self, elapsed: int, years: int) -> float:
        """Constant for half of the years, then falling linearly to the sustainable yield."""
        return float(np.interp(elapsed + 1, [years / 2, years], [self.initial, self.sustainable]))
