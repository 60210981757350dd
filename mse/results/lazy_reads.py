"""Turns a failure to read a lazily opened dataset into one clear error, whenever it comes."""

from collections.abc import Iterator
from contextlib import contextmanager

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
        self.shape, self.dtype = variable.shape, variable.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.read)

    def read(self, key: tuple[int | slice | Array, ...]) -> Array:
        part = self.variable[key]
        with damage_reported(self.message):
            return part.to_numpy()


def guard_reads(dataset: xarray.Dataset, message: str) -> None:
    """From now on, a variable that cannot be read raises InputError with this message."""
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        guarded = GuardedArray(variable.copy(deep=False), message)
        lazy = indexing.LazilyIndexedArray(guarded)
        variable.data = indexing.CopyOnWriteArray(lazy)  # type: ignore[arg-type]
