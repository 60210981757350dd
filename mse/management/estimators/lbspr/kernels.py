"""LBSPR's equilibrium by growth-type groups, and its fit to one sample after another.

Lengths are over L∞, and mortality over K. From one edge to the next a group survives by
((L∞ − next) / (L∞ − this))^Z, and the fish in a class are the deaths in it over Z. The parameters
are the length at 50% selectivity, ln(the distance from there to 95%), and ln(1 + F/M).
"""

import math

import numpy as np

from mse.arrays import Array
from mse.runtime.compiling import jitable, kernel

GROUPS, REACH = 13, 2.0  # of L∞, evenly spaced over so many standard deviations each way
LN_19 = math.log(19)
LOW = np.array([0.0, math.log(0.002), 0.0])
HIGH = np.array([1.0, 0.0, math.log(51)])
MOST_STEPS = 200
SETTLED = 1e-11  # the gain in log likelihood, for each fish, that a step is expected to bring
FLOOR = 1e-15  # of a class's expected share


@jitable
def logistic(length: float, length_50: float, to_95: float) -> float:
    return 1 / (1 + math.exp(min(-LN_19 * (length - length_50) / to_95, 200.0)))


@jitable
def growth_steps(edges: Array, asymptotes: Array, steps: Array) -> None:
    """ln((L∞ − next) / (L∞ − this)), (group, class): −∞ in a group's last class, and 0 after."""
    for group, asymptote in enumerate(asymptotes):
        for at in range(len(edges) - 1):
            if edges[at + 1] < asymptote:
                steps[group, at] = math.log((asymptote - edges[at + 1]) / (asymptote - edges[at]))
            else:
                steps[group, at] = -np.inf if edges[at] < asymptote else 0.0


@jitable
def expected_catch(
    point: Array, edges: Array, steps: Array, weights: Array, m: float, rates: Array, catch: Array
) -> None:
    """The catch in each class, up to a factor. Each row is a value and its three derivatives."""
    length_50, to_95, f = point[0], math.exp(point[1]), m * math.expm1(point[2])
    catch[:] = 0.0
    for at in range(len(catch)):
        selected = logistic(edges[at], length_50, to_95)
        slope = -f * selected * (1 - selected) * LN_19 / to_95
        rates[at, 0], rates[at, 1] = m + f * selected, slope
        rates[at, 2], rates[at, 3] = slope * (edges[at] - length_50), (m + f) * selected
    for group in range(len(weights)):
        alive, by_50, by_95, by_f = weights[group], 0.0, 0.0, 0.0  # and the slopes of its logarithm
        for at in range(len(catch)):
            step = steps[group, at]
            catch[at, 0] += alive
            catch[at, 1] += alive * by_50
            catch[at, 2] += alive * by_95
            catch[at, 3] += alive * by_f
            if step == -np.inf:
                break
            alive *= math.exp(step * rates[at, 0])
            by_50 += step * rates[at, 1]
            by_95 += step * rates[at, 2]
            by_f += step * rates[at, 3]
    for at in range(len(catch)):  # So far each row has the fish that reach its class.
        middle = (edges[at] + edges[at + 1]) / 2
        selected = logistic(middle, length_50, to_95)
        for column in range(4):
            leaving = catch[at + 1, column] if at + 1 < len(catch) else 0.0
            catch[at, column] = (catch[at, column] - leaving) * selected / rates[at, 0]
        slope = -(1 - selected) * LN_19 / to_95
        catch[at, 1] += catch[at, 0] * (slope - rates[at, 1] / rates[at, 0])
        catch[at, 2] += catch[at, 0] * (slope * (middle - length_50) - rates[at, 2] / rates[at, 0])
        catch[at, 3] -= catch[at, 0] * rates[at, 3] / rates[at, 0]


@jitable
def likelihood(catch: Array, owners: Array, shares: Array, pooled: Array, scoring: Array) -> float:
    """−Σ p ln p̂. `scoring`, (3, 4), takes Fisher's information, and the gradient beside it."""
    pooled[:] = 0.0
    for at in range(len(catch)):
        for column in range(4):
            pooled[owners[at], column] += catch[at, column]
            pooled[-1, column] += catch[at, column]
    scoring[:], nll, total = 0.0, 0.0, pooled[-1, 0]
    for at in range(len(shares)):
        share = pooled[at, 0] / total
        expected = max(share, 0.0) + FLOOR
        if shares[at] > 0:
            nll -= shares[at] * math.log(expected)
        for row in range(3):
            pooled[at, row + 1] = (pooled[at, row + 1] - share * pooled[-1, row + 1]) / total
            score = pooled[at, row + 1] / expected
            scoring[row, 3] -= shares[at] * score
            for column in range(row + 1):
                # A fish where few are expected bends the likelihood more than Fisher allows for.
                curvature = score * pooled[at, column + 1] * max(shares[at] / expected, 1.0)
                scoring[row, column] += curvature
    return nll


@jitable
def newton_step(point: Array, scoring: Array, damping: float, work: Array, step: Array) -> float:
    """The step, holding any parameter that presses on a bound; returns twice its likely gain."""
    work[:] = 0.0
    for row in range(3):
        slope = scoring[row, 3]
        held = (point[row] <= LOW[row] and slope > 0) or (point[row] >= HIGH[row] and slope < 0)
        for column in range(row):
            work[row, column] = work[column, row] = scoring[row, column]
        work[row, row] = 1e30 if held else scoring[row, row] * (1 + damping) + 1e-9
        work[row, 3] = -slope
    for pivot in range(3):
        for row in range(3):
            if row != pivot:
                ratio = work[row, pivot] / work[pivot, pivot]
                for column in range(4):
                    work[row, column] -= ratio * work[pivot, column]
    gain = 0.0
    for row in range(3):
        step[row] = work[row, 3] / work[row, row]
        gain -= step[row] * scoring[row, 3]
    return gain


@jitable
def descend(
    point: Array, edges: Array, steps: Array, weights: Array, m: float, owners: Array, shares: Array
) -> bool:
    """Fisher scoring, damped as Levenberg and Marquardt do. Returns whether `point` settled."""
    rates, catch = np.empty((len(owners), 4)), np.empty((len(owners), 4))
    pooled, work = np.empty((len(shares) + 1, 4)), np.empty((3, 4))
    scoring, tried_scoring = np.empty((3, 4)), np.empty((3, 4))
    tried, step, best, damping = point.copy(), np.empty(3), np.inf, 0.1
    for _ in range(MOST_STEPS):
        expected_catch(tried, edges, steps, weights, m, rates, catch)
        nll = likelihood(catch, owners, shares, pooled, tried_scoring)
        if nll < best:
            best, damping = nll, damping / 5
            scoring, tried_scoring = tried_scoring, scoring
            for row in range(3):
                point[row] = tried[row]
            if newton_step(point, scoring, 0.0, work, step) < SETTLED:
                return True
        elif damping > 1e8 or best == np.inf:
            return False
        else:
            damping = max(10 * damping, 1e-3)
        newton_step(point, scoring, damping, work, step)
        reach = max(1.0, abs(step[0]) / 0.1, abs(step[1]) / 0.7, abs(step[2]) / 0.5)
        for row in range(3):
            tried[row] = min(max(point[row] + step[row] / reach, LOW[row]), HIGH[row])
    return False


@jitable
def eggs_per_recruit(
    point: Array, edges: Array, steps: Array, weights: Array, asymptotes: Array, life: Array
) -> float:
    """Σ fish × maturity × length³. Each group matures at the same share of its own L∞."""
    m, eggs = life[1], 0.0
    length_50, to_95, f = point[0], math.exp(point[1]), m * math.expm1(point[2])
    alive = weights.copy()
    for at in range(len(edges) - 1):
        half = (edges[at + 1] - edges[at]) / 2
        # Half a class below the fit's, as in the authors' own program, whose results this keeps.
        z, middle = m + f * logistic(edges[at] - half, length_50, to_95), edges[at] + half
        for group in range(len(weights)):
            if alive[group] > 0:
                left = alive[group] * math.exp(steps[group, at] * z)
                mature = logistic(middle / asymptotes[group], life[2], life[3] - life[2])
                eggs += (alive[group] - left) / z * mature * middle**3
                alive[group] = left
    return eggs


@kernel
def fit_samples(
    shares: Array, edges: Array, owners: Array, lives: Array, cv: float, points: Array, found: Array
) -> None:
    """Fit each row of `shares`, from its row of `points`; `found` takes SPR and convergence.

    `edges` run from 0 past the longest fish, and `owners` gives the sample's class for each of
    theirs. `lives` has L∞, M/K and the lengths of 50% and 95% maturity over L∞, (sample, 4).
    """
    asymptotes, weights = np.empty(GROUPS), np.empty(GROUPS)
    for group in range(GROUPS):
        z = REACH * (2 * group / (GROUPS - 1) - 1)
        asymptotes[group], weights[group] = 1 + cv * z, math.exp(-z * z / 2)
    steps, own = np.empty((GROUPS, len(owners))), np.empty(len(edges))
    for row in range(len(shares)):
        life, point = lives[row], points[row]
        if row == 0 or life[0] != lives[row - 1, 0]:
            for at in range(len(edges)):
                own[at] = edges[at] / life[0]
            growth_steps(own, asymptotes, steps)
        found[row, 1] = descend(point, own, steps, weights, life[1], owners, shares[row])
        fished = eggs_per_recruit(point, own, steps, weights, asymptotes, life)
        unfished = point.copy()
        unfished[2] = 0.0
        found[row, 0] = fished / eggs_per_recruit(unfished, own, steps, weights, asymptotes, life)
