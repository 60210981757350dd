"""The best fit of a model, and what a scientist should know before trusting it."""

from dataclasses import dataclass

import numpy as np

from mse.arrays import Array
from mse.errors import RunError
from mse.fitting.comparison import Comparison, compare
from mse.fitting.optimiser import Mode, covariance_root
from mse.fitting.parameters import UNFISHED, Parameters, Space
from mse.fitting.reconstruction import Past, reconstruct
from mse.fitting.tape import Tape
from mse.inputs.model import Model
from mse.inputs.schema.parameters import Distribution

JITTERED_STARTS = 4
DEGENERATE_SIGMA = 1e-3
SAME_MODE = 0.01  # in log likelihood


@dataclass(frozen=True)
class BestFit:
    space: Space
    mode: Mode
    root: Array  # of the covariance
    warnings: list[str]


def evaluate(model: Model, values: dict[str, Array]) -> tuple[Parameters, Past, Comparison]:
    """The past, and its fit to the data, for some values of each uncertain parameter."""
    value = Parameters.given(model, values)
    past = reconstruct(model, value)
    return value, past, compare(model, value, past)


def first_descent(tape: Tape) -> Mode:
    """Descend from the best K on a coarse grid, holding the yearly parameters still at first."""
    space, start = tape.space, tape.space.start.copy()
    if UNFISHED in space.names and space.priors[UNFISHED].start is None:
        place = space.names.index(UNFISHED)
        ends = np.nan_to_num(
            [space.low[place], space.high[place]], neginf=start[place] - 3, posinf=start[place] + 3
        )
        tries = np.tile(start, (25, 1))
        tries[:, place] = np.linspace(ends[0], ends[1], 25)
        start = min(tries, key=lambda point: np.nan_to_num(tape.objective(point)[0], nan=np.inf))
    return tape.descend(tape.descend(start, held=space.yearly).point)


def jittered_starts(space: Space, around: Array, count: int, seed: int) -> Array:
    sizes = np.where(space.logged, 0.4, 0.15 * np.nan_to_num(space.high - space.low, posinf=1.0))
    return around + sizes * np.random.default_rng([seed, 1]).standard_normal((count, len(around)))


def degenerate_series(model: Model, space: Space, points: Array) -> list[list[str]]:
    """For each point, the data whose estimated error has run to zero."""
    comparison = evaluate(model, space.natural(points))[2]
    sigmas = {
        name: comparison.indices[name].sigmas[0]
        for name, index in model.keys.indices.items()
        if index.sigma == "estimated" and index.weight
    }
    for name, sample in model.keys.compositions.items():
        if sample.file and sample.weight and not sample.sample_size:
            sigmas[name] = comparison.composition_sigma[name]
    each = {name: np.broadcast_to(sigma, len(points)) for name, sigma in sigmas.items()}
    return [
        [name for name in each if each[name][at] < DEGENERATE_SIGMA] for at in range(len(points))
    ]


def best_fit(model: Model, tape: Tape) -> BestFit:
    space, first = tape.space, first_descent(tape)
    starts = jittered_starts(space, first.point, JITTERED_STARTS, model.keys.conditioning.seed)
    modes = [first, *map(tape.descend, starts)]
    degenerate = degenerate_series(model, space, np.array([mode.point for mode in modes]))
    sound = [mode for mode, bad in zip(modes, degenerate, strict=True) if not bad]
    if not sound:
        raise RunError(
            f"{model.where}: the likelihood is unbounded: the model can match '{degenerate[0][0]}'"
            " exactly, so its sigma runs to zero. Give it a sigma or a sigma_floor"
        )
    best = sound[0]
    for mode in sound:
        if mode.value < best.value - SAME_MODE or (
            mode.converged > best.converged and mode.value < best.value + SAME_MODE
        ):
            best = mode
    if not np.isfinite(best.value):
        raise RunError(
            f"{model.where}: the likelihood is not finite from any start; check that natural "
            "mortality, maturity, weights and selectivities are above zero"
        )
    root, flat = covariance_root(tape.objective, best)
    warnings = [
        *unbounded(model, degenerate),
        *other_modes(best, sound),
        *doubts(space, best, flat),
    ]
    return BestFit(space, best, root, warnings)


def unbounded(model: Model, degenerate: list[list[str]]) -> list[str]:
    names = {name for each in degenerate for name in each}
    if isinstance(model.keys.aggregating_proportion, Distribution):
        names |= {
            name
            for name, index in model.keys.indices.items()
            if index.aggregating and index.sigma == "estimated" and not index.sigma_floor
        }
    return [
        f"the likelihood is unbounded, since the sigma of '{name}' can run to zero; this fit is "
        "a local mode away from that"
        for name in sorted(names)
    ]


def other_modes(best: Mode, modes: list[Mode]) -> list[str]:
    gaps = [mode.value - best.value for mode in modes if mode.converged]
    gaps = [gap for gap in gaps if SAME_MODE < gap < 10]
    if not gaps:
        return []
    return [
        f"the likelihood has more than one mode; the next found is {min(gaps):.2f} worse in -lnL"
    ]


def doubts(space: Space, mode: Mode, flat: Array) -> list[str]:
    found = [] if mode.converged else [f"the fit did not converge: gradient {mode.gradient:.2g}"]
    values = space.natural(mode.point)
    ends = [
        f"{name} = {values[name][0]:.4g}"
        for name, free in zip(space.names, mode.free, strict=True)
        if not free
    ]
    if ends:
        found.append(f"the best fit is on a bound: {', '.join(ends)}")
    if flat.any():
        names = ", ".join(np.array(space.names)[flat])
        found.append(f"the data do not determine {names}; CVs hold these at the best fit")
    return found
