"""The array types that the package passes around, and sums and searches over replicates."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np

from mse.errors import suggestion

Array: TypeAlias = np.ndarray[Any, Any]
Values: TypeAlias = Array | float  # one for each replicate, or one for them all
Source = TypeVar("Source")
Value = TypeVar("Value")


def sum_in_order(values: Array) -> Array:
    """The sum over the first axis. NumPy's own adds in another order for a batch of one."""
    return sum(values[1:], values[0])


def bisect(is_too_low: Callable[[Array], Array], low: Array, high: Array, steps: int) -> Array:
    """Halve every replicate's interval so many times, and return the last points tried."""
    for _ in range(steps):
        too_low = is_too_low(middle := (low + high) / 2)
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return middle


class OnDemand(Mapping[str, Value]):
    """Another mapping's values, each converted when first read, for when few of them are."""

    def __init__(self, source: Mapping[str, Source], convert: Callable[[Source], Value]) -> None:
        self.source, self.convert, self.made = source, convert, dict[str, Value]()

    def __getitem__(self, name: str) -> Value:
        if name not in self.made:
            if name not in self.source:
                raise KeyError(f"nothing named '{name}'; {suggestion(str(name), self)}")
            self.made[name] = self.convert(self.source[name])
        return self.made[name]

    def __contains__(self, name: object) -> bool:
        return name in self.source

    def __iter__(self) -> Iterator[str]:
        return iter(self.source)

    def __len__(self) -> int:
        return len(self.source)

    def __reduce__(self) -> tuple[type, tuple[dict[str, Value]]]:
        return dict, (dict(self),)
