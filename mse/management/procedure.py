"""A procedure is a function from data to a TAC."""

from collections.abc import Callable
from typing import Any, TypeVar, overload

Rule = TypeVar("Rule", bound=Callable[..., Any])


class Advice:
    """A TAC with diagnostics, each one number a replicate or one number for all."""

    def __init__(self, tac: Any, **diagnostics: Any) -> None:
        self.tac = tac
        self.diagnostics = diagnostics

    def __repr__(self) -> str:
        extras = "".join(f", {name}={value!r}" for name, value in self.diagnostics.items())
        return f"Advice({self.tac!r}{extras})"


@overload
def procedure(function: Rule, /) -> Rule: ...
@overload
def procedure(*, vectorized: bool = True) -> Callable[[Rule], Rule]: ...
def procedure(function: Any = None, /, *, vectorized: bool = True) -> Any:
    """Mark a function of `Data` as a management procedure.

    With `vectorized=False` it is called for one replicate at a time.
    """

    def mark(rule: Any) -> Any:
        rule.vectorized = vectorized
        return rule

    return mark if function is None else mark(function)


def yardstick(function: Rule) -> Rule:
    """Mark a function of `Data` and `Truth`. It cheats, and is labelled so wherever it is shown."""
    function.sees_truth = True  # type: ignore[attr-defined]
    return function
