"""Indices of abundance: the fish that each one sees, and its likelihood."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from mse.arrays import Array, Values
from mse.population.biology import Biology, Taken
from mse.population.elementwise import log, maximum, sqrt
from mse.population.rates import Portion, Rates

if TYPE_CHECKING:  # Reading a study does not wait for numba.
    from mse.population.cohorts import Cohorts

LEAST_VARIANCE = 1e-12  # keeps a logarithm finite when a fit is exact


@dataclass(frozen=True)
class IndexSampler:
    """Which fish a series follows, and when."""

    name: str
    measures: Literal["exploitable", "survey", "spawning", "total", "recruits"]
    time: float
    share_caught: float  # the share of the year's fishing that is done by then
    in_numbers: bool
    selectivity: str | None
    fleet: str  # whose landings an exploitable biomass follows
    only_fleet: int | None  # if the other fleets' fishing within the year is to be ignored
    season: int = 0  # of which `time` and `share_caught` are then shares
    area: int | None = None  # by default it covers them all

    def its_season(self, cohorts: "Cohorts") -> "Cohorts":
        return cohorts.in_season(self.season, fished=bool(self.season or self.share_caught))

    def seen(self, rates: Rates) -> Array:
        """The fish seen, for each one at the start of the year that is not caught."""
        seen = rates.survival_to(self.time)
        if self.area is not None:
            seen = seen * np.equal(rates.structure.part_areas, self.area)[:, None, None]
        if self.selectivity:
            seen = seen * rates.biology.selectivity[self.selectivity]
        if self.measures == "exploitable":
            seen = seen * rates.biology.handling[self.fleet].retention
        if self.measures == "recruits":
            seen = seen * np.eye(len(rates.structure.ages), 1)
        return seen * np.where(rates.newborn, 0.0, 1.0) if self.measures == "spawning" else seen

    def sizes(self, biology: Biology) -> Taken | None:
        """The sizes of the fish that it sees, if they are not those of each whole age."""
        if self.measures == "exploitable":
            return biology.handling[self.fleet].landed
        return biology.selected.get(self.selectivity or "")

    def unit(self, rates: Rates) -> Values:
        """What each fish that is seen adds to the series."""
        biology = rates.biology
        if not self.in_numbers:
            weight, sizes = biology.index_weight[self.name], self.sizes(biology)
            return weight * sizes.relative_weight if sizes else weight
        only_mature = self.measures == "spawning"
        return biology.maturity if only_mature and biology.maturity is not None else 1.0

    def portion(self, rates: Rates) -> Portion:
        if self.name not in rates.portions:
            weight = rates.by_age(self.seen(rates) * self.unit(rates))
            rates.portions[self.name] = Portion(weight, self.share_caught, self.only_fleet)
        return rates.portions[self.name]

    def abundance(self, cohorts: "Cohorts") -> Array:
        """What the series is proportional to, (replicate)."""
        stock = self.its_season(cohorts)
        return stock.biomass_of(self.portion(stock.rates))

    def numbers(self, cohorts: "Cohorts") -> Array:
        """The fish that it sees, (part, age, replicate)."""
        cohorts = self.its_season(cohorts)
        rates = cohorts.rates
        seen = cohorts.numbers * self.seen(rates)
        if self.measures == "spawning":
            seen = seen * rates.maturity()
        if self.share_caught == 0:
            return seen
        met = cohorts.fishing_met_by(self.portion(rates))
        return seen * cohorts.way.escape(self.share_caught * met)


@dataclass(frozen=True)
class IndexErrors:
    """The errors in the logarithm of a series."""

    sigma: float | Literal["estimated", "cv", "lognormal_cv"]
    floor: float
    has_additional: bool

    def sampling_sigmas(self, cvs: Array) -> Array:
        """Each observation's σ before any additional error, where that is not estimated."""
        if isinstance(self.sigma, float):
            return np.full(len(cvs), max(self.sigma, self.floor))
        return np.maximum(cvs if self.sigma == "cv" else np.sqrt(np.log1p(cvs**2)), self.floor)


@dataclass(frozen=True)
class IndexFit:
    nll: Array
    log_catchability: Array
    sigmas: Array  # (observation, replicate): the whole error of each


@dataclass(frozen=True)
class IndexWeights:
    """How much each observation of a series counts. Each array is (observation)."""

    recency: Array  # the weight on its squared residual
    sampling_sigmas: Array  # not used if σ is estimated
    # On a tape that serves many sets of data: 0 if it was missed, as `recency` is then, or else 1.
    seen: Array | None = None


def index_likelihood(
    errors: IndexErrors,
    residuals: Array,
    weighting: IndexWeights,
    log_q: Array | None,
    additional: Array,
) -> IndexFit:
    """Σ ln σ + w (ε − ln q)² / 2σ², with ln q at its best value unless it is given.

    `residuals` are ε = ln I − ln(abundance), (observation, replicate), and w is for recency.
    """
    weights, estimated = weighting.recency[:, None], errors.sigma == "estimated"
    seen = np.ones((len(weights), 1)) if weighting.seen is None else weighting.seen[:, None]
    count = seen.sum(axis=0)
    none_seen = maximum(1 - 1e100 * count, 0.0)  # keeps 0/0 from a series that has not begun
    if estimated:
        precision = weights
    else:
        variance = weighting.sampling_sigmas[:, None] ** 2 + additional**2
        precision = weights / variance
    if log_q is None:
        log_q = (precision * residuals).sum(axis=0) / (precision.sum(axis=0) + none_seen)
    squares = weights * (residuals - log_q) ** 2
    if estimated:
        least = max(errors.floor**2, LEAST_VARIANCE)
        variance = (maximum(squares.sum(axis=0) / (count + none_seen), least) + additional**2)[None]
    sigmas = np.broadcast_to(sqrt(variance), np.broadcast_shapes(squares.shape, variance.shape))
    if weighting.seen is not None and len(variance) == 1:  # Summing first makes a shorter tape.
        squares, seen = squares.sum(axis=0)[None], count[None]
    terms = squares / (2 * variance)
    # A variance that the data alone fix adds only a constant.
    if errors.has_additional or errors.sigma not in ("cv", "lognormal_cv"):
        terms = terms + seen * (log(variance) / 2)
    return IndexFit(terms.sum(axis=0), log_q, sigmas)
