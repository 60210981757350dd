"""Where each of a batch's arrays goes among the variables of a run's results."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.arrays import Array
from mse.results.variables import (
    AT_SPAWNING,
    NAMED_DIMENSIONS,
    VARIABLES,
    Variable,
    apart_name,
    diagnostic_name,
    split_series,
    split_stock,
    units_for,
    yearly,
)
from mse.runtime.packing import Stored, as_array

if TYPE_CHECKING:
    from xarray import Dataset


class Writer(ABC):
    """What is never written is NaN."""

    def __init__(self) -> None:
        self.datasets: dict[str, Any] = {}
        self.variables = dict(VARIABLES)
        self.places: dict[str, tuple[Any, tuple[int, ...]]] = {}

    def start(self, coordinates: dict[str, Any], spawning_unit: str) -> None:
        self.coordinates, self.spawning_unit = coordinates, spawning_unit
        self.stocks: list[str] = coordinates.get("stock", [])

    @abstractmethod
    def describe(self, attributes: Mapping[str, object]) -> None:
        """Add attributes to the whole."""

    @abstractmethod
    def label(self, name: str, dimensions: str, values: Any, meaning: str = "") -> None:
        """Write a small variable whole. Its `dimensions` are parted by spaces."""

    @abstractmethod
    def allocate(
        self, name: str, dimensions: tuple[str, ...], dtype: Any, attributes: dict[str, str]
    ) -> Any:
        """A new array, to be written by indexing."""

    def place_along(self, dimension: str, label: str) -> int:
        return self.coordinates[dimension].index(label)

    def declare(self, name: str, variable: Variable, dtype: Any = float, **attributes: str) -> None:
        """Make a variable that is not a standard one, or one that must be there even if empty."""
        self.variables[name] = variable
        for by_stock in {False, bool(self.stocks) and variable.stocks != "fishery"}:
            self.create(name, by_stock, dtype, attributes)

    def stored_name(self, name: str, by_stock: bool) -> str:
        variable = self.variables[name]
        is_apart = self.stocks and variable.stocks == ("total" if by_stock else "each")
        return apart_name(name, variable) if is_apart else name

    def create(self, own_name: str, by_stock: bool, dtype: Any, attributes: dict[str, str]) -> None:
        """Make the array of a variable's stocks, or else of its total or only stock."""
        variable, name = self.variables[own_name], self.stored_name(own_name, by_stock)
        if name != own_name:
            attributes = attributes | {"apart_from": own_name}
        if by_stock:
            after = variable.dimensions.index("replicate") + 1
            dimensions = (*variable.dimensions[:after], "stock", *variable.dimensions[after:])
            variable = replace(variable, dimensions=dimensions)
        elif self.stocks and variable.stocks != "fishery":
            attributes = attributes | {"is_total": "1"}
        about = {
            "units": units_for(variable.units, self.spawning_unit),
            "long_name": variable.meaning,
        }
        self.datasets[name] = self.allocate(name, variable.dimensions, dtype, about | attributes)

    def place_of(self, key: str) -> tuple[Any, tuple[int, ...]]:
        """The array that holds one of a batch's, and its place there after the replicate."""
        if key not in self.places:
            stock, own = split_stock(key)
            name, label = split_series(own)
            if name not in self.variables:  # What is not declared is one of the rule's diagnostics.
                meaning = f"The rule's '{name[len(diagnostic_name('')) :]}'"
                self.variables[name] = yearly("as the rule's", meaning, stocks="total")
            named = [each for each in self.variables[name].dimensions if each in NAMED_DIMENSIONS]
            inner = [self.stocks.index(stock)] if stock else []
            inner += [self.place_along(dimension, label) for dimension in named]
            if (stored := self.stored_name(name, bool(stock))) not in self.datasets:
                self.create(name, bool(stock), float, {})
            self.places[key] = self.datasets[stored], tuple(inner)
        return self.places[key]

    def write(self, key: str, place: tuple[int, ...], replicates: range, stored: Stored) -> None:
        """Write some replicates of a variable, at the `place` of a model and procedure.

        `stored` has the replicate last, and ends in the last year.
        """
        (dataset, inner), values = self.place_of(key), as_array(stored)
        years = [slice(dataset.shape[-1] - len(values), None)] * (values.ndim - 1)
        dataset[*place, replicates.start : replicates.stop, *inner, *years] = values.T


class MemoryWriter(Writer):
    """Makes a dataset with no file, which for one procedure is several times as quick."""

    def __init__(self, quotas: list[str]) -> None:
        super().__init__()
        self.quotas, self.attributes = quotas, dict[str, object]()
        self.arrays: dict[str, tuple[tuple[str, ...], Any, dict[str, str]]] = {}

    def start(self, coordinates: dict[str, Any], spawning_unit: str) -> None:
        super().start(coordinates | {"quota": self.quotas}, spawning_unit)

    def describe(self, attributes: Mapping[str, object]) -> None:
        self.attributes |= attributes

    def label(self, name: str, dimensions: str, values: Any, meaning: str = "") -> None:
        self.arrays[name] = tuple(dimensions.split()), np.array(values), {}

    def allocate(
        self, name: str, dimensions: tuple[str, ...], dtype: Any, attributes: dict[str, str]
    ) -> Array:
        shape = [len(self.coordinates[each]) for each in dimensions]
        array = np.full(shape, np.nan if dtype is float else 0, dtype)
        self.arrays[name] = dimensions, array, attributes
        return array

    def results(self) -> "Dataset":
        import xarray

        return with_repeats(xarray.Dataset(self.arrays, self.coordinates, self.attributes))


def with_repeats(results: "Dataset") -> "Dataset":
    """The results, given the variables that were not stored since they repeat others."""
    for name in AT_SPAWNING if results.attrs.get("spawns_at_start") else ():
        variable = VARIABLES[name]
        results[name] = results[variable.repeats].assign_attrs(long_name=variable.meaning)
        if (
            total := apart_name(variable.repeats, variable)
        ) in results.data_vars and "stock" in results.dims:
            about = {"long_name": variable.meaning, "apart_from": name}
            results[apart_name(name, variable)] = results[total].assign_attrs(about)
    if results.attrs.get("has_one_fleet"):
        from mse.results.lazy_reads import of_one_fleet

        variable = VARIABLES["catch_by_fleet"]
        about = results["catch"].attrs | {"long_name": variable.meaning}
        results["catch_by_fleet"] = (
            variable.dimensions,
            of_one_fleet(results["catch"].variable),
            about,
        )
    return results
