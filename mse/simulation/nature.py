"""What nature does in each future year, whatever the fishery does."""

from functools import partial

import numpy as np

from mse.arrays import Array, Values
from mse.conditioning.draws import Draws
from mse.fitting.reconstruction import recruitment_sigma
from mse.inputs.model import Model, during
from mse.population.biology import by_age, factor_on
from mse.population.cohorts import Cohorts, Conditions
from mse.population.rates import Rates
from mse.simulation.chance import Chance, autocorrelated, exponentials
from mse.simulation.operating_model import timeline_of
from mse.simulation.resampling import ResampledBiology
from mse.simulation.residuals import NormalResiduals, OwnResiduals


class Nature:
    """The biology, recruitment, survival error and die-offs of a batch of replicates."""

    def __init__(
        self, model: Model, draws: Draws, projected: range, chance: Chance, cut: float | None = None
    ) -> None:
        """`draws` are all the model's. `cut` holds residuals within so many standard deviations."""
        self.model, self.future, self.chance = model, model.keys.future, chance
        self.draws = draws.take(chance.replicates)
        self.projected = projected
        self.years = range(draws.first_year, projected.stop)  # with any whose recruits are redrawn
        self.timeline = timeline_of(model, self.draws)  # the mean biology
        self.resampled = ResampledBiology(model, self.draws.biology, chance)
        self.resampled_rates: dict[int, Rates] = {}
        # Where the last residual is not estimated, the series starts afresh rather than from zero.
        goes_on = draws.residual.any() and str(self.years[0]) not in self.future.recruitment_factors
        self.deviations = self.recruitment_deviations(bool(goes_on), cut)

    def conditions(self, year: int) -> Conditions:
        return Conditions(
            self.rates(year),
            self.deviations.get(year),
            self.timeline.capacity(year),
            self.die_off(year),
            self.survival_error(year),
        )

    def rates(self, year: int) -> Rates:
        """A year's true rates. Years before the first have its mean biology."""
        if year < self.projected.start or not self.resampled.pools:
            return self.timeline.rates(max(year, self.years.start))
        if year not in self.resampled_rates:
            biology = self.resampled.in_year(year)
            rates = Rates(self.model.structure, biology, self.draws.count, float)
            self.resampled_rates[year] = rates
        return self.resampled_rates[year]

    def first_cohorts(self) -> Cohorts:
        """The stock at the start of the first year."""
        draws = self.draws
        numbers = np.broadcast_to(draws.numbers, (*draws.numbers.shape[:-1], draws.count))
        return Cohorts(self.model.structure, draws.stock_recruit, numbers, list(draws.spawners))

    def recruitment_deviations(self, goes_on: bool, cut: float | None) -> dict[int, Array]:
        """Each year's factor on the curve: its residual, productivity and any failure.

        A year whose recruits are known has none. With `goes_on`, the series follows the past's.
        """
        draws, future, rho = self.draws, self.future, self.autocorrelation()
        residuals = NormalResiduals()
        if future.recruitment_residuals != "normal":
            assert draws.past_residuals is not None
            past = np.broadcast_to(draws.past_residuals, (len(draws.past_residuals), draws.count))
            residuals = OwnResiduals(past, future.recruitment_residuals == "smoothed")
        sigmas = [self.sigma(year, residuals) for year in self.years]
        corrections: list[Values] = []
        for place, sigma in enumerate(sigmas):
            if place and sigma is sigmas[place - 1]:
                corrections.append(corrections[-1])
            else:
                corrections.append(residuals.log_mean(sigma, rho) if future.bias_correction else 0)
        logs = residuals.shocks(self.chance, self.years)
        before = draws.residual / (sigmas[0] + 1e-30) if goes_on else None
        if draws.recruits_known:
            logs[0], before = (self.known_departure() + corrections[0]) / (sigmas[0] + 1e-30), None
        autocorrelated(logs, rho, before)
        if cut is not None:
            np.clip(logs, -cut, cut, out=logs)
        for row, sigma, correction in zip(logs, sigmas, corrections, strict=True):
            row *= sigma
            row -= correction
        found = dict(zip(self.years, exponentials(logs), strict=True))
        for year, row in found.items():
            row *= self.timeline.productivity(year)
            if (failure := future.recruitment_failure) and during(year, failure.years):
                row *= failure.factor
            if str(year) in future.recruitment_factors:
                row *= future.recruitment_factors[str(year)]
        if draws.recruits_known:
            del found[self.years[0]]
        return found

    def sigma(self, year: int, residuals: NormalResiduals) -> Values:
        """The standard deviation of a year's log recruitment."""
        if self.future.recruitment_sigma is not None and year in self.projected:
            return self.future.recruitment_sigma
        if isinstance(residuals, OwnResiduals):
            return residuals.sigma
        return self.draws.sigma if self.model.assessment else recruitment_sigma(self.model, year)

    def autocorrelation(self) -> Values:
        if self.future.recruitment_autocorrelation is not None:
            return self.future.recruitment_autocorrelation
        rho = self.model.keys.recruitment.autocorrelation
        if rho != "estimated":
            return rho
        assert self.draws.autocorrelation is not None
        return self.draws.autocorrelation

    def known_departure(self) -> Array:
        """ln(recruits / curve) in the first year, whose recruits are known.

        Fish that are born within that year are set against its spawners without fishing.
        """
        year, cohorts = self.years[0], self.first_cohorts()
        nothing = np.zeros((len(cohorts.structure.fleets), self.draws.count))
        no_fishing = partial(Cohorts.at_effort, effort=nothing)
        cohorts.run_year(Conditions(self.timeline.rates(year)), no_fishing)
        parents = cohorts.spawners[-1 - cohorts.structure.youngest]
        # The known recruits owe nothing to a change under [future].
        shifts = self.draws.biology.changes
        curve = cohorts.stock_recruit.with_capacity(factor_on("capacity", shifts, year))
        expected = curve.expected(parents) * factor_on("productivity", shifts, year)
        return np.log((cohorts.recruits + 1e-30) / (expected + 1e-30))

    def die_off(self, year: int) -> Values | None:
        """The share of the fish that die at the start of a year, if any can."""
        event = self.future.die_off if year in self.projected else None
        if event and event.probability is not None:
            return event.mortality * (self.chance.uniform("die-off", year) < event.probability)
        return event.mortality if event and event.year == year else None

    def survival_error(self, year: int) -> Array | None:
        """The factors on the numbers at the start of a year, (1, age, replicate), if any."""
        ages, given, tables = self.model.ages, self.future.survival_sigma, self.model.assessment
        sigma = self.draws.survival_sigma if given is None else by_age(given, len(ages))
        if sigma is None or year not in self.projected:
            return None
        is_tabled = tables is not None and year <= min(tables.years[-1], self.model.last_year + 1)
        if is_tabled or (self.draws.recruits_known and year == self.years[0]):
            return None
        logs = np.zeros((1, len(ages), self.draws.count))
        logs[0, 1:] = self.chance.normals(f"survival {year}", ages[1:].tolist())
        return exponentials(logs * sigma)
