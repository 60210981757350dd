"""Turns a failure to read a lazily opened dataset into one clear error, whenever it comes."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing

from mse.arrays import Array
from mse.errors import InputError


@contextmanager
def damage_reported(message: str) -> Iterator[None]:
    """Raise InputError for any of the errors that HDF5 gives, by where the damage lies."""
    try:
        yield
    except (OSError, ValueError, LookupError, RuntimeError, TypeError, AttributeError):
        raise InputError(message) from None


class GuardedArray(BackendArray):
    def __init__(self, variable: xarray.Variable, message: str) -> None:
        self.variable, self.message = variable, message
        self.shape = variable.shape
        # Sums in single precision would lose more digits than storing did.
        self.dtype = np.dtype(float) if variable.dtype == np.float32 else variable.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.read)

    def read(self, key: tuple[int | slice | Array, ...]) -> Array:
        part = self.variable[key]
        with damage_reported(self.message):
            return part.to_numpy().astype(self.dtype, copy=False)


class OfOneFleet(GuardedArray):
    """A variable by year, with a dimension of one fleet before its years."""

    def __init__(self, variable: xarray.Variable) -> None:
        super().__init__(variable, "")
        self.shape = (*variable.shape[:-1], 1, variable.shape[-1])

    def read(self, key: tuple[int | slice | Array, ...]) -> Array:
        *others, fleet, years = key
        part = self.variable[*others, years]
        place = part.ndim - ("year" in part.dims)
        return np.expand_dims(part.to_numpy(), place).take(np.arange(1)[fleet], place)


def lazily(array: BackendArray) -> indexing.CopyOnWriteArray:
    return indexing.CopyOnWriteArray(indexing.LazilyIndexedArray(array))  # type: ignore[arg-type]


def of_one_fleet(variable: xarray.Variable) -> indexing.CopyOnWriteArray:
    """`expand_dims`, but with nothing read until it is used."""
    return lazily(OfOneFleet(variable.copy(deep=False)))


def guard_reads(dataset: xarray.Dataset, message: str) -> None:
    """From now on, a variable that cannot be read raises InputError with this message."""
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        guarded = GuardedArray(variable.copy(deep=False), message)
        variable.data = lazily(guarded)  # type: ignore[arg-type]
