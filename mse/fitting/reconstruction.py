"""Runs a stock through its recorded catches."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mse.arrays import Array
from mse.fitting.biology import BiologyBuilder
from mse.fitting.parameters import UNFISHED, Parameters
from mse.fitting.steady_past import steady_past
from mse.inputs.model import Model, during
from mse.inputs.schema.parameters import Distribution
from mse.observation.lengths import Measurable
from mse.population.cohorts import Cohorts, Conditions
from mse.population.elementwise import exp, log
from mse.population.equilibrium import Equilibrium, unfished_per_recruit
from mse.population.fishing import Fishing
from mse.population.indicators import indicators
from mse.population.rates import Rates, Timeline
from mse.population.recruitment import CURVES, TINY, StockRecruit

Yearly = dict[str, dict[int, Array]]  # by name, then by year


@dataclass
class Past:
    """What happened to a stock, up to the start of the year after its last catches."""

    model: Model
    timeline: Timeline
    stock_recruit: StockRecruit
    k: Array  # unfished spawning biomass at the start of a year, before any shift
    sigma: Array  # of recruitment
    residuals: dict[int, Array] = field(default_factory=dict)  # in the years that have one
    stock: Yearly = field(default_factory=lambda: defaultdict(dict))  # indicators, and "spawners"
    abundance: Yearly = field(default_factory=lambda: defaultdict(dict))  # behind each series
    samples: Yearly = field(default_factory=lambda: defaultdict(dict))  # numbers behind each
    measured: dict[str, dict[int, list[Measurable]]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    at_age: Yearly = field(default_factory=lambda: defaultdict(dict))  # behind numbers at age
    effort: dict[int, Array] = field(default_factory=dict)  # (fleet, replicate), by year
    # Σ (ln wanted − ln taken)²: zero unless the stock could not supply a recorded catch.
    shortfall: Array = field(default_factory=lambda: np.zeros(1))
    effort_shares: Array | None = None  # (fleet, replicate), if the yield curve holds them
    # The state from which replicates go their own ways; see `Draws`.
    numbers: Array = field(default_factory=lambda: np.zeros(0))
    last_numbers: Array = field(default_factory=lambda: np.zeros(0))
    spawners: list[Array] = field(default_factory=list)

    def note(self, cohorts: Cohorts, year: int, observed_only: bool = False) -> None:
        """Record a year. With `observed_only`, just what the likelihood needs."""
        model = self.model
        for name, series in model.indices.items():
            if not observed_only or year in series.years:
                self.abundance[name][year] = model.samplers.indices[name].abundance(cohorts)
        for name, sampling in model.samplers.compositions.items():
            sample = model.compositions.get(name) or model.mean_lengths.get(name)
            if sample and year in sample.years:
                if model.keys.compositions[name].classes == "age":
                    self.samples[name][year] = sampling.numbers(cohorts)
                else:
                    self.measured[name][year] = sampling.measurable(cohorts)
        if year == model.last_year:
            self.last_numbers = cohorts.numbers.copy()
        if not observed_only:
            for name, values in indicators(cohorts, list(model.tac_split().values())).items():
                self.stock[name][year] = values
            self.stock["spawners"][year] = cohorts.spawners[-1]
            self.effort[year] = cohorts.fishing.effort
            for name, sampler in model.samplers.numbers_at_age.items():
                self.at_age[name][year] = sampler.numbers(cohorts)

    def series(self, name: str) -> Array:
        """One of `stock`, as (year, replicate)."""
        return np.stack(np.broadcast_arrays(*self.stock[name].values()))

    def residual(self, year: int) -> Array:
        return self.residuals.get(year, np.zeros(1))

    def equilibrium(self, level_of: int | None = None) -> Equilibrium:
        """The equilibrium under the biology that the future settles at, before any changes.

        With `level_of`, capacity and productivity are those of that past year.
        """
        timeline, year = self.timeline, self.model.last_year + 1
        return Equilibrium(
            timeline.rates(self.model.settled_year),
            self.stock_recruit.with_capacity(timeline.capacity(level_of or year)),
            self.model.catch_shares(year),
            timeline.productivity(level_of or year),
            effort_shares=self.effort_shares,
        )


@dataclass(frozen=True)
class Drivers:
    """What drives a past, where that is not the model's own: a refit's numbers, or symbols.

    Years run from the model's first to the one after its last.
    """

    catches: Array  # (year, fleet, replicate): the true ones
    has_residual: Array  # (year, 1): 0 switches a year's recruitment residual off
    bias_corrections: Array  # (year, 1)


def handover_year(model: Model) -> int:
    """The year from which each replicate has recruitment of its own."""
    return model.keys.conditioning.redraw_recruitment_from or model.last_year + 1


def recruitment_sigma(model: Model, year: int) -> float:
    keys = model.keys.recruitment
    later = sorted(
        (int(until), sigma) for until, sigma in keys.sigma_until.items() if int(until) >= year
    )
    return later[0][1] if later else keys.sigma or 0.0


def bias_correction(model: Model, year: int) -> float:
    """The σ²/2 that is taken from a past year's log recruitment, or 0 if the year takes none."""
    keys = model.keys.recruitment
    if keys.bias_correction == "all_years":
        corrected = model.years[0] < year <= model.last_year
    else:
        corrected = keys.bias_correction and bool(during(year, keys.residual_years or [0, 0]))
    return recruitment_sigma(model, year) ** 2 / 2 if corrected else 0.0


def residuals(model: Model, value: Parameters) -> dict[int, Array]:
    """ε[y] = ρ ε[y−1] + √(1 − ρ²) η[y]; the parameters are the independent η."""
    keys, found = model.keys.recruitment, dict[int, Array]()
    rho = keys.autocorrelation
    assert rho != "estimated"  # Only an imported assessment's can be.
    for year in model.years[during(model.years, keys.residual_years or [0, 0])].tolist():
        prior = Distribution(normal=[0.0, recruitment_sigma(model, year)])
        shock = value.in_year("recruitment", year, prior)
        found[year] = (
            rho * found[year - 1] + (1 - rho**2) ** 0.5 * shock if rho and found else shock
        )
    return found


def unfished_stock(model: Model, value: Parameters, rates: Rates) -> tuple[StockRecruit, Array]:
    """The stock-recruit curve, and the unfished numbers, (part, age, replicate)."""
    keys = model.keys.recruitment
    areas, groups = (
        [each.recruits or 0.0 for each in it.values()] or [1.0]
        for it in (model.keys.areas, model.keys.groups)
    )
    part_shares = np.outer(areas, groups).reshape(-1, 1) / (sum(areas) * sum(groups))
    # When K is solved for, it is handed in like any other uncertain parameter.
    solved = 1.0 if model.is_relative else Distribution(lognormal=[1.0, 1.0])
    unfished = value(UNFISHED, keys.unfished_biomass or solved)
    numbers, spawning = unfished_per_recruit(rates, part_shares)
    recruits = unfished / (numbers * rates.fecundity).sum(axis=(0, 1))
    spawners = recruits * spawning
    if keys.breakpoint is None:
        steepness = value("recruitment.steepness", keys.steepness)
    else:
        steepness = 0.2 * spawners / value("recruitment.breakpoint", keys.breakpoint)
    curve = StockRecruit(
        CURVES[keys.curve],
        value.wide(steepness),
        recruits,
        spawners,
        part_shares,
        keys.shape or 0.0,
    )
    return curve, numbers * recruits


def reconstruct(
    model: Model, value: Parameters, observed_only: bool = False, drivers: Drivers | None = None
) -> Past:
    """Run a written model through its catches. `observed_only` is as in `Past.note`."""
    history, structure, first = model.keys.history, model.structure, int(model.years[0])
    builder = BiologyBuilder(model, value)
    timeline = Timeline(structure, builder.by_year(), value.replicates, value.dtype)
    curve, numbers = unfished_stock(model, value, timeline.rates(first))
    k = (numbers * timeline.rates(first).fecundity).sum(axis=(0, 1))
    start = value("history.initial_depletion", history.initial_depletion)
    spawners = [curve.unfished_spawners * start] * structure.youngest
    numbers, steady = numbers * start, None
    if model.is_relative:
        steady = steady_past(model, value, timeline.rates(first), curve)
        k = k * steady.stock_recruit.unfished_recruits / curve.unfished_recruits
        curve, numbers = steady.stock_recruit, steady.numbers
        spawners = [steady.spawners] * structure.youngest
    cohorts = Cohorts(structure, curve, value.wide(numbers), spawners)
    sigma = np.array([model.keys.recruitment.sigma])
    past = Past(model, timeline, curve, k, sigma, residuals(model, value))
    if steady:
        past.shortfall = steady.shortfall
    timeline.biology = timeline.biology.with_changes(builder.shifts())

    def take_catches(cohorts: Cohorts, year: int) -> Fishing:
        wanted = drivers.catches[year - first] if drivers else model.true_catches(year)
        if steady:  # Under a fixed catch, an overfished equilibrium is unstable.
            fishing = cohorts.at_effort(steady.effort * float(wanted.any()))
        else:
            fishing = cohorts.effort_for(value.wide(wanted), history.max_harvest_rate)
        for catch, taken in zip(wanted, fishing.landings, strict=True):
            if drivers:  # Any of these catches may be zero.
                past.shortfall = past.shortfall + log((taken + TINY) / (catch + TINY)) ** 2
            elif catch[0] > 0:
                past.shortfall = past.shortfall + log(taken / catch + 1e-30) ** 2
        if history.msy_holds == "effort_shares" and wanted.any() and not observed_only:
            past.effort_shares = fishing.effort
        return fishing

    for year in range(first, model.last_year + 2):
        if year == handover_year(model):
            past.numbers, past.spawners = cohorts.numbers.copy(), cohorts.recent_spawners()
        if drivers:
            residual = past.residual(year) * drivers.has_residual[year - first]
            noise = exp(residual - drivers.bias_corrections[year - first])
        else:
            noise = exp(past.residual(year) - bias_correction(model, year))
        deviation = timeline.productivity(year) * noise if year > first else None
        cohorts.run_year(
            Conditions(timeline.rates(year), deviation, timeline.capacity(year)),
            partial(take_catches, year=year),
            partial(past.note, year=year, observed_only=observed_only),
        )
    return past
