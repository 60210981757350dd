"""SPiCT's likelihood for some replicates' data: its starts, its optimum and the curvature there."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mse.arrays import Array, sum_in_order
from mse.fitting.batched.laplace import Marginal
from mse.fitting.batched.search import DECREMENT, minimise
from mse.management.data import Data, without_zeros
from mse.management.estimators.log_indices import FEWEST_WITHOUT
from mse.management.estimators.refits import (
    LEAST_CURVATURE,
    Optima,
    inverses,
    quadratic_form,
)
from mse.management.estimators.spict import equations
from mse.management.estimators.spict.design import Design
from mse.management.estimators.spict.equations import INDICES, tapes_of

# Each cold start has K as a multiple of the largest catch, the σ of biomass, and the shape.
COLD_STARTS = ((4.0, 0.2, 2.0), (12.0, 0.03, 0.35), (8.0, 0.05, 2.5))
START_SIGMA = 0.2
DIFFERENCE, EXACT_STATES = 1e-6, 1e-11  # Differences need more exact states than a search does.
# A search judges by the curvature that it has learnt. This is its test, under the exact one.
CONFIRMED = 2 * DECREMENT
ROUNDS = 3
STAGES, RUNAWAY_SLOPE = (40, 40, 120), 100.0  # A search is looked at after so many evaluations.


def data_table(design: Design, data: Data) -> Array:
    """What the tapes read, (replicate, year, value)."""
    kept = data.years >= (design.first_year or data.years[0])
    catch = np.atleast_2d(data.catch)[:, kept]
    table = np.zeros((*catch.shape, INDICES + 3 * len(design.series)))
    table[:, 0, equations.IS_FIRST] = 1.0
    table[..., equations.CATCH_SEEN] = caught = (catch > 0) & (catch < np.inf)
    table[..., equations.LOG_CATCH] = np.log(np.where(caught, catch, 1.0))
    table[..., equations.FISHED] = ~(catch <= 0)
    table[:, 1:, equations.FISHED_BEFORE] = table[:, :-1, equations.FISHED]
    for place, (name, step) in enumerate(zip(design.series, design.index_steps, strict=True)):
        values = without_zeros(np.atleast_2d(data.index[name])[:, kept])
        if step == design.steps:  # The end of one year is the start of the next.
            values = np.c_[np.full(len(values), np.nan), values[:, :-1]]
        seen = np.isfinite(values)
        left_out = seen.sum(axis=1, keepdims=True) < FEWEST_WITHOUT
        seen &= ~left_out
        first = INDICES + 3 * place
        table[..., first] = np.log(np.where(seen, values, 1.0))
        table[..., first + 1], table[..., first + 2] = seen, left_out
    return table


def series_left_out(table: Array) -> Array:
    """(replicate, series)"""
    return table[:, 0, INDICES + 2 :: 3] > 0


def can_be_fitted(table: Array) -> Array:
    has_catch = table[..., equations.CATCH_SEEN].any(axis=1)
    return np.asarray(has_catch & ~series_left_out(table).all(axis=1))


def weighted_mean(values: Array, weights: Array) -> Array:
    """Over the years of (replicate, year); 0 where there is no weight."""
    return sum_in_order((values * weights).T) / np.maximum(sum_in_order(weights.T), 1.0)


def with_catchabilities(design: Design, table: Array, start: Optima, chosen: Array) -> Optima:
    """A start in which the `chosen` catchabilities, (replicate, series), suit its biomass."""
    points = start.points.copy()
    for place, name in enumerate(design.series):
        if f"catchability.{name}" in design.estimated:
            observed, seen = table[..., INDICES + 3 * place], table[..., INDICES + 3 * place + 1]
            log_q = weighted_mean(observed - start.states[..., 0], seen)
            column = design.estimated.index(f"catchability.{name}")
            points[:, column] = np.where(chosen[:, place], log_q, points[:, column])
    return replace(start, points=points)


def cold_start(
    design: Design, table: Array, k_over_catch: float, biomass_sigma: float, shape: float
) -> Optima:
    """A stock that stays at half of K, and whose MSY is the usual catch."""
    log_catch, seen = table[..., equations.LOG_CATCH], table[..., equations.CATCH_SEEN]
    usual = weighted_mean(log_catch, seen)
    log_catch = np.where(seen > 0, log_catch, usual[:, None])
    logs = dict.fromkeys(design.estimated, math.log(START_SIGMA)) | {
        "msy": usual,
        "k": log_catch.max(axis=1) + math.log(k_over_catch),
        "shape": math.log(shape),
        "biomass_sigma": math.log(biomass_sigma),
    }
    logs |= {name: mean for name, (mean, sd) in design.priors if sd < 1} | dict(design.fixed)
    points = np.stack([logs[name] + 0 * usual for name in design.estimated], axis=1)
    states = np.empty((*log_catch.shape, 2 * design.steps))
    states[..., ::2] = (logs["k"] + 0 * usual - math.log(2))[:, None, None]
    states[..., 1::2] = log_catch[..., None] - states[..., ::2]
    start = Optima.starts(points, 0.02 * np.eye(points.shape[1]), states)
    return with_catchabilities(design, table, start, np.ones((len(table), len(design.series))))


def carried_forward(design: Design, table: Array, last: Optima, left_out: Array) -> Optima:
    """A start from an earlier fit, in which the series that were `left_out` may have entered.

    Years that the fit lacks begin with its last states.
    """
    rows = np.minimum(np.arange(table.shape[1]), last.states.shape[1] - 1)
    return with_catchabilities(design, table, replace(last, states=last.states[:, rows]), left_out)


@dataclass(frozen=True)
class Curvature:
    """The likelihood about some points. Each array's first axis is the replicate."""

    covariances: Array  # of the parameters
    is_optimum: Array
    states: Array  # (replicate, year, state): their mode
    responses: Array  # (replicate, parameter, state): how the last year's mode moves with each
    factors: Array  # (replicate, state, offset): L and D of the last year's states; see `banded`


def curvature_at(design: Design, table: Array, points: Array, states: Array) -> Curvature:
    """The Hessian in the parameters, by forward differences of the exact gradient."""
    tapes, everyone = tapes_of(design).year._replace(settled=EXACT_STATES), np.arange(len(points))
    centre = Marginal(tapes, table, states)
    _, gradients, states, factors = centre.at(points, everyone, factors=True)
    rows, responses = [], []
    for step in DIFFERENCE * np.eye(points.shape[1]):
        moved = Marginal(tapes, table, states)
        rows.append(moved(points + step, everyone)[1] - gradients)
        responses.append(moved.states[:, -1] - states[:, -1])
    covariances, least = inverses(np.stack(rows, axis=1) / DIFFERENCE, LEAST_CURVATURE)
    with np.errstate(invalid="ignore"):
        is_optimum = (least > LEAST_CURVATURE) & (
            quadratic_form(covariances, gradients) < CONFIRMED
        )
    moves = np.stack(responses, axis=1) / DIFFERENCE
    return Curvature(covariances, is_optimum, states, moves, factors[:, -2 * design.steps :])


def descend(design: Design, table: Array, start: Optima) -> Optima:
    """One quasi-Newton search from each replicate's start.

    Where the states have two modes that merge, the Laplace approximation rises without limit. A
    search that is drawn there has ever steeper slopes, and is given up.
    """
    found, bound = start.only(np.arange(len(table))), np.full(len(design.estimated), np.inf)
    rows = np.arange(len(table))
    for evaluations in STAGES:
        own, marginal = (
            found.only(rows),
            Marginal(tapes_of(design).year, table[rows], found.states[rows]),
        )
        stage = minimise(marginal, own.points, own.inverse_hessians, -bound, bound, evaluations)
        if len(unsettled := np.flatnonzero(~stage.converged)):
            marginal(stage.points[unsettled], unsettled)  # Their last trial was not their best.
        answers = stage.points, stage.inverse_hessians, stage.values, stage.converged
        found.put(rows, Optima(*answers, marginal.states))
        is_gentle = np.abs(stage.gradients).max(axis=1) < RUNAWAY_SLOPE
        if not len(rows := rows[~stage.converged & is_gentle & (stage.values < np.inf)]):
            break
    return found


def confirmed(design: Design, table: Array, found: Optima) -> tuple[Optima, Curvature]:
    """Check fits under their exact curvature, and with it search on from any that fall short."""
    curvature = curvature_at(design, table, found.points, found.states)
    for _ in range(ROUNDS):
        if not len(rows := np.flatnonzero(found.converged & ~curvature.is_optimum)):
            break
        start = replace(found, inverse_hessians=curvature.covariances).only(rows)
        found.put(rows, again := descend(design, table[rows], start))
        renewed = curvature_at(design, table[rows], again.points, again.states)
        for name, values in vars(renewed).items():
            getattr(curvature, name)[rows] = values
    converged = curvature.is_optimum & (found.nll < np.inf)
    fits = Optima(found.points, curvature.covariances, found.nll, converged, curvature.states)
    return fits, curvature
