"""Numbers at age in the catch or in a survey: what is expected, and the errors about it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mse.arrays import Array, sum_in_order

if TYPE_CHECKING:  # Reading a study does not wait for numba.
    from mse.population.cohorts import Cohorts


@dataclass(frozen=True)
class NumbersSampler:
    time: float | None  # of a survey; None for the catch
    places: range  # of its ages, among the model's
    plus_group: bool = False

    def own_ages(self, numbers: Array) -> Array:
        """Of numbers with the model's ages on their first axis, those at the series' ages."""
        own = numbers[self.places.start : self.places.stop].copy()
        if self.plus_group:
            own[-1] = sum_in_order(numbers[self.places[-1] :])
        return own

    def numbers(self, cohorts: "Cohorts") -> Array:
        """What the series is proportional to, (its age, replicate)."""
        rates, structure = cohorts.rates, cohorts.structure
        if self.time == 0:  # The year's effort may not be settled yet.
            seen = rates.survival_to(0.0)
        elif self.time is not None:
            met = structure.share_caught_by(self.time) * cohorts.fishing.at_age
            seen = rates.survival_to(self.time) * cohorts.way.escape(met)
        else:
            fishing = cohorts.fishing
            pressure = [
                fishing.effort[fleet] * rates.dead_selectivity[fleet]
                for fleet in structure.landing_fleets
            ]
            exposure = cohorts.way.exposure(rates, fishing.at_age, fishing.realised)
            seen = sum(pressure) * rates.survival_to(structure.pulse_time) * exposure
        return self.own_ages(sum_in_order(cohorts.numbers * seen))


@dataclass(frozen=True)
class NumbersErrors:
    """ln(observed) = ln q + ln(expected) + R z, for independent standard normal z."""

    log_catchability: Array  # (age, draw)
    root: Array  # R, (age, age, draw)

    def log_factors(self, normal: Array) -> Array:
        """The logarithm of observed over expected numbers, for z shaped (age, replicate)."""
        return self.log_catchability + sum_in_order(self.root.swapaxes(0, 1) * normal[:, None])


def independent_errors(log_catchability: Array, sigma: Array) -> NumbersErrors:
    """Errors with no correlation between ages, from arrays shaped (age, draw)."""
    return NumbersErrors(log_catchability, np.eye(len(sigma))[..., None] * sigma)


def errors_about(observed: Array, expected: Array, is_survey: bool) -> NumbersErrors:
    """Each age's catchability and sigma in closed form. The catch has no catchability.

    `observed` is (year, age), with NaN for none, and `expected` is (year, age, draw).
    """
    seen = (observed > 0)[..., None]
    with np.errstate(all="ignore"):  # An age that has never been seen gets a catchability of NaN.
        residuals = np.where(seen, np.log(observed[..., None] / expected), 0.0)
        log_catchability = residuals.sum(axis=0) / seen.sum(axis=0) * is_survey
        variance = (seen * (residuals - log_catchability) ** 2).sum(axis=0) / seen.sum(axis=0)
    return independent_errors(log_catchability, np.sqrt(np.nan_to_num(variance)))
