"""A state-space model with some replicates' data: its tapes, a start, and the search."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import casadi
import numpy as np

from mse.arrays import Array
from mse.fitting.batched.laplace import Marginal, YearTapes, record_year
from mse.fitting.batched.search import hessian_at, minimise, safe_inverse
from mse.fitting.state_space.design import Design, Places
from mse.fitting.state_space.equations import BIOLOGY, Stock, year_nll
from mse.fitting.tape import boxed

START_F, START_SIGMA = 0.3, 0.5
# A sigma below this magnifies the states' last error in the gradient, so they are solved twice.
STIFF_SIGMA = 0.03


@dataclass(frozen=True)
class Problem:
    design: Design
    years: Array
    observed: Mapping[str, Array]  # by series, (replicate, year, its age); NaN or 0 for none
    biology: Mapping[str, Array]  # (year, age)
    # The places of the first year's ages that nothing observes. Found from the data, if not given.
    unseen_cohorts: Places | None = None

    def __post_init__(self) -> None:
        if self.unseen_cohorts is None:
            object.__setattr__(self, "unseen_cohorts", unseen_cohorts(self.design, self.observed))

    @property
    def replicates(self) -> int:
        return len(next(iter(self.observed.values())))

    def only(self, replicates: Array) -> "Problem":
        chosen = {name: each[replicates] for name, each in self.observed.items()}
        return replace(self, observed=chosen)

    def sees_recruits(self) -> Array:
        """(replicate, year): whether the youngest age is observed."""
        young = [
            each for each in self.design.series if not (each.biomass or each.sampler.places[0])
        ]
        unseen = np.zeros((self.replicates, len(self.years)), bool)
        return np.any([unseen, *(self.observed[each.name][..., 0] > 0 for each in young)], axis=0)

    def multiplied(self) -> Array:
        """(year, multipliers' year): 1 where the two are the same."""
        return 1.0 * (self.years[:, None] == [year for year, _ in self.design.multipliers])

    def stock(self, states: Array) -> Stock:
        """The stock of some states, (draw, year, state), with arrays shaped (age, year, draw)."""
        biology = {name: each.T[..., None] for name, each in self.biology.items()}
        return Stock.of(self.design, states.T, biology)

    def data(self) -> Array:
        """What the tapes read, (replicate, year, value)."""
        design, rows = self.design, np.arange(len(self.years))
        ages = np.arange(len(design.numbers_places))
        # The first years' parents are from before the record, and its first spawners stand in.
        parents = np.clip(rows, 1, max(design.youngest, 1))[:, None] - 1
        columns = {
            "has_past": rows[:, None] > 0,
            "unseen": np.outer(rows == 0, np.isin(ages[1:], self.unseen_cohorts or ())),
            "parents": parents == np.arange(max(design.youngest, 1)),
            "multiplied": self.multiplied(),
        }
        for name in BIOLOGY:
            for back in range(design.lags + 1):
                columns[f"{name} {back}"] = self.biology[name][np.maximum(rows - back, 0)]
        for name, values in self.observed.items():
            columns[f"seen {name}"] = seen = (values > 0) & (values < np.inf)
            columns[f"observed {name}"] = np.log(np.where(seen, values, 1.0))
        places = layout(design)
        table = np.empty((self.replicates, len(rows), max(each.stop for each in places.values())))
        for name, place in places.items():
            table[..., place] = columns[name]
        return table

    def marginal(self, states: Array) -> Marginal:
        return Marginal(tapes_of(self.design), self.data(), states)


def unseen_cohorts(design: Design, observed: Mapping[str, Array]) -> Places:
    """The places of the first year's ages whose fish are not observed until they join older ones.

    Such a cohort could be empty, so without a prior its logarithm may have no mode.
    """
    ages, years = len(design.numbers_places), next(iter(observed.values())).shape[1]
    seen = np.zeros((years, ages), bool)
    for series in (each for each in design.series if not each.biomass):
        own = series.sampler.places
        apart = len(own) - (series.sampler.plus_group and own.stop < ages)
        seen[:, own[:apart]] |= (observed[series.name][..., :apart] > 0).any(axis=0)
    found = [age for age in range(1, ages - 1) if not seen[:, :-1].diagonal(age).any()]
    return (*found, *[ages - 1] * (not seen[0, -1]))


def layout(design: Design) -> dict[str, slice]:
    """Where each thing is among a year's data. Biology that the model does not use is left out."""
    ages, spawns = len(design.numbers_places), any(each.biomass for each in design.series)
    sizes = {"has_past": 1, "unseen": ages - 1, "multiplied": len(design.multipliers)}
    sizes |= {"natural_mortality 0": ages, "natural_mortality 1": ages}
    backs = [0] if spawns else []
    if design.curve:
        sizes["parents"] = max(design.youngest, 1)
        backs += range(1, design.youngest + 1) if design.youngest else [0]
    sizes |= {f"{name} {back}": ages for name in BIOLOGY for back in backs}
    for series in design.series:
        sizes[f"seen {series.name}"] = sizes[f"observed {series.name}"] = len(series.sigmas)
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}


@functools.lru_cache(8)
def tapes_of(design: Design) -> YearTapes:
    casadi.GlobalOptions.setNumpyMode(1)
    places, unused = layout(design), np.zeros((len(design.numbers_places), 1))

    def column(symbols: casadi.SX) -> Array:
        return boxed(casadi.vertsplit(casadi.vec(symbols)))[:, None]

    def nll(window: casadi.SX, parameters: casadi.SX, data: casadi.SX) -> casadi.SX:
        named = {f"{name} {back}": unused for name in BIOLOGY for back in range(design.lags + 1)}
        named |= {name: column(data)[place] for name, place in places.items()}
        states = column(window).reshape(design.lags + 1, design.states, 1)
        return year_nll(design, states, column(parameters), named)[0]

    size = max(each.stop for each in places.values())
    with np.errstate(all="ignore"):
        return record_year(nll, design.states, design.lags, len(design.parameters), size)


@dataclass(frozen=True)
class Solution:
    """Fits, or starts for them. Each array's first axis is the replicate."""

    parameters: Array
    states: Array  # (replicate, year, state)
    inverse_hessians: Array
    nll: Array
    converged: Array

    def only(self, replicates: Array) -> "Solution":
        return Solution(*(each[replicates] for each in vars(self).values()))

    def replace_rows(self, replicates: Array, other: "Solution") -> None:
        for name, values in vars(self).items():
            values[replicates] = getattr(other, name)


def cold_start(problem: Problem) -> Solution:
    """A start from the data alone: each age's usual catch, at one F."""
    design, count = problem.design, problem.replicates
    catch = next(each for each in design.series if each.is_catch)
    caught = catch.sampler.places
    nearest = np.clip(np.arange(len(design.numbers_places)), caught[0], caught[-1])
    usual = mean_log(problem.observed[catch.name])[:, nearest - caught[0]]
    states = np.full((count, len(problem.years), design.states), np.log(START_F))
    # The young are less exposed than their catch suggests: no age has fewer fish than the next.
    declining = np.maximum.accumulate(usual[:, -2::-1], axis=1)[:, ::-1]
    states[..., design.numbers_places] = np.c_[declining, usual[:, -1]][:, None] + 1.5
    stock = problem.stock(states)
    parameters = np.where(design.of_kind("sigma"), np.log(START_SIGMA), 0.0) * np.ones((count, 1))
    for series in design.series:
        gaps = mean_log(problem.observed[series.name] / np.exp(stock.log_expected(series).T))
        for place, gap in zip(series.catchabilities, gaps.T, strict=True):
            if place >= 0:
                parameters[:, place] = gap
    if design.curve:
        log_b = mean_log(stock.spawners().T[..., None])[:, 0]
        parameters[:, design.curve] = np.c_[states[:, 0, 0] - log_b, log_b]
    inverse = np.tile(0.01 * np.eye(len(design.parameters)), (count, 1, 1))
    return Solution(parameters, states, inverse, np.full(count, np.inf), np.zeros(count, bool))


def mean_log(values: Array) -> Array:
    """The mean logarithm over the years of the values above 0, (replicate, year, age); or 0."""
    seen = (values > 0) & (values < np.inf)
    total = np.cumsum(np.log(np.where(seen, values, 1.0)), axis=1)[:, -1]
    return total / np.maximum(seen.sum(axis=1), 1)


def refit(
    problem: Problem, start: Solution, most_evaluations: int = 300, held: int | None = None
) -> Solution:
    """Search from a start. Years that it lacks begin with the states of its last.

    `held` is the place of a parameter that stays where it starts.
    """
    rows = np.minimum(np.arange(len(problem.years)), start.states.shape[1] - 1)
    marginal = problem.marginal(start.states[:, rows])
    low, high = problem.design.bounds
    if held is not None:
        low[held] = high[held] = start.parameters[0, held]
    is_sigma = problem.design.of_kind("sigma")

    def objective(points: Array, replicates: Array) -> tuple[Array, Array]:
        values, gradients = marginal(points, replicates)
        stiff = np.isfinite(values) & (points[:, is_sigma].min(axis=1) < np.log(STIFF_SIGMA))
        if stiff.any():
            values[stiff], gradients[stiff] = marginal(points[stiff], replicates[stiff])
        return values, gradients

    found = minimise(
        objective, start.parameters, start.inverse_hessians, low, high, most_evaluations
    )
    if len(unsettled := np.flatnonzero(~found.converged)):  # Their last trial was not their best.
        marginal(found.points[unsettled], unsettled)
    return Solution(
        found.points, marginal.states, found.inverse_hessians, found.values, found.converged
    )


def hessian_of(problem: Problem, fit: Solution) -> Array:
    """The Hessian in the parameters, of a problem with one replicate."""
    marginal = problem.marginal(fit.states)

    def settled(points: Array, replicates: Array) -> tuple[Array, Array]:
        # Differences need more exact states than a search does, so each point is solved twice.
        states = marginal.at(points, replicates)[2]
        return Marginal(marginal.tapes, marginal.data[replicates], states)(
            points, np.arange(len(points))
        )

    return hessian_at(settled, fit.parameters[0], step=1e-3)


def thorough_fit(problem: Problem, start: Solution | None = None) -> Solution:
    """One replicate's fit, confirmed under its exact curvature, which it keeps for refits."""
    fit = refit(problem, start or cold_start(problem), 2000)
    for _ in range(2 if np.isfinite(fit.nll[0]) else 0):
        inverse = safe_inverse(hessian_of(problem, fit))[None]
        # One of Newton's steps, which the search would think too small to be worth taking.
        slope = problem.marginal(fit.states)(fit.parameters, np.zeros(1, int))[1][0]
        low, high = problem.design.bounds
        inside = (fit.parameters > low) & (fit.parameters < high)
        polished = fit.parameters - inverse @ (slope * inside[0]) * fit.converged[0]
        fit = refit(problem, replace(fit, parameters=polished, inverse_hessians=inverse), 1000)
        fit = replace(fit, inverse_hessians=inverse)
    return fit
