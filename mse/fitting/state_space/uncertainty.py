"""The uncertainty of a state-space fit, and its residuals."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from mse.arrays import Array
from mse.fitting.batched.laplace import covariance_root
from mse.fitting.state_space.design import Series
from mse.fitting.state_space.equations import correlations_of, log_predicted
from mse.fitting.state_space.problem import Problem, Solution, hessian_of

STEP = 1e-4
# On the scale that is searched. Beyond this standard error, the normal approximation means nothing.
WIDEST = 2.0


class Uncertainty:
    """The joint normal approximation of one fit's parameters θ and states u.

    u = û + (dû/dθ)(θ − θ̂) + an error whose covariance is the inverse of the Hessian in u.
    """

    def __init__(self, problem: Problem, fit: Solution) -> None:
        self.problem, self.point, self.states = problem, fit.parameters[0], fit.states[0]
        marginal, (low, high) = problem.marginal(fit.states), problem.design.bounds
        steps = STEP * np.eye(len(self.point))
        points = self.point + np.vstack([0 * self.point, steps, -steps])
        _, gradients, states, factors = marginal.at(points, np.zeros(len(points), int), True)
        inside = (self.point > low) & (self.point < high)
        self.gradient = float(np.abs(gradients[0, inside]).max())
        self.root = parameters_root(hessian_of(problem, fit), inside)
        above, below = np.split(states[1:].reshape(len(points) - 1, -1), 2)
        response = (above - below).T / (2 * STEP)
        self.states_root = np.hstack([response @ self.root, covariance_root(factors[0])])

    def draws(self, count: int, seed: int) -> tuple[Array, Array]:
        """Parameters, (parameter, draw), and states, (draw, year, state)."""
        normal = np.random.default_rng(seed).standard_normal((count, self.states_root.shape[1])).T
        parameters = self.point[:, None] + self.root @ normal[: self.root.shape[1]]
        return parameters, self.states + (self.states_root @ normal).T.reshape(
            -1, *self.states.shape
        )

    def trajectories(
        self, fbar_ages: tuple[int, int] | None
    ) -> tuple[Array, dict[str, Array], dict[str, Array]]:
        """The years with data, and in them each summary's estimate and standard error."""
        problem = self.problem
        steps = STEP * self.states_root.T.reshape(-1, *self.states.shape)
        near = self.states + np.concatenate([0 * steps[:1], steps, -steps])
        seen = np.any([(each[0] > 0).any(axis=1) for each in problem.observed.values()], axis=0)
        kept, values, errors = slice(np.flatnonzero(seen)[-1] + 1), {}, {}
        for name, each in problem.stock(near).summary(problem.design.youngest, fbar_ages).items():
            above, below = np.split(each[kept, 1:], 2, axis=1)
            values[name] = each[kept, 0]
            errors[name] = np.linalg.norm(above - below, axis=1) / (2 * STEP)
        return problem.years[kept], values, errors


def parameters_root(hessian: Array, free: Array) -> Array:
    """R, such that R Rᵀ is the covariance. The least determined are held until the rest are."""
    free = free.copy()
    while True:
        sizes, directions = np.linalg.eigh(hessian[np.ix_(free, free)])
        root = np.zeros((len(free), free.sum()))
        root[free] = directions / np.sqrt(np.maximum(sizes, 1e-12))
        errors = np.linalg.norm(root, axis=1)
        if errors.max() <= WIDEST:
            return root
        free[errors.argmax()] = False


def predictions(problem: Problem, series: Series, states: Array, parameters: Array) -> Array:
    """The mean of a series' logarithms, (its age, year, draw), for states (draw, year, state)."""
    multiplied = list(problem.multiplied().T[..., None])
    stock = problem.stock(states)
    return log_predicted(problem.design, series, stock, parameters[:, None, None], multiplied)


def one_step_residuals(problem: Problem, fit: Solution) -> dict[str, Array]:
    """Each observation against its prediction from those before it, by series, (year, its age).

    The order is by year, series and age. Under the model these are independent and standard normal,
    as ordinary residuals are not. Years that the data before them hardly predict have none.
    """
    design, count, parameters = problem.design, len(problem.years), fit.parameters[0]
    # Replicate y has the data from before year y.
    before = np.where(np.tri(count, k=-1), 1.0, np.nan)[..., None]
    earlier = replace(
        problem, observed={name: before * each for name, each in problem.observed.items()}
    )
    marginal = earlier.marginal(fit.states.repeat(count, axis=0))
    values, _, states, factors = marginal.at(
        np.tile(parameters, (count, 1)), np.arange(count), True
    )
    observed = np.hstack([problem.observed[each.name][0] for each in design.series])
    residuals, noise = np.full(observed.shape, np.nan), observation_covariance(problem, parameters)
    for year in np.flatnonzero(np.isfinite(values)):
        root = covariance_root(
            factors[year], slice(year * design.states, (year + 1) * design.states)
        )
        if not np.linalg.norm(root, axis=1).max() < 2 * WIDEST:
            continue
        near = np.tile(states[year], (design.states + 1, 1, 1))
        near[1:, year] += STEP * np.eye(design.states)
        means = np.vstack(
            [predictions(problem, each, near, parameters)[:, year] for each in design.series]
        )
        spread, seen = (means[:, 1:] - means[:, :1]) / STEP @ root, observed[year] > 0
        covariance = (spread @ spread.T + noise)[np.ix_(seen, seen)]
        gaps = np.log(observed[year, seen]) - means[seen, 0]
        residuals[year, seen] = solve_triangular(np.linalg.cholesky(covariance), gaps, lower=True)
    ends = np.cumsum([len(each.sigmas) for each in design.series])[:-1]
    return dict(
        zip((each.name for each in design.series), np.split(residuals, ends, axis=1), strict=True)
    )


def observation_covariance(problem: Problem, parameters: Array) -> Array:
    """Of the logarithms of all of a year's observations."""
    blocks = []
    for series in problem.design.series:
        sigmas = np.exp(parameters[list(series.sigmas)])
        blocks.append(
            np.outer(sigmas, sigmas) * correlations_of(series, parameters[:, None])[..., 0]
        )
    return block_diag(*blocks)


def fits_to_data(problem: Problem, fit: Solution) -> dict[str, dict[str, Array]]:
    """For figures: each series of numbers at age, with arrays shaped (year, age)."""
    residuals, found = one_step_residuals(problem, fit), {}
    for series in (each for each in problem.design.series if not each.biomass):
        observed = problem.observed[series.name][0]
        seen = np.flatnonzero((observed > 0).any(axis=1))
        span = slice(seen[0], seen[-1] + 1) if len(seen) else slice(0)
        expected = np.exp(predictions(problem, series, fit.states, fit.parameters[0])[..., 0].T)
        found[series.name] = {
            "years": problem.years[span],
            "ages": problem.design.youngest + np.array(series.sampler.places),
            "observed": observed[span],
            "expected": expected[span],
            "residuals": residuals[series.name][span],
        }
    return found
