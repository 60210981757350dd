"""Parameter values for the draws, from the priors or the normal approximation."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mse.arrays import Array, bisect
from mse.errors import RunError, percent
from mse.fitting.comparison import compare
from mse.fitting.parameters import UNFISHED, Parameters, Space
from mse.fitting.priors import quantile
from mse.fitting.reconstruction import reconstruct
from mse.inputs.model import Model
from mse.inputs.schema.parameters import Distribution
from mse.runtime.cache import digest

SUPPLIED = 1e-6  # the most squared log shortfall of a stock that supplied its catches
MOST_ROUNDS = 50
STEADY = "an equilibrium at their fishing mortality or depletion"
Proposal = tuple[dict[str, Array], Array | bool]  # each parameter's values, and which are usable


@dataclass(frozen=True)
class Sample:
    values: dict[str, Array]
    checks: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def priors_of(model: Model) -> dict[str, Distribution]:
    """The distribution of each of a written model's uncertain parameters."""
    value = Parameters.at_start(model)
    compare(model, value, reconstruct(model, value, observed_only=True))
    return value.priors


def accepted(model: Model, propose: Callable[[int], Proposal]) -> Sample:
    """Propose draws until there are enough that could have supplied the recorded catches."""
    wanted = model.keys.conditioning.draws
    batches, passed = list[dict[str, Array]](), np.zeros(0, bool)
    while passed.sum() < wanted:
        if len(batches) == MOST_ROUNDS or (len(batches) == 5 and passed.mean() < 0.5 / MOST_ROUNDS):
            if model.is_relative:
                raise RunError(
                    f"{model.where}: only {percent(passed.mean())} of the draws have {STEADY};"
                    " check its prior, the steepness and history.max_harvest_rate"
                )
            raise RunError(
                f"{model.where}: only {percent(passed.mean())} of the draws could have supplied"
                " the recorded catches; are catches and biomass both in tonnes, and the ranges"
                " right?"
            )
        values, usable = propose(len(batches))
        supplied = reconstruct(model, Parameters.given(model, values), True).shortfall < SUPPLIED
        batches.append(values)
        passed = np.append(passed, np.broadcast_to(supplied & usable, wanted))
    kept = np.flatnonzero(passed)[:wanted]
    rejected, tried = int(kept[-1] + 1 - wanted), int(kept[-1] + 1)
    values = {key: np.concatenate([each[key] for each in batches])[kept] for key in batches[0]}
    note = f"{rejected:,} of {tried:,} draws could not have supplied the catches, and were rejected"
    if model.is_relative:
        note = f"{rejected:,} of {tried:,} draws were rejected, for lack of {STEADY}"
    return Sample(values, {"rejected_draws": rejected}, [note] if rejected else [])


def sample_priors(model: Model) -> Sample:
    settings, priors = model.keys.conditioning, priors_of(model)

    def propose(batch: int) -> Proposal:
        def draw(key: str, prior: Distribution) -> Array:
            # A stream a parameter, so that variants share the draws that they can.
            random = np.random.default_rng([settings.seed, batch, int(digest(key), 16)])
            return quantile(prior, random.random(settings.draws), model.drawn)

        values = {key: draw(key, prior) for key, prior in priors.items()}
        if model.keys.recruitment.unfished_biomass is not None or model.is_relative:
            return values, True
        value = Parameters(model, draw, settings.draws)
        return solve_unfished(model, values, value("state", settings.depletion or settings.biomass))

    return accepted(model, propose)


def solve_unfished(model: Model, values: dict[str, Array], target: Array) -> Proposal:
    """Bisection on ln K for today's depletion or biomass, and whether each draw reached it."""
    relative = model.keys.conditioning.depletion is not None
    catches = sum(model.true_catch(name) for name in model.keys.fleets)
    scale = np.log(np.max(catches) + (1.0 if relative else target)) * np.ones(
        model.keys.conditioning.draws
    )

    def today_at(log_k: Array) -> tuple[Array, Array]:
        past = reconstruct(model, Parameters.given(model, values | {UNFISHED: np.exp(log_k)}))
        today = past.stock["ssb"][model.last_year + 1]
        return today / past.equilibrium().at(0 * today).ssb if relative else today, past.shortfall

    def is_too_low(log_k: Array) -> Array:
        today, shortfall = today_at(log_k)
        return (today < target) | (shortfall >= SUPPLIED / 2)

    log_k = bisect(is_too_low, scale - 8, scale + 12, 40)
    return values | {UNFISHED: np.exp(log_k)}, np.abs(today_at(log_k)[0] / target - 1) < 1e-4


def sample_normal(model: Model, space: Space, point: Array, root: Array) -> Sample:
    """The normal approximation at the mode, truncated to the parameters' bounds."""
    settings = model.keys.conditioning

    def propose(batch: int) -> Proposal:
        random = np.random.default_rng([settings.seed, batch])
        points = np.zeros((0, len(point)))
        for _ in range(1000):
            more = point + random.standard_normal((settings.draws, root.shape[1])) @ root.T
            points = np.vstack(
                [points, more[((more >= space.low) & (more <= space.high)).all(axis=1)]]
            )
            if len(points) >= settings.draws:
                return along_valley(model, space, point, root, points[: settings.draws])
        raise RunError(
            f"{model.where}: the normal approximation lies almost wholly outside the parameters' "
            'bounds; use conditioning.method = "posterior" or "bootstrap"'
        )

    return accepted(model, propose)


def along_valley(model: Model, space: Space, mode: Array, root: Array, points: Array) -> Proposal:
    """Moves each draw's K until today's log biomass is what the linear approximation says.

    After heavy fishing the likelihood is a thin, curved valley, which straight draws soon leave:
    most would crash the stock. Also returns whether each draw found such a K.
    """
    place = space.names.index(UNFISHED) if UNFISHED in space.names else None
    if place is None or not (root[place].any() and space.logged[place]):
        return space.natural(points), True

    def log_biomass(each: Array) -> Array:
        past = reconstruct(model, Parameters.given(model, space.natural(each)), True)
        return np.log(
            (past.last_numbers * past.timeline.rates(model.last_year).fecundity).sum(axis=(0, 1))
            + 1e-300
        )

    steps = 1e-7 * np.eye(len(mode))
    above, below = np.split(log_biomass(mode + np.vstack([steps, -steps])), 2)
    target = log_biomass(mode[None]) + (points - mode) @ ((above - below) / 2e-7)
    low, high = (
        np.clip(points[:, place] + reach, space.low[place], space.high[place]) for reach in (-1, 1)
    )

    def miss(log_k: Array) -> Array:
        points[:, place] = log_k
        return log_biomass(points) - target

    reached = np.abs(miss(bisect(lambda log_k: miss(log_k) < 0, low, high, 26))) < 0.01
    return space.natural(points), reached
