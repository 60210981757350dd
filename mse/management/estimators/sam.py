"""The state-space assessment at age, refitted to every replicate's data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mse.arrays import Array, sum_in_order
from mse.errors import InputError
from mse.fitting.state_space.design import Design, design_of, natural_scale
from mse.fitting.state_space.equations import BIOLOGY, Stock
from mse.fitting.state_space.problem import Problem, Solution, cold_start, refit, thorough_fit
from mse.inputs.schema.state_space_keys import StateSpace
from mse.inputs.toml_files import validate
from mse.management.data import Data
from mse.management.forecast import Forecast, mean_f, rates_of, recent_years, start_forecast
from mse.management.records import Memory, OutsideAssessment
from mse.management.remarks import note_assessment_used, remark
from mse.population.equilibrium import Equilibrium
from mse.population.recruitment import CURVES, SEGMENTED, SHAPES, StockRecruit

# A variance that has fallen to nothing has no slope to bring it back, so refits start it at this.
LEAST_START_SIGMA = 0.02


@dataclass(frozen=True, eq=False)
class SamFit:
    """Estimates, one a replicate; NaN where no fit was found. Biomass is that of the spawners."""

    years: Array  # up to the TAC's; those after the last data are predictions
    numbers: Array  # (replicate, year, age), at the start of the year
    fishing_mortality: Array  # (replicate, year, age)
    parameters: Mapping[str, Array]  # named as in assessment.csv
    nll: Array  # the marginal one, constants included
    converged: Array
    _sees_recruits: Array = field(repr=False)  # (replicate, year)
    _curve: str = field(repr=False)
    _data: Data = field(repr=False)

    @cached_property
    def ssb_at_spawning(self) -> Array:
        """(replicate, year)"""
        return self._spawners(at_spawning=True)

    @property
    def recruitment(self) -> Array:
        """(replicate, year)"""
        return self.numbers[..., 0]

    @property
    def fbar(self) -> Array:
        """(replicate, year): the mean over the model's `history.fbar_ages`."""
        return mean_f(self._data, self.fishing_mortality)

    def forecast(self, recruits_from: int | None = None, selectivity_years: int = 3) -> Forecast:
        """The stock at the start of the year after the last known catch.

        Recruits that no survey has seen are the geometric mean since `recruits_from`, by default of
        ten years. Selectivity is the mean of the last years with a catch.
        """
        rows = np.array(recent_years(self._data, selectivity_years)) - self.years[0]
        known = self._sees_recruits | (self.years <= self._data._last_catch_year)
        recruits = np.moveaxis(np.where(known, self.recruitment, np.nan), -1, 0)
        return start_forecast(
            self._data,
            self.numbers[..., rows[-1] + 1, :],
            self.fishing_mortality[..., rows, :],
            dict(zip(self.years.tolist(), recruits, strict=True)),
            recruits_from,
        )

    def trajectory(self) -> Array:
        """`biomass` in each of the data's years."""
        return self._at_start

    @property
    def biomass(self) -> Array:
        """At the start of the TAC's year, if F has stayed as it was last estimated."""
        return self._at_start[..., -1]

    @property
    def previous_biomass(self) -> Array:
        return self._at_start[..., -2]

    @property
    def depletion(self) -> Array:
        return self.biomass / self.k

    @property
    def k(self) -> Array:
        return self._reference["ssb_unfished"]

    @property
    def msy(self) -> Array:
        """Under the fitted curve. For a random walk, that is the mean recruitment, which falls
        below the least spawning biomass yet seen."""
        return self._reference["msy"]

    @property
    def msy_biomass(self) -> Array:
        return self._reference["ssb_msy"]

    @property
    def msy_harvest_rate(self) -> Array:
        return self.msy / self.msy_biomass

    @cached_property
    def _at_start(self) -> Array:
        return self._spawners(at_spawning=False)

    def _spawners(self, at_spawning: bool) -> Array:
        numbers, f = (np.moveaxis(each, -1, 0) for each in (self.numbers, self.fishing_mortality))
        shape = len(numbers), *[1] * (numbers.ndim - 2), -1
        biology = {
            name: self._data._biology.over(name, self.years).T.reshape(shape) for name in BIOLOGY
        }
        if at_spawning:
            return Stock(np.log(numbers), numbers, f, biology).spawners()
        return sum_in_order(numbers * biology["fecundity"])

    @cached_property
    def _reference(self) -> dict[str, Array]:
        if self._curve in CURVES:
            curve, scale = CURVES[self._curve], self.parameters["spawners_scale"]
            height = scale * self.parameters["recruits_per_spawner"]
        else:
            past = self.years <= self._data._last_catch_year
            curve, scale = SEGMENTED, self.ssb_at_spawning[..., past].min(axis=-1)
            height = sum_in_order(self.recruitment[..., past].T) / past.sum()
        height, scale = np.atleast_1d(height, scale)
        stock_recruit = StockRecruit(
            curve, SHAPES[curve] + 0 * scale, height, scale, np.ones((1, 1))
        )
        rates = rates_of(self._data, self._data.year, self.forecast().selectivity)
        points = Equilibrium(rates, stock_recruit, {"all": 1.0}).reference_points()
        return {name: each.reshape(self.nll.shape) for name, each in points.items()}

    def _abundance_behind(self, series: str) -> None:
        """For plots: an index is shown without its fit."""


def fit_sam(data: Data, settings: Mapping[str, object] | None = None) -> SamFit:
    """Fit the state-space model to `data.numbers_at_age`, with every parameter free.

    `settings` are the keys of `[state_space]`, or the content of a model file that has that table.
    A search that fails from last year's estimates is repeated from a cold start. If that fails too,
    `converged` is false and the estimates are the best that either found, or NaN.
    """
    if data._assessment and data._assessment.year == data.year:
        return made_elsewhere(data, data._assessment)
    memory = data._memory(("sam", repr(settings)))
    if "design" not in memory:
        keys = (settings or {}).get("state_space", settings or {})
        if not data.numbers_at_age:
            raise InputError("fit_sam needs numbers at age; give the model [numbers_at_age] tables")
        checked = validate(StateSpace, keys, "the settings of fit_sam")
        memory["design"] = design_of(checked, data.ages, data._samplers, data.index_time)
    problem = problem_of(memory["design"], data)
    remark_if_incomplete(problem, data)
    memory["solution"] = solution = solve(problem, memory)
    fit = estimates(problem, solution, data)
    memory["latest"] = data, fit  # for `mse advise` to draw
    return fit


def problem_of(design: Design, data: Data) -> Problem:
    observed = {}
    for series in design.series:
        own = slice(series.sampler.places.start, series.sampler.places.stop)
        values = (
            data.index[series.name]
            if series.biomass
            else data.numbers_at_age[series.name][..., own]
        )
        observed[series.name] = values.reshape(-1, len(data.years), len(series.sigmas))
    biology = {name: data._biology.over(name, data.years) for name in BIOLOGY}
    return Problem(design, data.years, observed, biology)


def remark_if_incomplete(problem: Problem, data: Data) -> None:
    catch = next(each.name for each in problem.design.series if each.is_catch)
    row = data._last_catch_year - data.years[0]
    if not np.isfinite(problem.observed[catch][:, row]).any():
        remark(
            f"'{catch}' has no numbers at age for {data._last_catch_year}, the last catch's year"
        )


def solve(problem: Problem, memory: Memory) -> Solution:
    start = memory["solution"] if "solution" in memory else first_start(problem, memory)
    lifted = np.maximum(start.parameters, np.log(LEAST_START_SIGMA))
    parameters = np.where(problem.design.of_kind("sigma"), lifted, start.parameters)
    found = refit(problem, replace(start, parameters=parameters))
    if len(failed := np.flatnonzero(~found.converged)):
        again = refit(problem.only(failed), cold_start(problem.only(failed)), 1000)
        better = np.flatnonzero(again.converged | (again.nll < found.nll[failed]))
        found.replace_rows(failed[better], again.only(better))
    return found


def first_start(problem: Problem, memory: Memory) -> Solution:
    """The fit to the real history. Every batch starts from it, so that none differs."""
    if (recorded := memory.get("recorded")) is not None and recorded.years[0] == problem.years[0]:
        history = problem_of(problem.design, recorded)
        if all((each > 0).any() for each in history.observed.values()):
            return thorough_fit(history).only(np.zeros(problem.replicates, int))
    return cold_start(problem)


def estimates(problem: Problem, solution: Solution, data: Data) -> SamFit:
    design, found = problem.design, np.where(np.isfinite(solution.nll), 1.0, np.nan)
    stock = problem.stock(solution.states * found[:, None, None])
    own = 0 if np.ndim(data.last_tac) == 0 else slice(None)  # if the procedure is not vectorized
    values = natural_scale(design, solution.parameters.T) * found
    return SamFit(
        years=problem.years,
        numbers=np.ascontiguousarray(stock.numbers.T[own]),
        fishing_mortality=np.ascontiguousarray(stock.f.T[own]),
        parameters={
            name: each[own] for (name, _), each in zip(design.parameters, values, strict=True)
        },
        nll=(solution.nll * found)[own],
        converged=solution.converged[own],
        _sees_recruits=problem.sees_recruits()[own],
        _curve=design.recruitment,
        _data=data,
    )


def made_elsewhere(data: Data, given: OutsideAssessment) -> SamFit:
    """Another program's estimates in place of a fit, for real advice."""
    note_assessment_used()
    shape = np.shape(data.last_tac)
    tables = np.full((2, *shape, len(data.years), len(data.ages)), np.nan)
    _, here, there = np.intersect1d(given.years, data.years, return_indices=True)
    for table, values in zip(tables, (given.numbers, given.fishing_mortality), strict=True):
        table[..., there, :] = values[here]
    seen, unknown = np.isfinite(tables[0][..., 0]), np.full(shape, np.nan)
    fit = SamFit(
        data.years, tables[0], tables[1], {}, unknown, np.ones(shape, bool), seen, "", data
    )
    data._memory("assessment")["latest"] = data, fit
    return fit
