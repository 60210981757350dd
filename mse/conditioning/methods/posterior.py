"""Samples the posterior with the No-U-Turn sampler, and checks the chains."""

import math

import casadi
import numpy as np

from mse.arrays import Array
from mse.conditioning.methods.sample import Sample
from mse.errors import RunError
from mse.fitting.best_fit import BestFit
from mse.fitting.nuts import Chain
from mse.fitting.tape import Gradient, Tape
from mse.fitting.unbounded import Density, density_of, log_density, on_working_scale
from mse.inputs.model import Model

CHAINS, FEW_PARAMETERS = 2, 4
MOST_R_HAT, LEAST_ESS, MOST_DIVERGENT = 1.01, 400, 0.005


def start_near(fit: BestFit, random: np.random.Generator) -> Array:
    """A point on the whole real line that is near the best fit, but off its bounds."""
    low, high, point = fit.space.low, fit.space.high, fit.mode.point
    with np.errstate(all="ignore"):
        share = np.clip((point - low) / (high - low), 0.05, 0.95)
        one_sided = np.log(np.maximum(np.minimum(point - low, high - point), 0.01))
        start = np.where(np.isfinite(low) | np.isfinite(high), one_sided, point)
        start = np.where(np.isfinite(high - low), np.log(share / (1 - share)), start)
    return start + 0.02 * random.standard_normal(len(start))


def sample_posterior(model: Model, tape: Tape, fit: BestFit) -> Sample:
    settings, density = model.keys.conditioning, density_of(tape, fit)
    chains, divergent = [], []
    # With few parameters a path turns early, so that each draw is much like the last.
    thinning = settings.thinning * math.ceil(FEW_PARAMETERS / len(fit.space.names))
    for number in range(CHAINS):
        random = np.random.default_rng([settings.seed, 2, number])
        start = start_near(fit, random)
        if not math.isfinite(log_density(density, start, np.empty_like(start))):
            raise RunError(
                f"{model.where}: the sampler cannot start, since the likelihood is not finite just"
                " beside the best fit"
            )
        chain = Chain(density, start, random)
        chain.warm_up(settings.target_acceptance)
        free, diverged = chain.draws(math.ceil(settings.draws / CHAINS), thinning)
        chains.append(on_working_scale(density, free))
        divergent.append(diverged)
    checks, points = diagnostics(np.array(chains), float(np.mean(divergent))), np.vstack(chains)
    # Shuffled, so that a short run is not one stretch of one chain.
    order = np.random.default_rng(settings.seed).permutation(len(points))[: settings.draws]
    return Sample(fit.space.natural(points[order]), checks, complaints(checks))


def warm_up() -> None:
    """Compile the sampler, by one step on a standard normal."""
    point, one, nothing = casadi.SX.sym("point"), np.ones(1), np.zeros(1)
    normal = Gradient(point, casadi.SX(0, 1), point**2 / 2, np.zeros(0))
    density = Density(
        *(normal.evaluate.address, normal.given, normal.found),
        low=-np.inf * one,
        high=np.inf * one,
        logged=nothing,
        mode=nothing,
        stretches=one,
        order=np.arange(1),
        leads=0,
        slopes=np.zeros((1, 1)),
    )
    Chain(density, nothing, np.random.default_rng(1)).advance(1.0)


def diagnostics(chains: Array, divergent: float) -> dict[str, float]:
    from arviz_stats.base import array_stats

    axes = {"chain_axis": 0, "draw_axis": 1}
    return {
        "r_hat": float(np.max(array_stats.rhat(chains, **axes))),
        "bulk_ess": float(np.min(array_stats.ess(chains, method="bulk", **axes))),
        "divergent_share": divergent,
    }


def complaints(checks: dict[str, float]) -> list[str]:
    found = []
    if not (checks["r_hat"] < MOST_R_HAT and checks["bulk_ess"] > LEAST_ESS):
        found.append(
            f"the chains have not mixed well (largest R-hat {checks['r_hat']:.3f}, least ESS "
            f"{checks['bulk_ess']:.0f}); raise conditioning.draws or conditioning.thinning"
        )
    if checks["divergent_share"] >= MOST_DIVERGENT:
        found.append(
            f"{checks['divergent_share']:.1%} of the sampler's steps diverged; raise "
            "conditioning.target_acceptance"
        )
    return found
