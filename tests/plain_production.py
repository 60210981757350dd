"""The production models' likelihood in plain NumPy, and a slow global search of it.

It shares no code with the package. Every function takes one replicate's `Data`, without the first
axis, and the keyword options of `fit_schaefer`.
"""

from types import SimpleNamespace

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import brentq, minimize

R_BOUNDS = (0.01, 1.5)
LOWEST_DEPLETION = 1e-6
HIGHEST_MSY = 100  # times the largest catch
LOWEST_SIGMA = 1e-3
MSY_OVER_RK = {"schaefer": 0.25, "fox": 1 / np.e}


def project(model, r, k, catch, initial_depletion=1.0):
    """Start-of-year biomass, with years last, for arrays of r and K. Zero once it has crashed."""
    path = [np.broadcast_arrays(r, k)[1] * initial_depletion]
    for taken in catch[:-1]:
        biomass = path[-1]
        room = np.log(k / (biomass + 1e-200)) if model == "fox" else 1 - biomass / k
        path.append(np.maximum(biomass + r * biomass * room - taken, 0.0))
    return np.stack(path, axis=-1)


def plain_nll(model, data, r, k, initial_depletion=1.0, use_cvs=False, use_timing=False, recency=0):
    start = project(model, r, k, data.catch, initial_depletion)
    alive = start[..., -1] >= 0.999 * LOWEST_DEPLETION * k
    start = np.where(alive[..., None], start, 1.0)
    end = np.concatenate([start[..., 1:], start[..., -1:]], axis=-1)
    nll = 0.0
    for name, values in data.index.items():
        seen = np.isfinite(values)
        index, cvs = values[seen], data.index_cv[name][seen]
        known = use_cvs and (cvs > 0).any()
        if len(index) < (2 if known else 3) or index.max() <= 0:
            continue
        index = np.where(index > 0, index, index[index > 0].min() / 2)
        time = data.index_time[name] if use_timing else 0.0
        residuals = np.log(index / ((1 - time) * start + time * end)[..., seen])
        weights = np.exp(-recency * (data.year - data.years[seen]))
        if known:
            weights = weights / np.where(cvs > 0, cvs, cvs[cvs > 0].mean()) ** 2
        residuals -= (residuals @ weights / weights.sum())[..., None]
        squares = residuals**2 @ weights
        sigma = 1.0 if known else np.maximum(np.sqrt(squares / weights.sum()), LOWEST_SIGMA)
        nll = nll + weights.sum() * np.log(sigma) + squares / (2 * sigma**2)
    return np.where(alive, nll, np.inf)


def plain_fit(model, data, **options):
    """The best of a dense grid's valleys, each polished by scipy.

    Both work in ln r and ln(K / the least K that outlasts the catches - 1), because a depleted
    stock's likelihood is a thin valley beside that K.
    """
    initial = options.get("initial_depletion", 1.0)

    def highest_k(r):
        return HIGHEST_MSY * np.nanmax(data.catch) / (MSY_OVER_RK[model] * r)

    def least_k(r):
        def spare(log_k):
            k = np.exp(log_k)
            return _last_depletion(model, r, data.catch[:-1] / k, initial) - LOWEST_DEPLETION

        return np.exp(brentq(spare, np.log(highest_k(r) * 1e-6), np.log(highest_k(r)), xtol=1e-14))

    def parameters(log_r, log_excess):
        r = np.exp(log_r)
        return r, np.minimum(least_k(r) * (1 + np.exp(log_excess)), highest_k(r))

    def nll(point):
        return plain_nll(model, data, *parameters(*point), **options)

    log_rs, log_excesses = np.linspace(*np.log(R_BOUNDS), 60), np.linspace(-24, 7, 160)
    grid = np.array([nll((log_r, log_excesses)) for log_r in log_rs])
    bounds = [np.log(R_BOUNDS), log_excesses[[0, -1]]]
    polished = [
        minimize(nll, (log_rs[row], log_excesses[column]), method="SLSQP", bounds=bounds, tol=1e-10)
        for row, column in _valleys(grid)
    ]
    best = min(polished, key=lambda result: result.fun)
    r, k = parameters(*best.x)
    biomass = project(model, r, k, data.catch, initial)[-1]
    return SimpleNamespace(r=r, k=k, msy=MSY_OVER_RK[model] * r * k, biomass=biomass, nll=best.fun)


def _last_depletion(model, r, catches, depletion):
    """Negative after a crash, and the more so the earlier that came, for the root finder."""
    for taken in catches.tolist():
        if depletion > 0:
            depletion += r * depletion * (-np.log(depletion) if model == "fox" else 1 - depletion)
        depletion -= taken
    return depletion


def _valleys(grid, most=6, gap=3.0):
    """The grid's lowest local minima."""
    lowest = (grid == minimum_filter(grid, size=3, mode="nearest")) & (grid < grid.min() + gap)
    return np.argwhere(lowest)[np.argsort(grid[lowest])[:most]]
