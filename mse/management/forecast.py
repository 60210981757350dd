"""The short-term forecast behind advice: the stock as the managers believe it to be."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.errors import InputError
from mse.management.data import Data
from mse.management.remarks import offer_options
from mse.population.biology import Biology, Handling
from mse.population.cohorts import Cohorts, Conditions
from mse.population.rates import Rates
from mse.population.recruitment import StockRecruit
from mse.population.structure import Fleet, Structure

HIGHEST_HARVEST_RATE = 0.999


@dataclass(frozen=True, eq=False)
class Forecast:
    """A stock at the start of `year`, with the biology in `Data`, under continuous fishing.

    Values are one a replicate, and F is the mean over the model's `history.fbar_ages`.
    """

    year: int
    numbers: Array  # (replicate, age)
    selectivity: Array  # (replicate, age): F at age over mean F
    recent_f: Array  # of the last year with a known catch
    assumed_recruits: Array  # in the years whose recruits have not been seen
    _seen_recruits: Mapping[int, Array] = field(repr=False)  # by year; NaN where they were not
    _data: Data = field(repr=False)
    _weight: str = field(repr=False, default="tac_weight")  # what a fish adds to the catch

    def catch_at_f(self, f: Values) -> Array:
        """The catch that would count against the TAC, in tonnes."""
        return self._as_given(self._fished_at(f).fishing.landings[0])

    def ssb_at_spawning(self, f: Values) -> Array:
        """Spawning biomass at the time of spawning, if the year is fished at this F."""
        return self._as_given(self._fished_at(f).spawners[-1])

    def f_for(self, catch: Values) -> Array:
        """The F that takes a catch, or that takes all but a thousandth of the most exposed age."""
        cohorts, wanted = self._cohorts(), np.full((1, self._count), catch, float)
        cohorts.begin(Conditions(self._rates))
        return self._as_given(cohorts.effort_for(wanted, HIGHEST_HARVEST_RATE).effort[0])

    def after(self, f: Values) -> "Forecast":
        """The stock a year on, after this F."""
        numbers = self._fished_at(f).numbers[0].T.reshape(self.numbers.shape).copy()
        numbers[..., 0] = self._recruits(self.year + 1)
        return replace(self, year=self.year + 1, numbers=numbers)

    def offer(self, options: Mapping[str, Values]) -> None:
        """Name some values of F for the table of catch options that `mse advise` prints."""
        offer_options(self, options)

    def _recruits(self, year: int) -> Array:
        seen = self._seen_recruits.get(year, np.nan)
        return np.where(np.isnan(seen), self.assumed_recruits, seen)

    @property
    def _count(self) -> int:
        return self.recent_f.size

    def _as_given(self, values: Array) -> Array:
        return values.reshape(self.recent_f.shape)

    @cached_property
    def _rates(self) -> Rates:
        return rates_of(self._data, self.year, self.selectivity, self._weight)

    def _cohorts(self) -> Cohorts:
        ones = np.ones(self._count)  # The recruits are given, so there is no use for a curve.
        curve = StockRecruit(0, ones, ones, ones, np.ones((1, 1)))
        return Cohorts(self._rates.structure, curve, np.atleast_2d(self.numbers).T[None])

    def _fished_at(self, f: Values) -> Cohorts:
        cohorts, effort = self._cohorts(), np.full((1, self._count), f, float)
        cohorts.run_year(Conditions(self._rates), partial(Cohorts.at_effort, effort=effort))
        return cohorts


def rates_of(data: Data, year: int, selectivity: Array, weight: str = "tac_weight") -> Rates:
    """A year's rates under the managers' biology, for one fleet that catches fish of `weight`."""

    def known(name: str) -> Array:
        return data._biology.over(name, np.array([year]))[..., None]

    ones, by_replicate = np.ones((1, 1, 1)), np.atleast_2d(selectivity).T[None]
    biology = Biology(
        natural_mortality=known("natural_mortality"),
        weight=known("weight"),
        fecundity=known("fecundity"),
        selectivity={"all": by_replicate},
        handling={"all": Handling(ones, ones, known(weight), known(weight))},
        index_weight={},
        f_before_spawning=known("f_before_spawning"),
        m_before_spawning=known("m_before_spawning"),
    )
    # The shares before spawning say when that is; any time above 0 makes the dynamics use them.
    structure = Structure(
        data.ages, (0,), (Fleet("all", "all"),), "continuous", 0.5, True, fbar_ages=fbar_ages(data)
    )
    return Rates(structure, biology, by_replicate.shape[-1], float)


def fbar_ages(data: Data) -> tuple[int, int]:
    if data._fbar_ages is None:
        raise InputError("a forecast needs the ages of mean F; give the model history.fbar_ages")
    return data._fbar_ages


def mean_f(data: Data, at_age: Array) -> Array:
    """The mean over `fbar_ages`, which are on the last axis."""
    first, last = np.subtract(fbar_ages(data), data.ages[0])
    return sum_in_order(np.moveaxis(at_age[..., first : last + 1], -1, 0)) / (last - first + 1)


def start_forecast(
    data: Data,
    numbers: Array,
    recent_fishing: Array,
    recruitment: Mapping[int, Array],
    recruits_from: int | None,
) -> Forecast:
    """The forecast from the start of the year after the last known catch.

    `numbers` are of that year, and `recent_fishing`, (replicate, year, age), is F in the years
    before it that set the selectivity. `recruitment` is by year; after the last catch it is NaN
    where no survey has seen the recruits.
    """
    year = data._last_catch_year + 1
    first = year - 10 if recruits_from is None else recruits_from
    logs = [np.log(each) for born, each in recruitment.items() if first <= born < year]
    if not logs or (recruits_from is not None and first < data.years[0]):
        raise InputError(
            f"recruits_from: expected a year from {data.years[0]} to {year - 1}, found {first}"
        )
    pattern = sum_in_order(np.moveaxis(recent_fishing, -2, 0))
    forecast = Forecast(
        year=year,
        numbers=np.array(numbers),
        selectivity=pattern / mean_f(data, pattern)[..., None],
        recent_f=np.asarray(mean_f(data, recent_fishing[..., -1, :])),
        assumed_recruits=np.exp(sum_in_order(np.array(logs)) / len(logs)),
        _seen_recruits=recruitment,
        _data=data,
    )
    forecast.numbers[..., 0] = forecast._recruits(year)
    return forecast


def recent_years(data: Data, count: int) -> range:
    """The last years with a known catch."""
    if not 1 <= count <= (most := data._last_catch_year - data.years[0] + 1):
        raise InputError(f"selectivity_years: expected a count from 1 to {most}, found {count}")
    return range(data._last_catch_year - count + 1, data._last_catch_year + 1)
