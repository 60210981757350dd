"""NumPy functions that also work on object arrays mixing numbers with CasADi symbols."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse.arrays import Array, Values


def on_symbols_too(function: np.ufunc) -> Callable[..., Array]:
    """`function`, called element by element if any of its arrays holds symbols."""

    def plain(*values: object) -> object:
        result = function(*values)
        return float(result) if isinstance(result, np.floating) else result

    each: Callable[..., Any] = np.frompyfunc(plain, function.nin, 1)

    def apply(*arrays: Values) -> Array:
        symbolic = any(getattr(array, "dtype", None) == np.dtype(object) for array in arrays)
        return each(*arrays) if symbolic else function(*arrays)

    return apply


exp, log, sqrt, maximum = map(on_symbols_too, (np.exp, np.log, np.sqrt, np.maximum))


def normal_cdf(values: Array) -> Array:
    if values.dtype == object:
        import casadi

        erf: Callable[..., Any] = np.frompyfunc(casadi.erf, 1, 1)
    else:
        from scipy.special import erf  # type: ignore[no-redef]
    return 0.5 + 0.5 * erf(values / 2**0.5)
