"""What conditioning ends in: plain arrays whose last axis is the draw.

The closed loop cannot tell whether they came from a posterior, a bootstrap, priors or another
program's assessment. An array that is the same for every draw has a last axis of length 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any, Self

import numpy as np

from mse.arrays import Array, OnDemand
from mse.conditioning.estimates import Estimate, YearEstimate
from mse.observation.numbers_at_age import NumbersErrors
from mse.population.biology import BiologyByYear
from mse.population.recruitment import StockRecruit


@dataclass(frozen=True)
class IndexDraws:
    log_catchability: Array  # of the latest vessel, before any creep
    power: Array
    sigma: Array
    additional_sigma: Array


@dataclass(frozen=True)
class Draws:
    count: int
    first_year: int  # from here, replicates go their own ways
    numbers: Array  # (part, age, draw) at the start of first_year, before its recruits
    last_numbers: Array  # at the start of the last year of the history, with its recruits
    spawners: Array  # (year, draw): the years before, as many as the age of recruitment
    residual: Array  # of the year before
    biology: BiologyByYear  # the past's too, which the future can resample
    stock_recruit: StockRecruit
    sigma: Array  # of recruitment
    history: Mapping[str, Array]  # (year, draw), by the name of the variable that goes on from it
    indices: Mapping[str, IndexDraws]
    abundance: Mapping[str, Array]  # (year, draw): what each series followed in the past
    composition_sigma: Mapping[str, Array]
    reference: Mapping[str, Array]  # reference points, before any change in the future
    quantities: Mapping[str, Array]  # the rows of assessment.csv
    parameters: tuple[str, ...]  # the quantities that are parameters, other than of single years
    yearly_parameters: tuple[str, ...] = ()
    numbers_errors: Mapping[str, NumbersErrors] = field(default_factory=dict)
    # (year, age, draw): what each series of numbers at age followed in the past
    at_age: Mapping[str, Array] = field(default_factory=dict)
    # (year, draw): the log residuals of recruitment that the future can resample
    past_residuals: Array | None = None
    autocorrelation: Array | None = None  # of those residuals, if it was estimated
    survival_sigma: Array | None = None  # (1, age, draw): the default of future.survival_sigma
    # Whether `numbers` are first_year's in full, so that it draws no recruits or survival error.
    recruits_known: bool = False
    effort_shares: Array | None = None  # (fleet, draw), if the yield curve holds them
    # (fleet, draw), in the past years that a fleet's future effort can be relative to
    effort: Mapping[int, Array] = field(default_factory=dict)

    def for_replicates(self, values: Array, replicates: range) -> Array:
        """Values by replicate: replicate i has draw i, counting round when the draws run out."""
        if values.shape[-1] < self.count:
            return values
        start, stop = replicates.start % self.count, replicates.start % self.count + len(replicates)
        if stop > 4 * self.count:
            return values.take(np.arange(start, stop) % self.count, axis=-1)
        rounds = range(0, stop, self.count)  # Slices copy several times as fast as `take`.
        return np.concatenate(
            [values[..., max(start - at, 0) : stop - at] for at in rounds], axis=-1
        )

    def rotated(self, share: float) -> Self:
        """The same draws, starting this share of the way through them."""
        start = int(share * self.count)
        return self.take(range(start, start + self.count), at_once=True) if start else self

    def take(self, replicates: range, at_once: bool = False) -> Self:
        """These draws with a last axis that runs over some replicates.

        Arrays by name are taken when they are first read, unless `at_once`, which lets go of these.
        """

        def pick(value: Any) -> Any:
            if isinstance(value, np.ndarray):
                return self.for_replicates(value, replicates) if value.shape[-1] > 1 else value
            if isinstance(value, dict):
                return dict(OnDemand(value, pick)) if at_once else OnDemand(value, pick)
            if isinstance(value, tuple):
                return tuple(map(pick, value))
            if is_dataclass(value) and not isinstance(value, type):
                return replace(value, **{name: pick(it) for name, it in vars(value).items()})
            return value

        return replace(pick(self), count=len(replicates))


@dataclass(frozen=True)
class Conditioned:
    """A model's draws, with all that reports say about how they were made."""

    draws: Draws
    method: str
    estimates: list[Estimate]
    warnings: list[str]
    # Plain arrays of the best fit, for figures; see `pictures`.
    pictures: dict[str, Any] = field(default_factory=dict)
    history: list[YearEstimate] = field(default_factory=list)

    def estimate(self, quantity: str) -> float:
        return next(row.estimate for row in self.estimates if row.quantity == quantity)
