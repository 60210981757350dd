"""Finds a mode within bounds, and its curvature."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.optimize import minimize

from mse.arrays import Array

Objective: TypeAlias = Callable[[Array], tuple[float, Array]]
GRADIENT_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Mode:
    point: Array
    value: float
    gradient: float  # the largest, among the parameters off their bounds
    free: Array  # which parameters are off their bounds

    @property
    def converged(self) -> bool:
        return self.gradient < GRADIENT_TOLERANCE


def hessian(objective: Objective, point: Array, free: Array) -> Array:
    """The Hessian in the `free` parameters, by central differences of the exact gradient."""
    steps = 1e-6 * np.eye(len(point))[free]
    rows = [
        (objective(point + step)[1] - objective(point - step)[1])[free] / 2e-6 for step in steps
    ]
    matrix = np.reshape(rows, (len(steps), len(steps)))
    return np.nan_to_num((matrix + matrix.T) / 2)


def describe(objective: Objective, point: Array, low: Array, high: Array) -> Mode:
    value, slope = objective(point)
    pressed = ((point <= low + 1e-9) & (slope >= 0)) | ((point >= high - 1e-9) & (slope <= 0))
    finite = np.isfinite(value) and np.isfinite(slope).all()
    gradient = float(np.abs(slope[~pressed]).max(initial=0)) if finite else np.inf
    return Mode(point, value if finite else np.inf, gradient, ~pressed)


def descend(objective: Objective, start: Array, low: Array, high: Array) -> Mode:
    """L-BFGS-B on parameters scaled by their curvature, then Newton's steps for the last digits."""
    mode = describe(objective, np.clip(start, low, high), low, high)
    for _ in range(6):
        if mode.gradient < 1e-6:
            break
        before = mode.value
        mode = newton(objective, quasi_newton(objective, mode.point, low, high), low, high)
        if mode.converged or before - mode.value < 1e-4:
            break
    return mode


def quasi_newton(objective: Objective, start: Array, low: Array, high: Array) -> Mode:
    curvature = np.abs(np.diag(hessian(objective, start, np.ones(len(start), bool))))
    scale = np.clip(curvature, 1.0, 1e8) ** -0.5

    def scaled(step: Array) -> tuple[float, Array]:
        value, slope = objective(start + scale * step)
        usable = np.isfinite(value) and np.isfinite(slope).all()
        return (value, slope * scale) if usable else (1e12, np.zeros_like(slope))

    found = minimize(
        scaled,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip((low - start) / scale, (high - start) / scale, strict=True)),
        options={"maxiter": 1500, "maxcor": 25, "ftol": 1e-12, "gtol": 1e-4, "maxls": 50},
    )
    return describe(objective, np.clip(start + scale * found.x, low, high), low, high)


def newton(objective: Objective, mode: Mode, low: Array, high: Array) -> Mode:
    for _ in range(10):
        if mode.gradient < 1e-6 or not np.isfinite(mode.value):
            break
        sizes, directions = np.linalg.eigh(hessian(objective, mode.point, mode.free))
        slope = objective(mode.point)[1][mode.free]
        step = np.zeros_like(mode.point)
        step[mode.free] = directions @ (directions.T @ slope / np.maximum(np.abs(sizes), 1e-4))
        tries = (np.clip(mode.point - step / 2**k, low, high) for k in range(20))
        results = (describe(objective, point, low, high) for point in tries)
        better = next((each for each in results if each.value <= mode.value + 1e-11), None)
        if better is None:
            break
        mode = better
    return mode


def covariance_root(objective: Objective, mode: Mode) -> tuple[Array, Array]:
    """R with R Rᵀ the inverse Hessian, and which parameters lie along a direction with no
    curvature.

    Those directions, and parameters on a bound, get no variance.
    """
    sizes, directions = np.linalg.eigh(hessian(objective, mode.point, mode.free))
    curved = sizes > 1e-3
    root = np.zeros((len(mode.point), int(curved.sum())))
    root[mode.free] = directions[:, curved] / np.sqrt(sizes[curved])
    flat = np.zeros(len(mode.point), bool)
    flat[mode.free] = (directions[:, ~curved] ** 2).sum(axis=1) > 0.1
    return root, flat
