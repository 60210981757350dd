"""Which of SPiCT's parameters are estimated, under which priors, and when each index is taken."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import TypeVar

from mse.errors import InputError
from mse.management.data import Data
from mse.management.estimators.log_priors import Priors, check_names, is_positive, read_priors

Value = TypeVar("Value")

MOST_STEPS = 32
SHARED = ("msy", "k", "shape", "biomass_sigma", "f_sigma", "catch_sigma")
BY_SERIES = ("catchability", "index_sigma")
# These follow from the parameters or the first states. They can have priors, but cannot be fixed.
DERIVED = ("r", "catch_sigma_ratio", "initial_depletion", "initial_f")
DEFAULT_PRIORS = {
    "shape": (math.log(2), 2.0),
    "index_sigma_ratio": (0.0, 2.0),
    "catch_sigma_ratio": (0.0, 2.0),
    "initial_depletion": (-0.2234, 10.0),
    "initial_f": (-0.2234, 10.0),
}


@dataclass(frozen=True)
class Design:
    """All that the tapes depend on. Parameters are logarithms throughout."""

    steps: int  # in a year
    series: tuple[str, ...]
    index_steps: tuple[int, ...]  # the nearest to each series' time; `steps` is next year's first
    priors: tuple[tuple[str, tuple[float, float]], ...]
    fixed: tuple[tuple[str, float], ...]
    first_year: int | None

    @cached_property
    def estimated(self) -> list[str]:
        names = [*SHARED, *(f"{kind}.{name}" for kind in BY_SERIES for name in self.series)]
        return [name for name in names if name not in dict(self.fixed)]


def design_of(
    data: Data,
    steps: int,
    priors: Priors | None,
    fixed: Mapping[str, float] | None,
    first_year: int | None,
) -> Design:
    """Check the settings of `fit_spict`."""
    times = {name: data.index_time[name] for name in data.index}
    if first_year is not None and first_year not in range(data.years[0], data.year):
        raise InputError(
            f"first_year: expected a year from {data.years[0]} to {data.year - 1}, found"
            f" {first_year!r}"
        )
    if isinstance(steps, bool) or not isinstance(steps, Integral) or not 1 <= steps <= MOST_STEPS:
        raise InputError(f"steps: expected a whole number from 1 to {MOST_STEPS}, found {steps!r}")
    if not times:
        raise InputError("fit_spict needs an index of abundance, and the data have none")
    if not all(0 <= time <= 1 for time in times.values()):
        raise InputError(f"a series' time of year must be from 0 to 1: {dict(times)}")

    def members(kinds: tuple[str, ...]) -> list[str]:
        return [*kinds, *(f"{kind}.{name}" for kind in kinds for name in times)]

    def for_each_series(given: Mapping[str, Value]) -> dict[str, Value]:
        """A name without a series stands for every series that has no value of its own."""
        kinds = [kind for kind in (*BY_SERIES, "index_sigma_ratio") if kind in given]
        found = {f"{kind}.{name}": given[kind] for kind in kinds for name in times}
        return found | {name: each for name, each in given.items() if name not in kinds}

    fixed = {} if fixed is None else fixed
    check_names("fixed", fixed, [*SHARED, *members(BY_SERIES)])
    for name, value in fixed.items():
        if not is_positive(value):
            raise InputError(f"fixed.{name}: expected a number above 0, found {value!r}")
    held = for_each_series({name: math.log(value) for name, value in fixed.items()})
    known = [*SHARED, *DERIVED, *members((*BY_SERIES, "index_sigma_ratio"))]
    own = for_each_series(read_priors(priors, known))
    if both := sorted(set(own) & set(held)):
        raise InputError(f"priors.{both[0]}: it is fixed too, so its prior would have no effect")
    design = Design(
        steps=int(steps),
        series=tuple(times),
        index_steps=tuple(math.ceil(time * steps - 0.5) for time in times.values()),
        priors=tuple(sorted((for_each_series(DEFAULT_PRIORS) | own).items())),
        fixed=tuple(sorted(held.items())),
        first_year=first_year,
    )
    if not design.estimated:
        raise InputError("fixed: expected at least one parameter to be left to estimate")
    return design
