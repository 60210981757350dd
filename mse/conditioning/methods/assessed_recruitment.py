"""An imported assessment's stock-recruit curve: stated, fitted or bootstrapped."""

from dataclasses import replace

import numpy as np

from mse.arrays import Array
from mse.conditioning import summary
from mse.conditioning.draws import Draws
from mse.conditioning.methods.stock_recruit_fit import FittedCurves, fit_best
from mse.errors import InputError, percent
from mse.fitting.reconstruction import Past
from mse.inputs.model import Model, during
from mse.population.equilibrium import unfished_per_recruit
from mse.population.rates import Timeline
from mse.population.recruitment import CURVES, SHAPES, StockRecruit

FEWEST_YEARS = 5
MOST_ROUNDS = 30  # of replacing the samples whose curve cannot sustain the stock
FEW_ON_BOUND = 0.05  # of the draws; a bootstrap nearly always has some
HIGHEST_AUTOCORRELATION = 0.99


class AssessedRecruitment:
    """An assessment's spawners and recruits, (year, draw), and the curves that they give."""

    def __init__(self, model: Model, past: Past) -> None:
        self.model, self.past = model, past
        self.keys, self.settings = model.keys.recruitment, model.keys.imported
        self.years = model.years[model.structure.youngest :]
        self.spawners = past.series("spawners")[: len(self.years)]
        self.recruits = past.series("recruitment")[model.structure.youngest : -1]
        self.used = during(self.years, self.settings.recruitment_years)
        self.curves = [CURVES[name] for name in self.keys.curves or []] or [CURVES[self.keys.curve]]
        self.breakpoint = self.keys.breakpoint if isinstance(self.keys.breakpoint, float) else None
        self.is_stated = self.keys.unfished_biomass is not None
        self.is_median = not (self.is_stated or model.keys.future.bias_correction)
        self.on_bound = 0.0  # the share of the latest fits that ended on a bound
        self.replaced = 0.0  # the share of the bootstrap's samples that were drawn again
        rates = past.timeline.rates(model.settled_year).unfished()
        # Unfished spawners per recruit: at the time of spawning, and at the start of the year.
        numbers, self.spawning = unfished_per_recruit(rates, past.stock_recruit.part_shares)
        self.at_start = (numbers * rates.fecundity).sum(axis=(0, 1))
        self.check()

    def check(self) -> None:
        if not (np.isfinite(self.spawning) & (self.spawning > 0)).all():
            raise InputError(
                f"{self.model.where}: expected natural mortality above 0 in the oldest age, and"
                " some spawning after age 0"
            )
        needs_data = (
            not self.is_stated
            or self.keys.sigma is None
            or self.keys.autocorrelation == "estimated"
            or self.settings.recruitment_bootstrap
        )
        positive = (self.spawners * self.recruits > 0)[self.used]
        if needs_data and (len(positive) < FEWEST_YEARS or not positive.all()):
            raise InputError(
                f"{self.model.where}: a stock-recruit curve needs {FEWEST_YEARS} or more years, all"
                " with spawners and recruits above 0; choose them with assessment.recruitment_years"
            )

    def fitted(self) -> Past:
        """The past with the curve that is stated, or else fitted to each draw."""
        if self.is_stated:
            return self.past_with(self.stated())
        fit = self.fit(self.spawners[self.used], self.recruits[self.used])
        if (fit.unfished_over_b(self.spawning) <= 0).any():
            raise self.unsustainable("the fitted stock-recruit curve")
        self.on_bound = float(fit.on_bound.mean())
        return self.past_with(self.as_stock_recruit(fit, self.spawning), fit.sigma)

    def bootstrapped(self) -> Past:
        """The past with a curve for each draw, fitted to a sample of its own.

        Pairs of spawners and recruits are resampled. A stated curve is kept at the centre instead:
        its residuals are resampled about it, at the real spawners.
        """
        settings, draws = self.model.keys.conditioning, self.past.timeline.replicates
        count = draws if draws > 1 else settings.draws
        shape = int(self.used.sum()), count
        spawners = np.broadcast_to(self.spawners[self.used], shape)
        recruits = np.broadcast_to(self.recruits[self.used], shape)
        unfished_per_recruit = self.spawning
        if self.is_stated:
            stated = self.stated()
            unfished_per_recruit = stated.unfished_spawners / stated.unfished_recruits
            expected = stated.expected(spawners)
            residuals = np.log(recruits / expected)
            residuals -= residuals.mean(axis=0)
        least_per_recruit = np.minimum(unfished_per_recruit, self.spawning) * np.ones(count)
        random = np.random.default_rng([settings.seed, 1])
        found: dict[str, Array] = {}
        pending, tried = np.arange(count), 0
        for _ in range(MOST_ROUNDS):
            rows = random.integers(shape[0], size=(len(pending), shape[0])).T
            if self.is_stated:
                sample = expected[:, pending] * np.exp(residuals[rows, pending])
                fit = self.fit(spawners[:, pending], sample)
            else:
                fit = self.fit(spawners[rows, pending], recruits[rows, pending])
            for name, values in vars(fit).items():
                found.setdefault(name, values.copy())[pending] = values
            tried += len(pending)
            pending = pending[fit.unfished_over_b(least_per_recruit[pending]) <= 0]
            if not len(pending):
                break
        else:
            raise self.unsustainable("in most bootstrap samples, the stock-recruit curve")
        fit = FittedCurves(**found)
        self.on_bound, self.replaced = float(fit.on_bound.mean()), 1 - count / tried
        curve = self.as_stock_recruit(fit, unfished_per_recruit)
        return self.past_with(curve, None if self.is_stated else fit.sigma)

    def stated(self) -> StockRecruit:
        ones = np.ones(len(self.spawning))
        unfished = np.full(len(ones), self.keys.unfished_biomass)
        if self.breakpoint:
            steepness = 0.2 * unfished / self.breakpoint
        else:
            steepness = np.full(len(ones), self.keys.steepness)
        summary.check_break(self.model, steepness)
        given = self.settings.unfished_recruits
        recruits = unfished / self.spawning if given is None else given * ones
        shares = self.past.stock_recruit.part_shares
        return StockRecruit(
            self.curves[0], steepness, recruits, unfished, shares, self.keys.shape or 0.0
        )

    def fit(self, spawners: Array, recruits: Array) -> FittedCurves:
        fit = fit_best(self.curves, spawners, recruits, self.breakpoint)
        # A stated curve's samples are centred on it in the logarithm, and so need no raising.
        return fit if self.is_median or self.is_stated else fit.as_mean()

    def as_stock_recruit(self, fit: FittedCurves, unfished_per_recruit: Array) -> StockRecruit:
        steepness, unfished = fit.as_steepness(unfished_per_recruit)
        form = fit.curve if np.ptp(fit.curve) else int(fit.curve[0])
        shares = self.past.stock_recruit.part_shares
        return StockRecruit(form, steepness, unfished / unfished_per_recruit, unfished, shares)

    def past_with(self, curve: StockRecruit, sigma: Array | None = None) -> Past:
        """The past with this curve, its K and the residuals about it. `sigma` is the fit's."""
        past, count = self.past, len(curve.steepness)
        departures = np.log((self.recruits + 1e-30) / (curve.expected(self.spawners) + 1e-30))
        if self.keys.sigma is not None:
            sigma = np.full(count, self.keys.sigma)
        elif sigma is None:
            sigma = departures[self.used].std(axis=0, ddof=1)
        residuals = departures if self.is_median else departures + sigma**2 / 2
        timeline = past.timeline
        if count > timeline.replicates:
            timeline = Timeline(timeline.structure, timeline.biology, count)
        return replace(
            past,
            timeline=timeline,
            stock_recruit=curve,
            k=curve.unfished_spawners * self.at_start / self.spawning,
            sigma=sigma,
            residuals=dict(zip(self.years.tolist(), residuals, strict=True)),
            spawners=[np.broadcast_to(each, count) for each in past.spawners],
        )

    def unsustainable(self, subject: str) -> InputError:
        cure = "" if self.is_stated else ", or give steepness and unfished_biomass"
        return InputError(
            f"{self.model.where}: {subject} cannot sustain the stock even unfished; try another"
            f" curve or recruitment_years{cure}"
        )

    def warnings(self) -> list[str]:
        """Doubts about the curve that was made last."""
        found = []
        if self.breakpoint and self.used.any():
            spawners = self.spawners[self.used]
            low, high = np.median(spawners.min(axis=0)), np.median(spawners.max(axis=0))
            if not low / 2 <= self.breakpoint <= high:
                found.append(
                    f"recruitment.breakpoint is {self.breakpoint:,.6g}, but the spawning biomass"
                    f" has only been from {low:,.6g} to {high:,.6g}, so the data say nothing of the"
                    " curve there"
                )
        if self.on_bound > FEW_ON_BOUND:
            found.append(
                "the data hardly shape the stock-recruit curve: it ends on a bound in"
                f" {percent(self.on_bound)} of draws"
            )
        if self.replaced:
            found.append(
                f"{percent(self.replaced)} of the bootstrap's samples gave a stock-recruit curve"
                " that cannot sustain the stock even unfished, and were drawn again"
            )
        is_one_curve = self.is_stated or self.past.timeline.replicates == 1
        if self.curves[0] not in SHAPES:
            found.append("every draw has the same steepness and K, so risk is understated")
        elif is_one_curve and not self.settings.recruitment_bootstrap:
            found.append(
                "every draw has the same steepness and K, so risk is understated; set"
                " assessment.recruitment_bootstrap = true to give them the uncertainty that the"
                " assessment's spawners and recruits leave"
            )
        return found


def with_recruitment(model: Model, draws: Draws) -> Draws:
    """The draws with sigma among their quantities, and any autocorrelation estimated."""
    quantities = {**draws.quantities, "sigma_r": draws.sigma}
    if model.keys.recruitment.autocorrelation != "estimated":
        return replace(draws, quantities=quantities)
    assert draws.past_residuals is not None
    rho = quantities["autocorrelation_r"] = lag_one_correlation(draws.past_residuals)
    return replace(draws, quantities=quantities, autocorrelation=rho)


def lag_one_correlation(residuals: Array) -> Array:
    """Pearson's correlation of each year's residual with the next, for (year, draw)."""
    earlier, later = (each - each.mean(axis=0) for each in (residuals[:-1], residuals[1:]))
    spread = np.sqrt((earlier**2).sum(axis=0) * (later**2).sum(axis=0))
    rho = (earlier * later).sum(axis=0) / (spread + 1e-30)
    return np.clip(rho, -HIGHEST_AUTOCORRELATION, HIGHEST_AUTOCORRELATION)
