"""The age-structured estimator in lanes: its likelihood, and the search over steepness and K.

The search is over 1 / (h - 0.2) and 1 / K. Derivatives are by finite differences in
x = -ln(h - 0.2) and y = ln K, along and across the likelihood's valley: after a long history of
heavy fishing that is so thin that steps along the axes would measure its walls, and the search
would stop where it began.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.fitting.comparison import SHORTFALL_PENALTY
from mse.management.estimators import newton, valley
from mse.management.estimators.jets import Jet
from mse.runtime.compiling import jitable, kernel, without_new_arrays
from mse.runtime.lanes import (
    WIDTH,
    Lanes,
    bits,
    broadcast,
    exp,
    inlined,
    load,
    log,
    select,
    store,
    table,
)

STEP, PILOT_STEP = 1e-4, 1e-9
CONVERGED, DEPLETION, COLUMNS = 5, 6, 7
SSB, AVAILABLE, EXPLOITABLE, BIOMASS, REPLACEMENT, PATHS = range(6)


class FrozenStock(NamedTuple):
    """The frozen stock. Its arrays are (age), or (year, age)."""

    youngest: int
    max_harvest_rate: float
    initial_depletion: float
    after_catch: float
    per_ssb: Array  # unfished numbers for each tonne of K
    survival: Array
    fecundity: Array
    weight: Array
    landed_weight: Array
    selectivity: Array
    recruitment: Array


class Views(NamedTuple):
    """Observations, a series after another: series s has the rows starts[s] to starts[s + 1]."""

    starts: Array
    weights: Array  # of each series
    years: Array  # as rows of the projection
    seen: Array  # (observation, age)
    removed: Array  # (observation, age): what each unit of harvest takes from `seen` by then


class Indices(NamedTuple):
    views: Views
    estimated: Array  # whether each series' sigma is
    additional: Array  # each series' added variance


class Samples(NamedTuple):
    views: Views
    by_observed: Array
    groups: Array  # (composition, age)
    observed: Array  # (observation, group); 0 where there is none
    logs: Array


class Work(NamedTuple):
    inputs: Array  # each year's catch; then each observation's logarithm; then its precision
    numbers: Array
    harvest: Array
    ssb: Array
    predicted: Array
    pooled: Array


@jitable
def new_work(stock: FrozenStock, indices: Indices) -> Work:
    (years, ages), count = stock.selectivity.shape, len(indices.views.years)
    return Work(
        table(years + 2 * count),
        table(years * ages),
        table(years),
        table(years),
        table(count),
        table(ages),
    )


@without_new_arrays
def project(stock: FrozenStock, x: Lanes, y: Lanes, work: Work) -> Lanes:
    """Fills the numbers, harvests and spawning biomass. Returns the penalty for catches not
    taken.
    """
    (years, ages), numbers = stock.selectivity.shape, work.numbers
    h, k, penalty = 0.2 + exp(-x), exp(y), broadcast(0.0)
    for age in range(ages):
        store(numbers, age, k * (stock.initial_depletion * stock.per_ssb[age]))
    for year in range(years):
        row, ssb = year * ages, broadcast(0.0)
        for age in range(1, ages):
            ssb += stock.fecundity[age] * load(numbers, row + age)
        if year > 0:
            spawners = ssb if stock.youngest == 0 else k * stock.initial_depletion
            if 0 < stock.youngest <= year:
                spawners = load(work.ssb, year - stock.youngest)
            # R = R0 4 h S / ((1 - h) K + (5 h - 1) S)
            curve = 4.0 * h * spawners / ((1.0 - h) * k + (5.0 * h - 1.0) * spawners + 1e-30)
            store(numbers, row, curve * k * (stock.per_ssb[0] * stock.recruitment[year]))
        store(work.ssb, year, ssb + stock.fecundity[0] * load(numbers, row))
        available = broadcast(1e-30)
        for age in range(ages):
            available += (
                stock.landed_weight[age] * stock.selectivity[year, age] * load(numbers, row + age)
            )
        wanted = load(work.inputs, year) / available
        harvest = min(wanted, stock.max_harvest_rate)
        store(work.harvest, year, harvest)
        if bits(wanted > stock.max_harvest_rate):  # It seldom is, in any lane.
            excess = log(max(wanted, stock.max_harvest_rate) / stock.max_harvest_rate)
            penalty += SHORTFALL_PENALTY * excess * excess
        if year + 1 < years:
            for age in range(ages):
                left = (
                    load(numbers, row + age)
                    * stock.survival[age]
                    * (1.0 - stock.selectivity[year, age] * harvest)
                )
                if age + 1 < ages:
                    store(numbers, row + ages + age + 1, left)
                else:
                    store(numbers, row + ages + age, load(numbers, row + ages + age) + left)
    return penalty


@inlined
def _seen(views: Views, at: int, age: int, work: Work) -> Lanes:
    year = views.years[at]
    share = views.seen[at, age] - views.removed[at, age] * load(work.harvest, year)
    return share * load(work.numbers, year * views.seen.shape[1] + age)


@without_new_arrays
def index_nll(indices: Indices, work: Work) -> Lanes:
    """The indices' −lnL, with each catchability and estimated sigma at its best value."""
    views, nll = indices.views, broadcast(0.0)
    logs, precisions = len(work.harvest), len(work.harvest) + len(views.years)
    for at in range(len(views.years)):
        abundance = broadcast(1e-30)
        for age in range(views.seen.shape[1]):
            abundance += _seen(views, at, age, work)
        store(work.predicted, at, abundance)
    for at in range(len(views.years)):  # In a loop of their own the logarithms overlap.
        store(work.predicted, at, log(load(work.predicted, at)))
    for series in range(len(views.weights)):
        count = total = squares = broadcast(0.0)
        for at in range(views.starts[series], views.starts[series + 1]):
            precision = load(work.inputs, precisions + at)
            count += precision
            total += precision * (load(work.inputs, logs + at) - load(work.predicted, at))
        log_q = total / max(count, 1e-30)
        for at in range(views.starts[series], views.starts[series + 1]):
            residual = load(work.inputs, logs + at) - load(work.predicted, at) - log_q
            squares += load(work.inputs, precisions + at) * residual * residual
        if indices.estimated[series]:
            variance = squares / max(count, 1e-30) + (indices.additional[series] + 1e-6)
            squares = count * log(variance) + squares / variance
        nll += 0.5 * views.weights[series] * squares
    return nll


@without_new_arrays
def sample_nll(samples: Samples, work: Work) -> Lanes:
    """The samples' −lnL by the adjusted lognormal, with each sigma at its best value."""
    views, nll, ages = samples.views, broadcast(0.0), samples.groups.shape[1]
    for each in range(len(views.weights)):
        cells, squares, log_weights = 0, broadcast(0.0), broadcast(0.0)
        for at in range(views.starts[each], views.starts[each + 1]):
            total = broadcast(1e-30)
            for group in range(ages):
                store(work.pooled, group, broadcast(0.0))
            for age in range(ages):
                seen, group = _seen(views, at, age, work), samples.groups[each, age]
                store(work.pooled, group, load(work.pooled, group) + seen)
                total += seen
            scale = 1.0 / total
            for group in range(ages):
                if samples.observed[at, group] > 0:
                    predicted = load(work.pooled, group) * scale + 1e-12
                    log_predicted = log(predicted)
                    residual = samples.logs[at, group] - log_predicted
                    if samples.by_observed[each]:
                        squares += samples.observed[at, group] * residual * residual
                    else:
                        squares += predicted * residual * residual
                        log_weights += log_predicted
                    cells += 1
        if cells:
            nll += (
                0.5
                * views.weights[each]
                * (cells * log(squares * (1.0 / cells) + 1e-12) - log_weights)
            )
    return nll


@inlined
def _depletion(y: Lanes, work: Work) -> Lanes:
    return load(work.ssb, len(work.ssb) - 1) * exp(0.0 - y)


@without_new_arrays
def _valley(
    stock: FrozenStock, x: Lanes, y: Lanes, work: Work, values: Array
) -> tuple[Lanes, Lanes]:
    """The slope dy/dx that holds the final depletion, and a step in y that changes it little."""
    for row, (dx, dy) in enumerate(((PILOT_STEP, 0.0), (0.0, PILOT_STEP))):
        project(stock, x + dx, y + dy, work)
        store(values, row + 7, _depletion(y + dy, work))
    depletion = load(values, 6)
    by_x, by_y = load(values, 7) - depletion, load(values, 8) - depletion
    steep = by_y > PILOT_STEP * depletion
    tilt = select(steep, -by_x / by_y, 0.0)
    return tilt, select(steep, STEP * PILOT_STEP * depletion / by_y, STEP)


@without_new_arrays
def _jet(values: Array, row: int, tilt: Lanes, rise: Lanes) -> Jet:
    """From values at the centre, then at +u, -u, +v, -v and +u+v, for the steps u = STEP (1, tilt)
    and v = (0, rise).
    """
    f, right, left = load(values, row), load(values, row + 1), load(values, row + 2)
    up, down, corner = load(values, row + 3), load(values, row + 4), load(values, row + 5)
    fu, fuu = (right - left) * (0.5 / STEP), (right + left - 2.0 * f) * (1.0 / STEP**2)
    fy, fyy = (up - down) / (2.0 * rise), (up + down - 2.0 * f) / (rise * rise)
    fuy = (corner - right - up + f) / (STEP * rise)
    fxy = fuy - tilt * fyy
    return valley.from_logs((f, fu - tilt * fy, fy, fuu - tilt * (fuy + fxy), fxy, fyy))


@kernel
def nearest_modes(
    stock: FrozenStock,
    indices: Indices,
    samples: Samples,
    inputs: Array,
    replicates: Array,
    starts: Array,
    bounds: tuple[float, ...],
) -> Array:
    """Search from each start (x, y), on its replicate's row of `inputs`."""
    work, search, values = new_work(stock, indices), newton.new_search(), table(12)
    answers, task_of = np.empty((len(starts), COLUMNS)), np.empty(WIDTH, np.intp)
    task = busy = 0
    low_p, high_p = broadcast(math.exp(bounds[0])), broadcast(math.exp(bounds[1]))
    limits = low_p, high_p, broadcast(math.exp(-bounds[3])), broadcast(math.exp(-bounds[2]))
    while busy or task < len(starts):
        free = ~busy
        for lane in range(WIDTH):
            if task < len(starts) and not busy >> lane & 1:
                for row in range(inputs.shape[1]):
                    work.inputs[row, lane] = inputs[replicates[task], row]
                values[0, lane], values[1, lane] = starts[task, 0], starts[task, 1]
                task_of[lane], busy, task = task, busy | 1 << lane, task + 1
        start = exp(load(values, 0)), exp(-load(values, 1)), broadcast(math.nan)
        newton.begin(search, free & busy, start, limits)
        p, q = newton.trial(search)
        x, y = log(p), -log(q)
        tilt = rise = broadcast(0.0)
        for point, (u, v) in enumerate(((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1))):
            near_y = y + tilt * (STEP * u) + rise * (1.0 * v)
            penalty = project(stock, x + STEP * u, near_y, work)
            store(values, point, penalty + index_nll(indices, work) + sample_nll(samples, work))
            store(values, 6 + point, _depletion(near_y, work))
            if point == 0:
                tilt, rise = _valley(stock, x, y, work, values)
        objective, guide = _jet(values, 0, tilt, rise), _jet(values, 6, tilt, rise)
        finished, converged = newton.advance(search, objective, guide, guide)
        for lane in range(WIDTH):
            if (finished & busy) >> lane & 1:
                for column in range(CONVERGED):
                    answers[task_of[lane], column] = search[column, lane]
                answers[task_of[lane], CONVERGED] = converged >> lane & 1
                answers[task_of[lane], DEPLETION] = values[6, lane]
        busy &= ~finished
    return answers


@without_new_arrays
def _paths(stock: FrozenStock, year: int, work: Work, paths: Array) -> None:
    ages, harvest = len(stock.weight), load(work.harvest, year)
    available = exploitable = biomass = later = lost = broadcast(0.0)
    for age in range(ages):
        numbers, selectivity = load(work.numbers, year * ages + age), stock.selectivity[year, age]
        available += stock.landed_weight[age] * selectivity * numbers
        exploitable += (
            stock.landed_weight[age]
            * selectivity
            * numbers
            * (1.0 - stock.after_catch * selectivity * harvest)
        )
        biomass += stock.weight[age] * numbers
        lost += stock.weight[min(age + 1, ages - 1)] * stock.survival[age] * selectivity * numbers
        later += stock.weight[age] * load(
            work.numbers, min(year + 1, len(work.ssb) - 1) * ages + age
        )
    store(paths, SSB, load(work.ssb, year))
    store(paths, AVAILABLE, available)
    store(paths, EXPLOITABLE, exploitable)
    store(paths, BIOMASS, biomass)
    # Next year's biomass falls by `lost` for each unit of harvest.
    store(paths, REPLACEMENT, available * (harvest + (later - biomass) / (lost + 1e-30)))


@kernel
def trajectories(
    stock: FrozenStock, indices: Indices, inputs: Array, points: Array
) -> tuple[Array, Array]:
    """At each replicate's (x, y): (path, replicate, year), and the log abundance behind each
    observation.
    """
    work, lanes, paths = new_work(stock, indices), table(2), table(PATHS)
    found = np.empty((PATHS, len(points), len(work.ssb)))
    predicted = np.empty((len(points), len(work.predicted)))
    for first in range(0, len(points), WIDTH):
        used = min(WIDTH, len(points) - first)
        for lane in range(used):
            lanes[0, lane], lanes[1, lane] = points[first + lane, 0], points[first + lane, 1]
            for row in range(len(work.ssb)):
                work.inputs[row, lane] = inputs[first + lane, row]
        project(stock, load(lanes, 0), load(lanes, 1), work)
        index_nll(indices, work)
        for year in range(len(work.ssb)):
            _paths(stock, year, work, paths)
            for path in range(PATHS):
                for lane in range(used):
                    found[path, first + lane, year] = paths[path, lane]
        for lane in range(used):
            for at in range(len(work.predicted)):
                predicted[first + lane, at] = work.predicted[at, lane]
    return found, predicted
