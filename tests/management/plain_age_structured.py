"""A frozen model's likelihood in plain NumPy, and a global search of it.

It shares no code with the package. K and steepness are arrays of one shape; `data` is one
replicate's, and starts in the frozen model's first year.
"""

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import minimize


def selectivity(frozen, row):
    return np.array(frozen["selectivity"][min(row, len(frozen["selectivity"]) - 1)])


def survivors(frozen, numbers, row, harvest):
    """A year older, with no recruits."""
    left = numbers * frozen["survival"] * (1 - selectivity(frozen, row) * harvest[..., None])
    older = np.concatenate([0 * left[..., :1], left[..., :-1]], axis=-1)
    older[..., -1] += left[..., -1]
    return older


def project(frozen, catches, k, h):
    """Numbers and harvest rates by year, and the penalty for catches that were not there."""
    survival, fecundity = np.array(frozen["survival"]), np.array(frozen["fecundity"])
    unfished = np.cumprod([1, *survival[:-1]])
    unfished[-1] /= 1 - survival[-1]
    r0 = k / (unfished @ fecundity)
    numbers, path, harvests, penalty = r0[..., None] * unfished, [], [], 0
    for row, catch in enumerate(np.nan_to_num(catches)):
        if row:
            numbers = survivors(frozen, numbers, row - 1, harvests[-1])
            x = numbers @ fecundity / k
            multiplier = frozen["recruitment"][row] if row < len(frozen["recruitment"]) else 1
            numbers[..., 0] = multiplier * r0 * 4 * h * x / (1 - h + (5 * h - 1) * x)
        wanted = catch / (numbers @ (selectivity(frozen, row) * frozen["landed"]) + 1e-30)
        most = frozen["max_harvest_rate"]
        penalty = penalty + 1000 * np.log(np.maximum(wanted / most, 1)) ** 2
        path.append(numbers)
        harvests.append(np.minimum(wanted, most))
    return path, harvests, penalty


def plain_nll(frozen, data, k, h):
    path, harvests, nll = project(frozen, data.catch, k, h)

    def seen(view, row):
        fished = selectivity(frozen, row)
        left = 1 - view["after_catch"] * fished * harvests[row][..., None]
        return path[row] * view["seen"] * left * (fished if view["exploitable"] else 1)

    for name, series in frozen["series"].items():
        rows = np.flatnonzero(data.index[name] > 0)
        new = data.years[rows] >= series.get("new_vessel_from", np.inf)
        logs = np.log(data.index[name][rows]) - new * series.get("new_vessel_log_ratio", 0)
        residuals = logs - np.log(np.stack([seen(series, y).sum(-1) for y in rows], -1) + 1e-30)
        if series["sigma"] == "estimated":
            residuals -= residuals.mean(-1, keepdims=True)
            variance = (residuals**2).mean(-1, keepdims=True) + series["additional_sigma"] ** 2
        else:
            variance = data.index_cv[name][rows] ** 2 + series["additional_sigma"] ** 2
            residuals -= np.average(residuals, -1, 1 / variance, keepdims=True)
        nll = nll + series["weight"] * (np.log(variance) + residuals**2 / variance).sum(-1) / 2
    for sample in frozen["compositions"].values():
        observed, pooling = np.array(sample["proportions"]), np.eye(max(sample["groups"]) + 1)
        rows = np.array(sample["years"]) - frozen["first_year"]
        counts = np.stack([seen(sample, y) @ pooling[sample["groups"]] for y in rows], -2)
        predicted = (counts / (counts.sum(-1, keepdims=True) + 1e-30))[..., observed > 0] + 1e-12
        observed = observed[observed > 0]
        weights = observed if sample["weighted_by_observed"] else predicted
        variance = (weights * np.log(observed / predicted) ** 2).mean(-1, keepdims=True)
        nll = nll + sample["weight"] * np.log(variance / weights).sum(-1) / 2
    return nll


def plain_fit(frozen, data):
    """K and steepness: the best of a grid's valleys, each polished."""
    bounds = np.log([[frozen["k"] / 20, frozen["k"] * 20], [0.01, 0.8]])

    def nll(log_k, log_h):
        return plain_nll(frozen, data, np.exp(log_k), 0.2 + np.exp(log_h))

    def with_gradient(point):
        values = nll(*(point + 1e-6 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])).T)
        return values[0], (values[1::2] - values[2::2]) / 2e-6

    points = np.meshgrid(np.linspace(*bounds[0], 120), np.linspace(*bounds[1], 25))
    grid = nll(*points)
    valleys = grid == minimum_filter(grid, size=3, mode="nearest")
    starts = np.stack(points, -1)[valleys][np.argsort(grid[valleys])[:3]]
    polished = [
        minimize(with_gradient, start, jac=True, method="SLSQP", bounds=bounds, tol=1e-9)
        for start in starts
    ]
    log_k, log_h = min(polished, key=lambda result: result.fun).x
    return np.exp(log_k), 0.2 + np.exp(log_h)
