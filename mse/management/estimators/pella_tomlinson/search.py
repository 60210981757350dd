"""Where to search Pella and Tomlinson's likelihood from, so that its best mode is not missed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Values
from mse.management.estimators.modes import add_modes, continued, take_starts
from mse.management.estimators.newton import CURVATURE, TRIALS, X, Y
from mse.management.estimators.pella_tomlinson.likelihood import (
    COLUMNS,
    HIGHEST_X,
    LOG_SHAPE,
    LOWEST_X,
    Likelihood,
    V,
    new_starts,
)
from mse.management.estimators.production.kernels import DEPLETION
from mse.management.estimators.production.options import msy_over_rk
from mse.management.estimators.production.probes import (
    ACROSS,
    BELOW,
    CLOSELY,
    COLLAPSED,
    EVERYWHERE,
    FAST,
    FLAT,
    PROBE_SETS,
    least_msy,
)

TYPICAL_R = 0.35
NEAR_CRASH = -5.0  # the v of a probe from below, beside which lie the thinnest modes
BRISK = 0.4  # an r beyond which the ridge often dips again at the highest
SHAPE_WITH_R = 0.8  # how ln n rises with ln r along that part of the ridge
ON_BOUND, UNUSUAL = 0.1, 0.3  # distances in ln r, and in ln n
RUGGED_PROBES = [*PROBE_SETS[CLOSELY], (0.8, BELOW), (1.2, BELOW)]
LONG_SEARCH = 40  # in evaluations


class Probes(NamedTuple):
    replicates: Array
    xs: Array
    offsets: Array  # the logarithm of MSY over one that would barely supply the catches
    vs: Array  # where the search is to move from there before it starts; NaN to stay
    log_shapes: Array


@dataclass(frozen=True)
class ModeSearch:
    likelihood: Likelihood
    usual_shape: float  # its logarithm: where a search starts that has no better guess
    is_rugged: bool  # whether the likelihood is known to have several modes

    def update(self, modes: Array) -> Array:
        """Move each replicate's modes to where these data put them, and look for others in doubt.

        Returns where each replicate's best mode led.
        """
        likelihood, has_fit = self.likelihood, self.likelihood.inputs.total_catch > 0
        if not has_fit.all():
            modes[..., ~has_fit] = np.nan
        replicates, starts = take_starts(modes, COLUMNS)
        starts[:, V] = np.nan  # Another year's data change it.
        answers = likelihood.search(replicates, starts, modes[:0])
        add_modes(modes, replicates, answers)
        led_to = continued(modes.shape[-1], replicates, answers)

        chosen = *self.wide_probes(modes[0], has_fit), *self.probes_on_ridge(modes[0])
        probed, xs, offsets, vs, log_shapes = map(np.concatenate, zip(*chosen, strict=True))
        starts = new_starts(
            xs, self.least_log_msy(probed, xs, log_shapes) + offsets, vs, log_shapes
        )
        add_modes(modes, probed, likelihood.search(probed, starts, modes))
        return led_to

    def wide_probes(self, best: Array, has_fit: Array) -> Iterator[Probes]:
        """Schaefer's sets of probes, for replicates with no mode or with signs of several."""
        is_lost = has_fit & np.isnan(best[X])
        if is_lost.any():
            halfway = [(self.usual_shape + bound) / 2 for bound in self.likelihood.log_shapes]
            for log_shape in sorted({self.usual_shape, *halfway}):
                yield from_set(PROBE_SETS[EVERYWHERE], is_lost, np.full(len(is_lost), log_shape))
        if self.is_rugged:
            yield from_set(RUGGED_PROBES, ~np.isnan(best[X]), best[LOG_SHAPE])
            is_unusual = abs(best[LOG_SHAPE] - self.usual_shape) > UNUSUAL
            yield from_set(RUGGED_PROBES, is_unusual, np.full(len(is_lost), self.usual_shape))
        else:
            is_troubled = (best[TRIALS] > LONG_SEARCH) | (best[DEPLETION] < COLLAPSED)
            yield from_set(PROBE_SETS[ACROSS], is_troubled, best[LOG_SHAPE])

    def probes_on_ridge(self, best: Array) -> Iterator[Probes]:
        """Probes at either end of the ridge that the best mode lies on, or else at its middle."""
        xs, log_shapes, (low, high) = best[X], best[LOG_SHAPE], self.likelihood.log_shapes

        def at(x: float, log_shape: Values, chosen: Array) -> Probes:
            own = np.flatnonzero(chosen)
            offsets = best[Y, own] - self.least_log_msy(own, xs[own], log_shapes[own])
            shapes = (log_shape + 0 * xs)[own].clip(low, high)
            return Probes(own, np.full(len(own), x), offsets, best[V, own], shapes)

        is_lowest, is_highest = xs < LOWEST_X + ON_BOUND, xs > HIGHEST_X - ON_BOUND
        higher_shapes = log_shapes + SHAPE_WITH_R * (HIGHEST_X - xs)
        is_flat = best[CURVATURE] < FLAT
        is_brisk = (xs > math.log(BRISK)) | self.is_rugged
        yield at(HIGHEST_X, higher_shapes, is_brisk & ~is_highest)
        yield at(LOWEST_X, self.usual_shape, is_flat & ~is_lowest)
        is_extreme = is_lowest | (xs > math.log(FAST)) | ((log_shapes >= high) & (low < high))
        yield at(math.log(TYPICAL_R), self.usual_shape, is_extreme)

    def least_log_msy(self, replicates: Array, xs: Array, log_shapes: Array) -> Array:
        inputs, level = self.likelihood.inputs, msy_over_rk(np.exp(log_shapes))
        total, largest = inputs.total_catch[replicates], np.exp(inputs.log_largest[replicates])
        return np.log(least_msy(np.exp(xs), level, total, largest))


def from_set(probes: list[tuple[float, float]], chosen: Array, log_shapes: Array) -> Probes:
    """A set of probes, as in PROBE_SETS, for each chosen replicate, at its shape."""
    rates, offsets = np.transpose(probes)
    count, replicates = np.count_nonzero(chosen), np.flatnonzero(chosen).repeat(len(rates))
    xs = np.tile(np.log(rates), count)
    offsets = np.tile(offsets, count)
    return Probes(
        replicates, xs, offsets, np.where(offsets < 0, NEAR_CRASH, np.nan), log_shapes[replicates]
    )
