"""The loops of the annual step, written once for the fit and the projection.

Arrays of fish are (part, age, replicate), and those of a fleet's gear have the fleet before that.
Effort and catches are (fleet, replicate). Where an array is read through `cell`, one value can
stand for all replicates. Nothing here branches on a value, so the same functions compile to vector
code, and record a tape when they are given symbols.
"""

import sys
from types import ModuleType

import numpy as np

from mse.arrays import Array
from mse.population.recruitment import BEVERTON_HOLT, TINY, relative_recruitment
from mse.runtime.compiling import jitable, kernel, without_new_arrays

BARANOV_ITERATIONS, CAP_ITERATIONS = 8, 5
# Under a cap by age, the most that a fleet's effort times its selectivity can be.
MOST_PRESSURE = 10.0

jitable(relative_recruitment)


# Counting references in it would keep its callers' loops from becoming vector code.
@without_new_arrays
def cell(values: Array, part: int, age: int, replicate: int) -> float:
    """A replicate's value in an array that is (part, age, replicate), or (part, age, 1) for all."""
    return values[part, age, replicate] if values.shape[2] > 1 else values[part, age, 0]


def recruits_on_curve(
    curve: int, steepness: Array, shape: float, depletion: Array, out: Array
) -> None:
    """R/R0 for each replicate."""
    if curve == BEVERTON_HOLT:  # Once the compiler knows the curve, it can use vector division.
        for r in range(len(out)):
            out[r] = relative_recruitment(BEVERTON_HOLT, steepness[r], depletion[r], shape)
        return
    for r in range(len(out)):
        out[r] = relative_recruitment(curve, steepness[r], depletion[r], shape)


def recruits_on_curves(curves: Array, steepness: Array, depletion: Array, out: Array) -> None:
    """R/R0 where each replicate has its own form of curve."""
    for r in range(len(out)):
        out[r] = relative_recruitment(curves[r], steepness[r], depletion[r], 0.0)


def total(numbers: Array, weight: Array, out: Array) -> None:
    """Σ N w"""
    out[:] = 0.0
    for p in range(numbers.shape[0]):
        for a in range(numbers.shape[1]):
            for r in range(len(out)):
                out[r] += numbers[p, a, r] * cell(weight, p, a, r)


def total_after_catch(
    numbers: Array, weight: Array, fishing: Array, share: float, continuous: bool, out: Array
) -> None:
    """Σ N w (1 − share·U) for a pulse, or Σ N w exp(−share·F)"""
    out[:] = 0.0
    for p in range(numbers.shape[0]):
        for a in range(numbers.shape[1]):
            if continuous:
                for r in range(len(out)):
                    left = np.exp(-share * fishing[p, a, r])
                    out[r] += numbers[p, a, r] * cell(weight, p, a, r) * left
            else:
                for r in range(len(out)):
                    left = 1 - share * fishing[p, a, r]
                    out[r] += numbers[p, a, r] * cell(weight, p, a, r) * left


@jitable
def fishing_at_age(
    selectivity: Array, ceiling: float, effort: Array, fishing: Array, peak: Array, scale: Array
) -> None:
    """Σ effort · selectivity, and its peak. All effort is scaled back to keep under `ceiling`."""
    fleets, (parts, ages, replicates) = len(effort), fishing.shape
    first = selectivity[0]
    peak[:] = 0.0
    for p in range(parts):
        for a in range(ages):
            for r in range(replicates):
                fishing[p, a, r] = effort[0, r] * cell(first, p, a, r)
            for f in range(1, fleets):
                own = selectivity[f]
                for r in range(replicates):
                    fishing[p, a, r] += effort[f, r] * cell(own, p, a, r)
            for r in range(replicates):
                peak[r] = np.maximum(peak[r], fishing[p, a, r])
    for r in range(replicates):
        scale[r] = ceiling / np.maximum(peak[r], ceiling)
        peak[r] *= scale[r]
    for f in range(fleets):
        for r in range(replicates):
            effort[f, r] *= scale[r]
    for p in range(parts):
        for a in range(ages):
            for r in range(replicates):
                fishing[p, a, r] *= scale[r]


def solve_pulse(
    selectivity: Array,
    full_effort: Array,
    available: Array,
    wanted: Array,
    max_harvest_rate: float,
    effort: Array,
    fishing: Array,
    peak: Array,
    catch: Array,
    scale: Array,
) -> None:
    """Pope's approximation: a fleet's effort is its catch over the biomass available to it."""
    fleets, replicates = wanted.shape
    for f in range(fleets):
        for r in range(replicates):
            most = max_harvest_rate * full_effort[f, r] * available[f, r]
            catch[f, r] = np.minimum(wanted[f, r], most)
            effort[f, r] = catch[f, r] / (available[f, r] + TINY)
    if fleets == 1:  # It is within the ceiling already, and this halves the work of a fit's tape.
        for r in range(replicates):
            peak[r] = effort[0, r] / full_effort[0, r]
        first = selectivity[0]
        for p in range(selectivity.shape[1]):
            for a in range(selectivity.shape[2]):
                for r in range(replicates):
                    fishing[p, a, r] = effort[0, r] * cell(first, p, a, r)
        return
    fishing_at_age(selectivity, max_harvest_rate, effort, fishing, peak, scale)
    for f in range(fleets):
        for r in range(replicates):
            catch[f, r] *= scale[r]


@jitable
def capped_harvest(pressure: Array, cap: float) -> tuple[Array, Array]:
    """The share of an age that a pulse takes, and its slope, for effort times selectivity x.

    It is x up to the cap c, and 1 − (1 − c)² / (x + 1 − 2c) above, which never reaches 1.
    """
    excess = np.maximum(pressure - cap, 0.0)
    damping = (1 - cap) / (1 - cap + excess)
    return pressure - excess * (1 - damping), damping * damping


@jitable
def capped_catch(
    numbers: Array,
    landed_weight: Array,
    selectivity: Array,
    cap: float,
    effort: Array,
    fishing: Array,
    realised: Array,
    catch: Array,
    slope: Array,
) -> None:
    """Each fleet's catch for its effort under a cap by age, and its slope in that effort.

    `realised` is each age's harvest over what it would be with no cap.
    """
    fleets, parts, ages, replicates = landed_weight.shape
    catch[:] = 0.0
    slope[:] = 0.0
    for p in range(parts):
        for a in range(ages):
            for r in range(replicates):
                pressure = TINY + effort[0, r] * selectivity[0, p, a, r]
                for f in range(1, fleets):
                    pressure = pressure + effort[f, r] * selectivity[f, p, a, r]
                taken, gain = capped_harvest(pressure, cap)
                fishing[p, a, r] = taken
                realised[p, a, r] = share = taken / pressure
                for f in range(fleets):
                    available = numbers[p, a, r] * landed_weight[f, p, a, r]
                    own = effort[f, r] * selectivity[f, p, a, r] / pressure if fleets > 1 else 1.0
                    catch[f, r] += available * share
                    slope[f, r] += available * (share + own * (gain - share))
    for f in range(fleets):
        for r in range(replicates):
            catch[f, r] *= effort[f, r]


def solve_capped(
    numbers: Array,
    landed_weight: Array,
    selectivity: Array,
    cap: float,
    full_effort: Array,
    wanted: Array,
    effort: Array,
    fishing: Array,
    realised: Array,
    catch: Array,
    slope: Array,
) -> None:
    """Each fleet's effort under a cap by age, by Newton's steps from none.

    `slope` starts as the biomass available to each fleet.
    """
    fleets, replicates = wanted.shape
    effort[:] = 0.0
    catch[:] = 0.0
    for _ in range(CAP_ITERATIONS + 1):
        for f in range(fleets):
            for r in range(replicates):
                step = (wanted[f, r] - catch[f, r]) / (slope[f, r] + TINY)
                effort[f, r] = np.minimum(effort[f, r] + step, MOST_PRESSURE * full_effort[f, r])
        capped_catch(
            numbers, landed_weight, selectivity, cap, effort, fishing, realised, catch, slope
        )


@jitable
def mean_survival(z: Array, survival: Array) -> Array:
    """Baranov's (1 − e^−Z)/Z, given e^−Z: the year's mean numbers over those at its start."""
    return (1 - survival) / z


@jitable
def continuous_catch(
    numbers: Array,
    mortality: Array,
    landed_weight: Array,
    effort: Array,
    fishing: Array,
    catch: Array,
    work: Array,
) -> None:
    """C = Σ N w F (1 − e^−Z)/Z. Leaves in work[0] its derivative as all effort grows in step."""
    fleets, parts, ages, replicates = landed_weight.shape
    slope, mean_numbers, numbers_slope = work[0], work[1], work[2]
    catch[:] = 0.0
    slope[:] = 0.0
    for p in range(parts):
        for a in range(ages):
            for r in range(replicates):
                z = mortality[p, a, r] + fishing[p, a, r] + 1e-12
                survival = np.exp(-z)
                mean = mean_survival(z, survival)
                mean_numbers[r] = numbers[p, a, r] * mean
                numbers_slope[r] = numbers[p, a, r] * (
                    mean + fishing[p, a, r] * (survival - mean) / z
                )
            for f in range(fleets):
                for r in range(replicates):
                    catch[f, r] += effort[f, r] * landed_weight[f, p, a, r] * mean_numbers[r]
                    slope[r] += effort[f, r] * landed_weight[f, p, a, r] * numbers_slope[r]


def solve_continuous(
    numbers: Array,
    mortality: Array,
    landed_weight: Array,
    selectivity: Array,
    full_effort: Array,
    available: Array,
    wanted: Array,
    max_f: float,
    effort: Array,
    fishing: Array,
    peak: Array,
    catch: Array,
    work: Array,
) -> None:
    """Each fleet's effort: Newton's step on the total catch, and a ratio on the fleet's part."""
    fleets, replicates = wanted.shape
    for f in range(fleets):
        for r in range(replicates):
            start = wanted[f, r] / (available[f, r] + TINY)
            effort[f, r] = np.minimum(start, max_f * full_effort[f, r])
    for iteration in range(BARANOV_ITERATIONS + 1):
        fishing_at_age(selectivity, max_f, effort, fishing, peak, work[0])
        continuous_catch(numbers, mortality, landed_weight, effort, fishing, catch, work)
        if iteration == BARANOV_ITERATIONS:
            break
        for r in range(replicates):
            goal, taken = TINY, TINY
            for f in range(fleets):
                goal, taken = goal + wanted[f, r], taken + catch[f, r]
            step = np.maximum(1 + (goal - taken) / (work[0, r] + TINY), 0.1) * taken / goal
            for f in range(fleets):
                ratio = wanted[f, r] / (catch[f, r] + TINY)
                effort[f, r] = np.minimum(effort[f, r] * ratio * step, max_f * full_effort[f, r])


def survive(numbers: Array, survival: Array, fishing: Array, continuous: bool) -> None:
    """N e^−M (1 − U) after a pulse, or N e^−M e^−F. One age of `survival` can stand for all."""
    parts, ages, replicates = numbers.shape
    for p in range(parts):
        for a in range(ages):
            age = min(a, survival.shape[1] - 1)
            if continuous:
                for r in range(replicates):
                    numbers[p, a, r] *= cell(survival, p, age, r) * np.exp(-fishing[p, a, r])
            else:
                for r in range(replicates):
                    numbers[p, a, r] *= cell(survival, p, age, r) * (1 - fishing[p, a, r])


def grow_older(numbers: Array) -> None:
    """Move each age up by one, into the plus group at the top. The youngest is left empty."""
    parts, ages, replicates = numbers.shape
    for p in range(parts):
        for r in range(replicates):
            numbers[p, -1, r] += numbers[p, -2, r]
        for a in range(ages - 2, 0, -1):
            for r in range(replicates):
                numbers[p, a, r] = numbers[p, a - 1, r]
        numbers[p, 0] = 0.0


COMPILED = ModuleType("compiled")
vars(COMPILED).update(
    (each.__name__, kernel(each))
    for each in (
        *(recruits_on_curve, recruits_on_curves),
        *(total, total_after_catch, fishing_at_age, solve_pulse),
        *(capped_catch, solve_capped, continuous_catch, solve_continuous, survive, grow_older),
    )
)


def loops_for(dtype: type) -> ModuleType:
    """These functions: compiled for numbers, or as they stand for symbols."""
    return COMPILED if dtype is float else sys.modules[__name__]
