"""The No-U-Turn sampler (Hoffman and Gelman 2014), which calls a compiled tape directly.

A point is drawn from its trajectory in proportion to its density (Betancourt 2017). The sampler
works in coordinates that make the posterior nearly a standard normal, which it learns during the
warm-up from the draws and their gradients together, as nutpie does.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.fitting.unbounded import Density, evaluate, log_density
from mse.runtime.compiling import kernel, without_new_arrays
from mse.runtime.interrupts import stop_if_pressed

MOST_DOUBLINGS = 10
MIDDLE = 2**MOST_DOUBLINGS  # the row of a path at which it starts
DIVERGENT = 500.0  # an error in the energy
# The warm-up learns the coordinates from each of these runs of draws, and then only the step.
WINDOWS, LAST_WINDOW = (20, 30, 50, 100, 250), 200
PRIOR_DRAWS = 2.0  # the weight of the last coordinates against a window's draws


class Path(NamedTuple):
    """A trajectory's points, (time, parameter). `free` are the density's own coordinates."""

    free: Array
    position: Array
    momentum: Array
    slope: Array
    energy: Array  # (time)


class Chain:
    """One Markov chain. The density's coordinates are `root` times the sampler's."""

    def __init__(self, density: Density, start: Array, random: np.random.Generator) -> None:
        self.density, self.point, self.random = density, start, random
        self.use_root(root_from_curvature(density, start))
        self.step = 0.1
        free, position, momentum, slope = np.zeros((4, 2 * MIDDLE, len(start)))
        self.path = Path(free, position, momentum, slope, np.zeros(2 * MIDDLE))
        self.slope = np.empty(len(start))  # at the point, in the sampler's coordinates

    def use_root(self, root: Array) -> None:
        # With its transpose beside it, both products run along rows, and so as vector code.
        self.root, self.roots = root, np.array([root, root.T])

    def advance(self, step: float) -> tuple[float, bool]:
        """Move to the next draw. Returns the acceptance along its path, and whether it diverged."""
        path, random = self.path, self.random
        path.free[MIDDLE] = self.point
        path.momentum[MIDDLE] = random.standard_normal(len(self.point))
        # A step of one length can keep in time with the posterior's own period.
        step, chances = step * random.uniform(0.9, 1.1), random.random((MOST_DOUBLINGS, 3))
        row, acceptance, is_divergent = transition(
            self.density, self.roots, path, step, chances, self.slope
        )
        self.point, self.slope[:] = path.free[row].copy(), path.slope[row]
        return acceptance, is_divergent

    def tune(self, count: int, wanted: float) -> tuple[Array, Array]:
        """Tune the step to an acceptance, by dual averaging. Returns the points and slopes met."""
        points, slopes = np.empty((2, count, len(self.point)))
        log_step = settled = math.log(self.step)
        centre, shortfall = log_step + math.log(2), 0.0
        for draw in range(count):
            shortfall += (wanted - self.advance(math.exp(log_step))[0] - shortfall) / (draw + 11)
            log_step = centre - 20 * math.sqrt(draw + 1) * shortfall
            settled += (log_step - settled) * (draw + 1) ** -0.75
            points[draw], slopes[draw] = self.point, self.slope
        self.step = math.exp(settled)
        return points, slopes

    def warm_up(self, acceptance: float) -> None:
        for count in WINDOWS:
            stop_if_pressed()
            # Long steps explore faster, and only the last tuning needs to suit the real draws.
            points, slopes = self.tune(count, min(acceptance, 0.9))
            self.use_root(self.root @ rescaling(np.linalg.solve(self.root, points.T).T, slopes))
        self.tune(LAST_WINDOW, acceptance)

    def draws(self, count: int, thinning: int) -> tuple[Array, float]:
        """Draws, (draw, parameter), and the share of the transitions that diverged."""
        points, divergent = np.empty((count, len(self.point))), 0
        for place, point in enumerate(points):
            if place % 100 == 0:
                stop_if_pressed()
            divergent += sum(self.advance(self.step)[1] for _ in range(thinning))
            point[:] = self.point
        return points, divergent / (count * thinning)


def matrix_power(symmetric: Array, power: float, least: float = 1e-12) -> Array:
    """The power of a symmetric matrix, with each eigenvalue taken as positive."""
    values, vectors = np.linalg.eigh(symmetric)
    return (vectors * np.maximum(np.abs(values), least) ** power) @ vectors.T


def root_from_curvature(density: Density, start: Array) -> Array:
    """A first guess at the root of the posterior's covariance."""
    slopes, nudge = np.zeros((2, len(start), len(start))), 1e-4
    for side, place in itertools.product(range(2), range(len(start))):
        point = start.copy()
        point[place] += nudge * (2 * side - 1)
        log_density(density, point, slopes[side, place])
    curvature = np.nan_to_num((slopes[0] - slopes[1]) / (2 * nudge), posinf=0, neginf=0)
    return matrix_power((curvature + curvature.T) / 2, -0.5, least=0.25)


def rescaling(positions: Array, slopes: Array) -> Array:
    """The root of the Σ for which Σ cov(slopes) Σ = cov(positions).

    For a normal posterior that is its covariance, from however few draws span it.
    """
    centred = (each - each.mean(axis=0) for each in (positions, slopes))
    spread, steepness = (it.T @ it + PRIOR_DRAWS * np.eye(it.shape[1]) for it in centred)
    half, inverse = matrix_power(steepness, 0.5), matrix_power(steepness, -0.5)
    return matrix_power(inverse @ matrix_power(half @ spread @ half, 0.5) @ inverse, 0.5)


@kernel
def transition(
    density: Density, roots: Array, path: Path, step: float, chances: Array, work: Array
) -> tuple[int, float, bool]:
    """Double a path until it turns. Returns the row drawn, the acceptance, and if it diverged.

    `chances` are uniform numbers, three for each doubling.
    """
    first = last = chosen = MIDDLE
    leapfrog(density, roots, path, MIDDLE, 0, step, work)
    weight, accepted, taken = 1.0, 0.0, 0
    for doubling in range(MOST_DOUBLINGS):
        way = 1 if chances[doubling, 0] < 0.5 else -1
        row, added = last if way > 0 else first, 0.0
        for count in range(1, (1 << doubling) + 1):
            leapfrog(density, roots, path, row, way, step, work)
            row, taken = row + way, taken + 1
            error = path.energy[row] - path.energy[MIDDLE]
            if not abs(error) < DIVERGENT:
                return chosen, accepted / taken, True
            # An error of either sign counts against the step, which tunes it with less noise.
            accepted += 2 / (1 + math.exp(abs(error)))
            added += math.exp(-error)
            length = 2
            while count % length == 0:  # Each stretch that this point completes.
                other = row - way * (length - 1)
                if has_turned(path, min(row, other), max(row, other)):
                    return chosen, accepted / taken, False
                length *= 2
        first, last = min(first, row), max(last, row)
        if chances[doubling, 1] * weight < added:  # The new half is favoured, as it is far away.
            chosen, left = row, chances[doubling, 2] * added
            for _ in range((1 << doubling) - 1):
                left -= math.exp(path.energy[MIDDLE] - path.energy[chosen])
                if left < 0:
                    break
                chosen -= way
        weight += added
        if has_turned(path, first, last):
            break
    return chosen, accepted / taken, False


@without_new_arrays
def leapfrog(
    density: Density, roots: Array, path: Path, row: int, way: int, step: float, work: Array
) -> None:
    """Fill in the row after `row`; if `way` is −1, the one before; and if it is 0, that row."""
    new, time, size = row + way, way * step, len(work)
    free, position, momentum, slope = path.free, path.position, path.momentum, path.slope
    for place in range(size if way else 0):
        momentum[new, place] = momentum[row, place] + time / 2 * slope[row, place]
        position[new, place] = position[row, place] + time * momentum[new, place]
    for place in range(size):
        work[place] = 0.0
    for other in range(size):
        for place in range(size):
            work[place] += roots[1, other, place] * momentum[new, other]
    for place in range(size):
        free[new, place], slope[new, place] = free[row, place] + time * work[place], 0.0
    energy = -evaluate(density, free[new], work)
    for other in range(size):
        for place in range(size):
            slope[new, place] += roots[0, other, place] * work[other]
    for place in range(size):
        momentum[new, place] += time / 2 * slope[new, place]
        energy += momentum[new, place] * momentum[new, place] / 2
    path.energy[new] = energy


@without_new_arrays
def has_turned(path: Path, first: int, last: int) -> bool:
    """Whether a stretch doubles back: as a whole, or across the join of its halves."""
    join = (first + last) // 2
    for start, end in ((first, last), (first, join + 1), (join, last)):
        outward = onward = 0.0
        for place in range(path.position.shape[1]):
            gap = path.position[end, place] - path.position[start, place]
            outward += gap * path.momentum[start, place]
            onward += gap * path.momentum[end, place]
        if outward < 0 or onward < 0:
            return True
    return False
