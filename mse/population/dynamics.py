"""The annual step, written once for the fit and the projection.

Arrays are shaped (sex, age, replicate), or (fleet, ...) before that. Nothing here branches on a
value, so the same functions compile to vector code and record a tape of symbols for the fit.
"""

from typing import Any

import numpy as np

from mse.arrays import Array
from mse.runtime.compiling import jitable

TINY = 1e-30
BEVERTON_HOLT, RICKER, SEGMENTED = range(3)
CURVES = {"beverton_holt": BEVERTON_HOLT, "ricker": RICKER, "segmented": SEGMENTED}
BARANOV_ITERATIONS, SOFT_CAP_ITERATIONS = 8, 5
# Under a soft cap, the most that a fleet's effort times its selectivity can be.
MOST_PRESSURE = 10.0


@jitable
def relative_recruitment(curve: int, steepness: Array, depletion: Array, out: Array) -> None:
    """R/R0 at x = S/S0."""
    for r in range(len(out)):
        h, x = steepness[r], depletion[r]
        if curve == BEVERTON_HOLT:
            out[r] = 4 * h * x / (1 - h + (5 * h - 1) * x + TINY)
        elif curve == RICKER:
            out[r] = x * np.exp(1.25 * np.log(5 * h) * (1 - x))
        else:
            out[r] = np.minimum(5 * h * x, 1.0)


@jitable
def total(numbers: Array, weight: Array, out: Array) -> None:
    """Σ N w"""
    out[:] = 0.0
    for s in range(numbers.shape[0]):
        for a in range(numbers.shape[1]):
            for r in range(len(out)):
                out[r] += numbers[s, a, r] * weight[s, a, r]


@jitable
def total_after_catch(
    numbers: Array, weight: Array, fishing: Array, share: float, continuous: bool, out: Array
) -> None:
    """Σ N w (1 − share·U) for a pulse, or Σ N w exp(−share·F)"""
    out[:] = 0.0
    for s in range(numbers.shape[0]):
        for a in range(numbers.shape[1]):
            if continuous:
                for r in range(len(out)):
                    out[r] += numbers[s, a, r] * weight[s, a, r] * np.exp(-share * fishing[s, a, r])
            else:
                for r in range(len(out)):
                    out[r] += numbers[s, a, r] * weight[s, a, r] * (1 - share * fishing[s, a, r])


@jitable
def spread_effort(
    killed: Array, most: float, effort: Array, fishing: Array, peak: Array, scale: Array
) -> None:
    """Fishing at age, Σ effort · killed, with every fleet scaled back so that no age passes
    `most`.
    """
    fleets, sexes, ages, replicates = killed.shape
    peak[:] = 0.0
    for s in range(sexes):
        for a in range(ages):
            for r in range(replicates):
                fishing[s, a, r] = effort[0, r] * killed[0, s, a, r]
            for f in range(1, fleets):
                for r in range(replicates):
                    fishing[s, a, r] += effort[f, r] * killed[f, s, a, r]
            for r in range(replicates):
                peak[r] = np.maximum(peak[r], fishing[s, a, r])
    for r in range(replicates):
        scale[r] = most / np.maximum(peak[r], most)
        peak[r] *= scale[r]
    for f in range(fleets):
        for r in range(replicates):
            effort[f, r] *= scale[r]
    for s in range(sexes):
        for a in range(ages):
            for r in range(replicates):
                fishing[s, a, r] *= scale[r]


@jitable
def fish_pulse(
    killed: Array,
    reach: Array,
    available: Array,
    wanted: Array,
    most: float,
    effort: Array,
    fishing: Array,
    peak: Array,
    catch: Array,
    work: Array,
) -> None:
    """Pope's approximation: a fleet's harvest proportion is its catch over its available
    biomass.
    """
    fleets, replicates = wanted.shape
    for f in range(fleets):
        for r in range(replicates):
            catch[f, r] = np.minimum(wanted[f, r], most * reach[f, r] * available[f, r])
            effort[f, r] = catch[f, r] / (available[f, r] + TINY)
    if fleets == 1:  # It is within the ceiling already, and this halves the work of a fit's tape.
        for r in range(replicates):
            peak[r] = effort[0, r] / reach[0, r]
        for s in range(killed.shape[1]):
            for a in range(killed.shape[2]):
                for r in range(replicates):
                    fishing[s, a, r] = effort[0, r] * killed[0, s, a, r]
        return
    spread_effort(killed, most, effort, fishing, peak, work[0])
    for f in range(fleets):
        for r in range(replicates):
            catch[f, r] *= work[0, r]


@jitable
def softly_capped(pressure: Any, cap: float) -> tuple[Array, Array]:
    """The share of an age that a pulse takes, and its slope, for effort times selectivity x.

    It is x up to the cap c, and 1 − (1 − c)² / (x + 1 − 2c) above, which never reaches 1.
    """
    excess = np.maximum(pressure - cap, 0.0)
    damping = (1 - cap) / (1 - cap + excess)
    return pressure - excess * (1 - damping), damping * damping


@jitable
def catch_under_soft_cap(
    numbers: Array,
    landed: Array,
    killed: Array,
    cap: float,
    effort: Array,
    fishing: Array,
    realised: Array,
    catch: Array,
    slope: Array,
) -> None:
    """Each fleet's catch for its effort, and the slope of that catch in its own effort.

    `realised` is each age's harvest over what it would be with no cap.
    """
    fleets, sexes, ages, replicates = landed.shape
    catch[:] = 0.0
    slope[:] = 0.0
    for s in range(sexes):
        for a in range(ages):
            for r in range(replicates):
                pressure = TINY
                for f in range(fleets):
                    pressure = pressure + effort[f, r] * killed[f, s, a, r]
                taken, gain = softly_capped(pressure, cap)
                fishing[s, a, r] = taken
                realised[s, a, r] = share = taken / pressure
                for f in range(fleets):
                    available = numbers[s, a, r] * landed[f, s, a, r]
                    own = effort[f, r] * killed[f, s, a, r] / pressure if fleets > 1 else 1.0
                    catch[f, r] += available * share
                    slope[f, r] += available * (share + own * (gain - share))
    for f in range(fleets):
        for r in range(replicates):
            catch[f, r] *= effort[f, r]


@jitable
def fish_under_soft_cap(
    numbers: Array,
    landed: Array,
    killed: Array,
    reach: Array,
    available: Array,
    wanted: Array,
    cap: float,
    effort: Array,
    fishing: Array,
    realised: Array,
    catch: Array,
    slope: Array,
) -> None:
    """Solves for each fleet's effort by Newton's steps, from the effort that no cap would need."""
    fleets, replicates = wanted.shape
    effort[:] = 0.0
    catch[:] = 0.0
    slope[:] = available
    for _ in range(SOFT_CAP_ITERATIONS + 1):
        for f in range(fleets):
            for r in range(replicates):
                step = (wanted[f, r] - catch[f, r]) / (slope[f, r] + TINY)
                effort[f, r] = np.minimum(effort[f, r] + step, MOST_PRESSURE * reach[f, r])
        catch_under_soft_cap(numbers, landed, killed, cap, effort, fishing, realised, catch, slope)


@jitable
def baranov(
    numbers: Array,
    mortality: Array,
    landed: Array,
    effort: Array,
    fishing: Array,
    catch: Array,
    work: Array,
) -> None:
    """C = Σ N w F (1 − e^−Z)/Z. Leaves in work[0] its derivative as all effort grows in step."""
    fleets, sexes, ages, replicates = landed.shape
    growth, mean_numbers, response = work[0], work[1], work[2]
    catch[:] = 0.0
    growth[:] = 0.0
    for s in range(sexes):
        for a in range(ages):
            for r in range(replicates):
                z = mortality[s, a, r] + fishing[s, a, r] + 1e-12
                survival = np.exp(-z)
                mean = (1 - survival) / z
                mean_numbers[r] = numbers[s, a, r] * mean
                response[r] = numbers[s, a, r] * (mean + fishing[s, a, r] * (survival - mean) / z)
            for f in range(fleets):
                for r in range(replicates):
                    catch[f, r] += effort[f, r] * landed[f, s, a, r] * mean_numbers[r]
                    growth[r] += effort[f, r] * landed[f, s, a, r] * response[r]


@jitable
def fish_continuously(
    numbers: Array,
    mortality: Array,
    landed: Array,
    killed: Array,
    reach: Array,
    available: Array,
    wanted: Array,
    most: float,
    effort: Array,
    fishing: Array,
    peak: Array,
    catch: Array,
    work: Array,
) -> None:
    """Solves the Baranov equation: Newton's step on the total catch, a ratio on each
    fleet's part.
    """
    fleets, replicates = wanted.shape
    for f in range(fleets):
        for r in range(replicates):
            effort[f, r] = np.minimum(wanted[f, r] / (available[f, r] + TINY), most * reach[f, r])
    for iteration in range(BARANOV_ITERATIONS + 1):
        spread_effort(killed, most, effort, fishing, peak, work[0])
        baranov(numbers, mortality, landed, effort, fishing, catch, work)
        if iteration == BARANOV_ITERATIONS:
            break
        for r in range(replicates):
            goal, taken = TINY, TINY
            for f in range(fleets):
                goal, taken = goal + wanted[f, r], taken + catch[f, r]
            step = np.maximum(1 + (goal - taken) / (work[0, r] + TINY), 0.1) * taken / goal
            for f in range(fleets):
                ratio = wanted[f, r] / (catch[f, r] + TINY)
                effort[f, r] = np.minimum(effort[f, r] * ratio * step, most * reach[f, r])


@jitable
def grow_older(numbers: Array, survival: Array, fishing: Array, continuous: bool) -> None:
    """N[a+1] = N[a] e^−M (1 − U), or N[a] e^−M e^−F. The oldest age is a plus group."""
    sexes, ages, replicates = numbers.shape
    for s in range(sexes):
        for a in range(ages - 1, -1, -1):
            if continuous:
                for r in range(replicates):
                    numbers[s, a, r] *= survival[s, a, r] * np.exp(-fishing[s, a, r])
            else:
                for r in range(replicates):
                    numbers[s, a, r] *= survival[s, a, r] * (1 - fishing[s, a, r])
            if a < ages - 1:
                for r in range(replicates):
                    numbers[s, a + 1, r] += numbers[s, a, r]
                    numbers[s, a, r] = 0.0
