"""What conditioning ends in: plain arrays whose last axis is the draw.

The closed loop cannot tell whether they came from a posterior, a bootstrap, priors or another
program's assessment. An array that is the same for every draw has a last axis of length 1.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.arrays import Array


@dataclass(frozen=True)
class Draws:
    count: int
    first_year: int  # from here, replicates go their own ways
    numbers: Array  # (sex, age, draw) at the start of first_year, before its recruits
    last_numbers: Array  # at the start of the last year of the history, with its recruits
    spawners: Array  # (year, draw): the years before, as many as the age of recruitment
    residual: Array  # of the year before
    # A list a year from first_year; the last holds for all the future.
    biology: list[dict[str, Array]]
    capacity: Array  # (year, draw), as `biology`
    productivity: Array
    curve: dict[str, Array]  # steepness, unfished_recruits, unfished_spawners, sigma
    sex_ratio: Array
    history: dict[str, Array]  # (year, draw)
    # By series: log_catchability, power, sigma, additional_sigma, and abundance (year, draw).
    indices: dict[str, dict[str, Array]]
    composition_sigma: dict[str, Array]
    reference: dict[str, Array]  # before any change in the future
    quantities: dict[str, Array]

    def for_replicates(self, values: Array, replicates: range) -> Array:
        """Replicate i starts from draw i, counting round again when the draws run out."""
        if values.shape[-1] < self.count:
            return values
        start, stop = replicates.start % self.count, replicates.start % self.count + len(replicates)
        if stop > 4 * self.count:
            return values.take(np.arange(start, stop) % self.count, axis=-1)
        rounds = range(0, stop, self.count)  # Slices copy several times as fast as `take`.
        return np.concatenate(
            [values[..., max(start - at, 0) : stop - at] for at in rounds], axis=-1
        )

    def take(self, replicates: range) -> "Draws":
        def pick(value: Any) -> Any:
            if isinstance(value, dict):
                return OnDemand(value, pick)
            if isinstance(value, list):
                return [pick(each) for each in value]
            per_draw = isinstance(value, np.ndarray) and value.shape[-1] > 1
            return self.for_replicates(value, replicates) if per_draw else value

        return replace(self, **{**pick(vars(self)), "count": len(replicates)})


class OnDemand(Mapping[str, Any]):
    """Another mapping's values, each converted when first read: the loop reads few of them."""

    def __init__(self, source: Mapping[str, Any], convert: Callable[[Any], Any]) -> None:
        self.source, self.convert, self.made = source, convert, dict[str, Any]()

    def __getitem__(self, name: str) -> Any:
        if name not in self.made:
            self.made[name] = self.convert(self.source[name])
        return self.made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.source)

    def __len__(self) -> int:
        return len(self.source)


@dataclass(frozen=True)
class Estimate:
    """A row of assessment.csv."""

    quantity: str
    estimate: float
    cv: float = np.nan
    lower: float = np.nan
    median: float = np.nan
    upper: float = np.nan


@dataclass(frozen=True)
class Conditioned:
    """A model's draws, with all that reports say about how they were made."""

    draws: Draws
    method: str
    estimates: list[Estimate]
    warnings: list[str]
    # Plain arrays of the best fit, for figures; see `summary.pictures`.
    pictures: dict[str, Any] = field(default_factory=dict)

    def estimate(self, quantity: str) -> float:
        return next(row.estimate for row in self.estimates if row.quantity == quantity)
