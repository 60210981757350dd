"""Normal priors on the logarithms of a production model's parameters, as a user gives them."""

import math
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np

from mse.errors import InputError, suggestion

# By the parameter's name: its median, and the standard deviation of its logarithm.
Priors: TypeAlias = Mapping[str, Sequence[float]]


def is_positive(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf


def check_names(argument: str, given: object, known: Collection[str]) -> None:
    if not isinstance(given, Mapping):
        raise InputError(f"{argument}: expected values by the parameter's name, found {given!r}")
    for name in given:
        if name not in known:
            raise InputError(f"{argument}: no parameter '{name}'; {suggestion(str(name), known)}")


def read_priors(priors: Priors | None, known: Collection[str]) -> dict[str, tuple[float, float]]:
    """The mean and standard deviation of each parameter's logarithm."""
    if priors is None:
        return {}
    check_names("priors", priors, known)
    found = {}
    for name, prior in priors.items():
        pair = prior.tolist() if isinstance(prior, np.ndarray) else prior
        if not (isinstance(pair, list | tuple) and len(pair) == 2 and all(map(is_positive, pair))):
            raise InputError(
                f"priors.{name}: expected a median and the standard deviation of its logarithm,"
                f" both above 0, found {prior!r}"
            )
        found[name] = math.log(prior[0]), float(prior[1])
    return found
