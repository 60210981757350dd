"""Marks a function as a performance statistic."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, overload

Function = TypeVar("Function", bound=Callable[..., object])


@dataclass(frozen=True)
class Traits:
    label: str = ""
    units: str = "1"
    better: Literal["higher", "lower"] = "higher"
    probability: bool = False
    in_total: bool = False
    better_is_stated: bool = False

    @property
    def summary(self) -> str:
        return "mean" if self.probability else "median"


@overload
def statistic(function: Function, /) -> Function: ...
@overload
def statistic(
    *,
    label: str = "",
    units: str = "1",
    better: Literal["higher", "lower"] = "higher",
    probability: bool = False,
    in_total: bool = False,
) -> Callable[[Function], Function]: ...
def statistic(
    function: Function | None = None, /, **traits: Any
) -> Function | Callable[[Function], Function]:
    """Mark a function of `Outcome` that returns one value a replicate.

    Its docstring's first paragraph defines it in reports, with {first}, {last} and any parameter
    filled in. A `probability` is summarised by its mean, and all else by the median. A function
    that returns true or false for each replicate and year is judged by its worst year. If
    `better` is not given, it is "lower" where the objectives are `at_most`, and else "higher".
    With several stocks, the figure that is judged is the worst stock's, unless `in_total`.
    """
    if traits.get("better", "higher") not in ("higher", "lower"):
        raise ValueError('better: expected "higher" or "lower"')

    def mark(measure: Function) -> Function:
        measure.traits = Traits(**traits, better_is_stated="better" in traits)  # type: ignore[attr-defined]
        return measure

    return mark if function is None else mark(function)
