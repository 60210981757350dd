"""Runs a stock through its recorded catches."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from mse.arrays import Array
from mse.fitting.biology import Schedule
from mse.fitting.parameters import RESIDUAL, UNFISHED, Parameters
from mse.inputs.model import Model, during
from mse.inputs.schema.parameters import Distribution
from mse.population.cohorts import Cohorts, StockRecruit
from mse.population.dynamics import CURVES
from mse.population.elementwise import exp, log
from mse.population.equilibrium import per_recruit
from mse.population.rates import Rates


@dataclass
class Past:
    """What happened, by name and then by year. It runs to the start of the year after the
    catches.
    """

    stock_recruit: StockRecruit
    rates: dict[int, Rates] = field(default_factory=dict)
    stock: dict[str, dict[int, Array]] = field(default_factory=lambda: defaultdict(dict))
    abundance: dict[str, dict[int, Array]] = field(default_factory=lambda: defaultdict(dict))
    samples: dict[str, dict[int, Array]] = field(default_factory=lambda: defaultdict(dict))
    # Σ (ln wanted − ln taken)²: zero unless the stock could not supply a recorded catch.
    shortfall: Array = field(default_factory=lambda: np.zeros(1))
    # The state from which replicates go their own ways.
    numbers: Array = field(default_factory=lambda: np.zeros(0))
    last_numbers: Array = field(default_factory=lambda: np.zeros(0))
    spawners: list[Array] = field(default_factory=list)

    def series(self, name: str) -> Array:
        """(year, replicate)"""
        return np.stack(np.broadcast_arrays(*self.stock[name].values()))


def handover_year(model: Model) -> int:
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
        corrected = keys.bias_correction and during(year, keys.residual_years or [0, 0])
    return recruitment_sigma(model, year) ** 2 / 2 if corrected else 0.0


def residuals(model: Model, value: Parameters) -> dict[int, Array]:
    """ε[y] = ρ ε[y−1] + √(1 − ρ²) η[y]; the parameters are the independent η."""
    keys, found = model.keys.recruitment, dict[int, Array]()
    rho = keys.autocorrelation
    for year in model.years[during(model.years, keys.residual_years or [0, 0])].tolist():
        shock = value(
            f"{RESIDUAL}{year}", Distribution(normal=[0.0, recruitment_sigma(model, year)])
        )
        found[year] = (
            rho * found[year - 1] + (1 - rho**2) ** 0.5 * shock if rho and found else shock
        )
    return found


def unfished_stock(model: Model, value: Parameters, rates: Rates) -> tuple[StockRecruit, Array]:
    keys, sex_ratio = model.keys.recruitment, np.ones((1, 1))
    # When K is solved for, it is handed in like any other uncertain parameter.
    unfished = value(UNFISHED, keys.unfished_biomass or Distribution(lognormal=[1.0, 1.0]))
    numbers = per_recruit(rates.survival, sex_ratio)
    recruits = unfished / (numbers * rates.fecundity).sum(axis=(0, 1))
    spawners = recruits * (numbers * rates.spawners.weight).sum(axis=(0, 1))
    if keys.breakpoint is None:
        steepness = value.wide(value("recruitment.steepness", keys.steepness))
    else:
        steepness = value.wide(0.2 * spawners / value("recruitment.breakpoint", keys.breakpoint))
    return StockRecruit(
        CURVES[keys.curve], steepness, recruits, spawners, sex_ratio
    ), numbers * recruits


def reconstruct(model: Model, value: Parameters, observed_only: bool = False) -> Past:
    """With `observed_only`, just what the likelihood needs."""
    keys, schedule = model.keys, Schedule(model, value)
    first, last = int(model.years[0]), model.last_year
    stock_recruit, numbers = unfished_stock(model, value, schedule.rates(first))
    unfished = (numbers * schedule.rates(first).fecundity).sum(axis=(0, 1))
    start = value("history.initial_depletion", keys.history.initial_depletion)
    spawners = [stock_recruit.unfished_spawners * start] * int(model.ages[0])
    cohorts = Cohorts(value.wide(numbers * start), spawners, stock_recruit)
    catches = np.array([[*model.true_catch(name), 0.0] for name in keys.fleets]).T
    past, estimated = Past(stock_recruit), residuals(model, value)
    for year, catch in enumerate(catches, first):
        capacity, productivity = (schedule.shift(key, year) for key in ("capacity", "productivity"))
        residual = estimated.get(year, np.zeros(1))
        deviation = productivity * exp(residual - bias_correction(model, year))
        if year == handover_year(model):
            past.numbers = cohorts.numbers.copy()
            past.spawners = cohorts.spawners[len(cohorts.spawners) - cohorts.youngest :]
        cohorts.begin(schedule.rates(year), capacity, deviation if year > first else None)
        cohorts.fish(value.wide(catch[:, None]), keys.history.max_harvest_rate)
        for wanted, taken in zip(catch.tolist(), cohorts.catch, strict=True):
            if wanted > 0:
                past.shortfall = past.shortfall + log(taken / wanted + 1e-30) ** 2
        note_observations(model, past, cohorts, year, observed_only)
        if not observed_only:
            note_stock(model, past, cohorts, year)
            past.stock["capacity"][year], past.stock["productivity"][year] = capacity, productivity
            past.stock["residual"][year], past.stock["unfished"][year] = residual, unfished
        if year == last:
            past.last_numbers = cohorts.numbers.copy()
        if year <= last:
            cohorts.end()
    return past


def note_observations(
    model: Model, past: Past, cohorts: Cohorts, year: int, observed_only: bool
) -> None:
    past.rates[year] = cohorts.rates
    for name, series in model.indices.items():
        if not observed_only or year in series.years:
            past.abundance[name][year] = cohorts.observe(cohorts.rates.view(name))
    for name, sample in model.compositions.items():
        if year in sample.years:
            past.samples[name][year] = cohorts.sample(name)


def note_stock(model: Model, past: Past, cohorts: Cohorts, year: int) -> None:
    split = model.tac_split()
    shares = np.array([split.get(name, 0.0) for name in model.keys.fleets])
    for name, values in cohorts.state().items():
        past.stock[name][year] = values
    past.stock["spawners"][year] = cohorts.spawners[-1]
    past.stock["exploitable"][year] = (shares[:, None] * cohorts.available).sum(axis=0)
