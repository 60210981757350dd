"""Samples the posterior with nutpie's NUTS."""

import math
import warnings

import casadi
import numpy as np

from mse.arrays import Array
from mse.conditioning.methods.sample import Sample
from mse.errors import RunError
from mse.fitting.best_fit import BestFit
from mse.fitting.optimiser import hessian
from mse.fitting.parameters import UNFISHED
from mse.fitting.tape import Gradient, Tape
from mse.inputs.model import Model

CHAINS, WARM_UP = 2, 600
MOST_R_HAT, LEAST_ESS, MOST_DIVERGENT = 1.01, 400, 0.005


def ridge(tape: Tape, fit: BestFit) -> tuple[Array, Array]:
    """The bounded parameters, and how K and the unbounded ones follow them along the ridge."""
    space, point = fit.space, fit.mode.point
    width = space.high - space.low
    leads = np.isfinite(width) & (np.array(space.names) != UNFISHED)
    follows = (
        ~leads & fit.mode.free & (np.isfinite(width) | np.isinf(space.low) & np.isinf(space.high))
    )
    curvature = hessian(tape.objective, point, np.ones(len(point), bool))
    slopes = np.zeros((len(point), len(point)))
    own = curvature[np.ix_(follows, follows)]
    if follows.any() and np.linalg.eigvalsh(own)[0] > 1e-3:
        slopes[np.ix_(follows, leads)] = -np.linalg.solve(own, curvature[np.ix_(follows, leads)])
    with np.errstate(all="ignore"):
        share = np.clip((point - space.low) / width, 0.05, 0.95)
        stretch = np.where(np.isfinite(width), 1 / (width * share * (1 - share)), 1.0)
    return leads, slopes * stretch[:, None]


def unconstrained(tape: Tape, fit: BestFit) -> tuple[Gradient, casadi.Function]:
    """The log density on the whole real line, and the map from there to the working scale.

    The logit of a bounded parameter bends a straight ridge, such as that of K against M, which
    makes the sampler slow and divergent. So the others are measured from the ridge: a shear, whose
    Jacobian is 1.
    """
    space, free = tape.space, casadi.SX.sym("free", len(tape.space.names))
    leads, slopes = ridge(tape, fit)
    points = list(fit.mode.point.tolist())
    log_jacobian = casadi.SX(0)
    for place in np.argsort(~leads, kind="stable").tolist():
        low, high = float(space.low[place]), float(space.high[place])
        moves = (
            float(slopes[place, lead]) * (points[lead] - float(fit.mode.point[lead]))
            for lead in np.flatnonzero(slopes[place])
        )
        point = z = sum(moves, free[place])
        if math.isfinite(high - low):
            point = low + (high - low) / (1 + casadi.exp(-z))
            log_jacobian += -z - 2 * casadi.log1p(casadi.exp(-z))
        elif math.isfinite(low) or math.isfinite(high):
            point = low + casadi.exp(z) if math.isfinite(low) else high - casadi.exp(z)
            log_jacobian += z
        # Priors are densities of the parameters themselves, not of their logarithms.
        log_jacobian += point if space.logged[place] else 0
        points[place] = point
    working = casadi.vertcat(*points)
    density = log_jacobian - casadi.substitute(tape.nll, tape.point, working)
    to_working = casadi.Function("working", [free], [working])
    return Gradient(free, tape.data, density, tape.observed), to_working


def start_near(fit: BestFit, seed: int) -> Array:
    low, high, point = fit.space.low, fit.space.high, fit.mode.point
    with np.errstate(all="ignore"):
        share = np.clip((point - low) / (high - low), 0.05, 0.95)
        one_sided = np.log(np.maximum(np.minimum(point - low, high - point), 0.01))
        start = np.where(np.isfinite(low) | np.isfinite(high), one_sided, point)
        start = np.where(np.isfinite(high - low), np.log(share / (1 - share)), start)
    # nutpie refuses a start whose gradient has an exact zero.
    return start + 0.02 * np.random.default_rng(seed).standard_normal(len(start))


def sample_posterior(model: Model, tape: Tape, fit: BestFit) -> Sample:
    with warnings.catch_warnings(action="ignore"):  # ArviZ announces its plans on import.
        import nutpie
        from nutpie.compiled_pyfunc import from_pyfunc

    settings, size = model.keys.conditioning, len(fit.space.names)
    density, to_working = unconstrained(tape, fit)
    compiled = from_pyfunc(
        size,
        lambda: density,
        lambda *seeds: lambda point: {"free": np.array(point)},
        [np.dtype(float)],
        [(size,)],
        ["free"],
        make_initial_point_fn=lambda seed: start_near(fit, seed),
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            # A blocking call would swallow Ctrl-C, and return the draws so far as if they were all.
            sampler = nutpie.sample(
                compiled,
                draws=math.ceil(settings.draws / CHAINS) * settings.thinning,
                tune=WARM_UP,
                chains=CHAINS,
                cores=1,
                seed=settings.seed,
                progress_bar=False,
                save_warmup=False,
                target_accept=settings.target_acceptance,
                low_rank_modified_mass_matrix=True,
                blocking=False,
            )
            try:
                trace = sampler.wait()
            except KeyboardInterrupt:
                sampler.cancel()
                raise
    except RuntimeError as error:
        raise RunError(f"{model.where}: the sampler failed: {str(error).splitlines()[0]}") from None
    free = trace.posterior["free"].to_numpy()[:, :: settings.thinning]
    points = np.array(to_working(free.reshape(-1, size).T)).T
    checks = diagnostics(points.reshape(free.shape), float(trace.sample_stats["diverging"].mean()))
    # Shuffled, so that a short run is not one stretch of one chain.
    order = np.random.default_rng(settings.seed).permutation(len(points))[: settings.draws]
    return Sample(fit.space.natural(points[order]), checks, complaints(checks))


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
            f"{checks['bulk_ess']:.0f}); raise conditioning.thinning"
        )
    if checks["divergent_share"] >= MOST_DIVERGENT:
        found.append(
            f"{checks['divergent_share']:.1%} of the sampler's steps diverged; raise "
            "conditioning.target_acceptance"
        )
    return found
