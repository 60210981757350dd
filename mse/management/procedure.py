"""A procedure is a function from data to a TAC."""

from collections.abc import Callable
from typing import TypeVar, overload

from numpy.typing import ArrayLike

from mse.management.controls import Controls

Rule = TypeVar("Rule", bound=Callable[..., object])


class Advice:
    """A TAC or `Controls`, with diagnostics: each one number a replicate or one number for all."""

    def __init__(self, tac: ArrayLike | Controls, **diagnostics: ArrayLike) -> None:
        self.tac = tac
        self.diagnostics = diagnostics

    def __repr__(self) -> str:
        extras = "".join(f", {name}={value!r}" for name, value in self.diagnostics.items())
        return f"Advice({self.tac!r}{extras})"


@overload
def procedure(function: Rule, /) -> Rule: ...
@overload
def procedure(*, vectorized: bool = True) -> Callable[[Rule], Rule]: ...
def procedure(
    function: Rule | None = None, /, *, vectorized: bool = True
) -> Rule | Callable[[Rule], Rule]:
    """Mark a function of `Data` as a management procedure.

    With `vectorized=False` it is called for one replicate at a time.
    """

    def mark(rule: Rule) -> Rule:
        rule.vectorized = vectorized  # type: ignore[attr-defined]
        return rule

    return mark if function is None else mark(function)


def yardstick(function: Rule) -> Rule:
    """Mark a function of `Data` and `Truth`. It cheats, and is labelled so wherever it is shown."""
    function.sees_truth = True  # type: ignore[attr-defined]
    return function
