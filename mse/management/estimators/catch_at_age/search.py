"""A model's refits: its tapes, its starts, and the search with its fallbacks."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.fitting.batched.search import minimise_over
from mse.fitting.batched.tape import BatchedTape, evaluate
from mse.fitting.best_fit import SAME_MODE, best_fit
from mse.fitting.parameters import Space
from mse.fitting.tape import Tape
from mse.inputs.model import Model
from mse.inputs.schema.model_keys import walk
from mse.inputs.schema.parameters import Distribution
from mse.management.estimators.catch_at_age.extension import drivers_of, ending_in, with_places
from mse.management.estimators.catch_at_age.reading import Readings
from mse.management.estimators.catch_at_age.tape import RefitTape
from mse.management.estimators.refits import Optima, inverses

YEARS_A_TAPE = 20  # A usual run then records one.
YEARS_BETWEEN_LOOKS = 3  # for a better mode than the one that is followed
DIFFERENCE = 1e-6
FEW_STEPS, SHORT_SEARCH, LONG_SEARCH = 8, 40, 300  # in evaluations


class Fits(NamedTuple):
    space: Space
    optima: Optima
    changed: Array  # (replicate): whether the fit has left the mode that its start led to


class Refitter:
    """One model's tapes and best fit, each made when it is first needed."""

    def __init__(self, model: Model) -> None:
        keys = model.keys
        if keys.biology is None:
            raise InputError(f"{model.where}: only a model with a [biology] can be refitted whole")
        priors = [each for _, each in walk(keys) if isinstance(each, Distribution)]
        if keys.recruitment.unfished_biomass is None or any(each.draws for each in priors):
            raise InputError(
                f"{model.where}: a model to refit needs recruitment.unfished_biomass, and no"
                " parameter from a file of draws"
            )
        if not priors and not keys.recruitment.residual_years:
            raise InputError(f"{model.where}: it has no uncertain parameter to refit")
        self.model, self.tapes = model, dict[tuple[int, bool], RefitTape]()
        self.recorded_fits: dict[str, Fits] = {}  # by a hash of the data

    @cached_property
    def own_fit(self) -> dict[str, float]:
        """The best fit to the model's own tables, as `mse fit` finds it, on the working scale."""
        fit = best_fit(self.model, Tape(self.model))
        return dict(zip(fit.space.names, fit.mode.point.tolist(), strict=True))

    def tape(self, tac_year: int, everywhere: bool = False) -> RefitTape:
        spans = max(math.ceil((tac_year - 1 - self.model.last_year) / YEARS_A_TAPE), 1)
        last_year = self.model.last_year + spans * YEARS_A_TAPE
        if (last_year, everywhere) not in self.tapes:
            placed = with_places(self.model, last_year, everywhere)
            self.tapes[last_year, everywhere] = RefitTape(placed)
        return self.tapes[last_year, everywhere]

    def cold_fit(self, readings: Readings) -> Fits:
        """The better of two searches from the model's own fit: at once, and a year at a time.

        Many new years at once can throw a search into a worse mode.
        """
        found = self.fit(readings, None)
        years = range(self.model.last_year + 1, int(readings.years[-1]) + 1)
        if len(years) > 1:
            walked = self.fit(readings.until(years[0]), None)
            for year in years[1:]:
                walked = self.fit(readings.until(year), walked)
            found.optima.keep_better(np.arange(readings.replicates), walked.optima)
        return found

    def fit(self, readings: Readings, last: Fits | None) -> Fits:
        """Every replicate's fit, from `last` if there is one.

        A replicate's own data choose its tape, so that it is the same in any batch.
        """
        year = int(readings.years[-1])
        drivers = drivers_of(ending_in(self.model, year - 1), readings.landings)
        space, usual = self.tape(year).space, self.tape(year).has_room_for(readings)
        point = [self.own_fit.get(*each) for each in zip(space.names, space.start, strict=True)]
        cold = Optima.starts(np.array([point]), np.eye(len(point)))
        found = (
            carried_forward(last.space, last.optima, space) if last else cold.repeated(len(usual))
        )
        changed, look_again = np.zeros(len(usual), bool), year % YEARS_BETWEEN_LOOKS == 0
        for everywhere in (False, True):
            if len(rows := np.flatnonzero(usual != everywhere)):
                tape = self.tape(year, everywhere)
                assert tape.space.names == space.names
                table, warm = (
                    tape.table(readings, drivers)[rows],
                    found.only(rows) if last else None,
                )
                best, changed[rows] = search(tape, table, warm, cold, look_again)
                found.put(rows, best)
        return Fits(space, found, changed)


def carried_forward(old: Space, fits: Optima, new: Space) -> Optima:
    """Fits as starts on another tape. Its further parameters start as their priors have them."""
    if old.names == new.names:
        return fits.only(np.arange(len(fits.nll)))
    shared = [name for name in new.names if name in old.names]
    sources, targets = (
        np.array([each.names.index(name) for name in shared]) for each in (old, new)
    )
    variances = [prior.normal[1] ** 2 if prior.normal else 0.01 for prior in new.priors.values()]
    start = Optima.starts(np.tile(new.start, (len(fits.nll), 1)), np.diag(variances))
    start.points[:, targets] = fits.points[:, sources]
    start.inverse_hessians[:, targets[:, None], targets] = fits.inverse_hessians[
        :, sources[:, None], sources
    ]
    return start


def search(
    tape: RefitTape, table: Array, warm: Optima | None, cold: Optima, look_again: bool
) -> tuple[Optima, Array]:
    """The best fits, and whether each has left the mode that its warm start led to.

    The cold start is tried where there is no warm one or that fails, or with `look_again` for all.
    """

    def from_cold(replicates: Array) -> Optima:
        likelihood = Likelihood(tape.exact, tape.space, table[replicates])
        start = likelihood.with_curvature(cold.repeated(len(replicates)))
        return settle(tape, table[replicates], likelihood.descend(start, LONG_SEARCH))

    if warm is None:
        return from_cold(np.arange(len(table))), np.zeros(len(table), bool)
    found = settle(
        tape, table, Likelihood(tape.exact, tape.space, table).descend(warm, SHORT_SEARCH)
    )
    led_to = np.where(found.converged, found.nll, -np.inf)
    if len(doubtful := np.flatnonzero(~found.converged | look_again)):
        found.keep_better(doubtful, from_cold(doubtful))
    return found, found.nll < led_to - SAME_MODE


def settle(tape: RefitTape, table: Array, found: Optima) -> Optima:
    """Go on with any searches that have not converged, as they may have stalled at a kink."""
    for _ in range(2):
        if not len(rows := np.flatnonzero(~found.converged & (found.nll < np.inf))):
            break
        exact, rounded = (
            Likelihood(each, tape.space, table[rows]) for each in (tape.exact, tape.rounded)
        )
        near = rounded.descend(rounded.with_curvature(found.only(rows)), LONG_SEARCH)
        # Off a kink, a few steps more take away the rounding's small effect.
        last = exact.descend(near, FEW_STEPS)
        found.put(
            rows, replace(last, inverse_hessians=near.inverse_hessians, converged=near.converged)
        )
    return found


@dataclass(frozen=True)
class Likelihood:
    """Some replicates' objectives, on one tape."""

    tape: BatchedTape
    space: Space
    table: Array  # (replicate, value)

    def __call__(self, points: Array, replicates: Array) -> tuple[Array, Array]:
        found = evaluate(self.tape, np.ascontiguousarray(points), self.table, replicates)
        return found[:, 0], found[:, 1:]

    def descend(self, start: Optima, evaluations: int) -> Optima:
        found = minimise_over(self.space, self, start.points, start.inverse_hessians, evaluations)
        return Optima(
            found.points, found.inverse_hessians, found.values, found.converged, start.states
        )

    def with_curvature(self, start: Optima) -> Optima:
        """The starts with their exact inverse Hessians, made safe for a search."""
        count, size = start.points.shape
        # Each difference is taken inwards from any bound.
        steps = np.where(start.points + DIFFERENCE > self.space.high, -DIFFERENCE, DIFFERENCE)
        points = start.points[:, None] + steps[:, None] * np.eye(size + 1, size)
        replicates = np.arange(count).repeat(size + 1)
        gradients = self(points.reshape(-1, size), replicates)[1].reshape(points.shape)
        hessians = (gradients[:, :-1] - gradients[:, -1:]) / steps[..., None]
        return replace(start, inverse_hessians=inverses(hessians, least=1.0)[0])
