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
        if self.time is None:
            fish = sum_in_order(np.array([killed(each) for each in cohorts.by_season()]))
        else:
            season, time = cohorts.structure.season_of(self.time)
            stock = cohorts.in_season(season, fished=self.time > 0)
            fish = stock.numbers * stock.rates.survival_to(time)
            if time:
                fish *= stock.way.escape(
                    stock.structure.share_caught_by(time) * stock.fishing.at_age
                )
        return self.own_ages(sum_in_order(fish))


def killed(stock: "Cohorts") -> Array:
    """The fish that the landing fleets kill in a year or a season, (part, age, replicate)."""
    rates, fishing, fleets = stock.rates, stock.fishing, stock.structure.landing_fleets
    pressure = sum(fishing.effort[fleet] * rates.dead_selectivity[fleet] for fleet in fleets)
    exposure = stock.way.exposure(rates, fishing.at_age, fishing.realised)
    return stock.numbers * pressure * rates.survival_to(stock.structure.pulse_time) * exposure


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
