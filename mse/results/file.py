"""Writes results.nc a block at a time, and opens it again."""

import io
import json
import math
import os
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.results import seal
from mse.results.fletcher import with_checksum
from mse.results.variables import (
    AT_SPAWNING,
    FORMAT_VERSION,
    NAMED_DIMENSIONS,
    PAIR,
    SPAWNING,
    VARIABLES,
    Variable,
    diagnostic_name,
    series_key,
    yearly,
)
from mse.runtime.output import READY, locked

if TYPE_CHECKING:
    from xarray import Dataset

CHUNK = 2000  # replicates
LOADED_UP_TO = 500_000_000  # bytes


class Sink(io.FileIO):
    """Keeps a failed write from HDF5, which would crash on closing; `check` raises it instead."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        rest = whole = memoryview(content).cast("B")
        try:
            while rest.nbytes and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return whole.nbytes

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0

    def check(self) -> None:
        if self.failure:
            raise OSError(self.failure.errno, self.failure.strerror, str(self.name))


class ResultsWriter:
    """Writes results.nc in chunks. Those never written take no space, and read as NaN.

    Each chunk has a checksum, which any reader of NetCDF tests. That leaves out text, attributes
    and the index of chunks, and passes a chunk that is all zeros, so the whole file is sealed too.
    """

    def __init__(
        self,
        path: Path,
        coordinates: dict[str, Any],
        attributes: dict[str, Any],
        spawning_unit: str,
    ) -> None:
        import h5netcdf

        # With no cache of chunks, memory stays small and a failed write is known when it happens.
        self.sink = Sink(path, "w+")
        self.file, self.spawning_unit = h5netcdf.File(self.sink, "w", rdcc_nbytes=0), spawning_unit
        self.kept = attributes.get("trajectories_kept", CHUNK)
        self.coordinates, self.datasets = coordinates, dict[str, Any]()
        self.series_places: dict[str, tuple[str, tuple[int, ...]]] = {
            series_key(name, series): (name, (place,))
            for name, variable in VARIABLES.items()
            for dimension in set(NAMED_DIMENSIONS) & set(variable.dimensions)
            for place, series in enumerate(coordinates.get(dimension, []))
        }
        self.file.attrs.update({"format_version": FORMAT_VERSION, **attributes})
        self.file.dimensions = {name: len(values) for name, values in coordinates.items()}
        for name, values in coordinates.items():
            self.label(name, name, values)

    def label(self, name: str, dimension: str, values: Any, meaning: str = "") -> None:
        import h5py

        array = np.asarray(values)
        is_text = array.dtype.kind == "U"
        kind = h5py.string_dtype() if is_text else np.int32 if array.dtype.kind in "ib" else float
        variable = self.file.create_variable(
            name, (dimension,), kind, data=np.array(values, kind), fletcher32=not is_text
        )
        if meaning:
            variable.attrs.update(long_name=meaning, units="1")

    def declare(self, name: str, variable: Variable, dtype: Any = float, **attributes: str) -> None:
        sizes = dict.fromkeys(("operating_model", "procedure", *NAMED_DIMENSIONS), 1)
        if dtype is float and variable.dimensions[-1] != "replicate":
            sizes["replicate"] = min(CHUNK, self.kept)
        chunks = [
            min(sizes.get(each, CHUNK), len(self.coordinates[each])) for each in variable.dimensions
        ]
        fill = {"fillvalue": np.nan} if dtype is float else {}
        created = self.file.create_variable(
            name, variable.dimensions, dtype, chunks=tuple(chunks), fletcher32=True, **fill
        )
        units = self.spawning_unit if variable.units == SPAWNING else variable.units
        created.attrs.update(units=units, long_name=variable.meaning, **attributes)
        # h5netcdf's own indexing looks up every dimension again, which costs more than the write.
        self.datasets[name] = created._h5ds

    def write(self, name: str, place: tuple[int, ...], replicates: range, values: Array) -> None:
        """Write some replicates of a variable, at the `place` of a model and procedure.

        `values` have the replicate last, and end in the last year.
        """
        self.sink.check()
        name, inner = self.series_places.get(name, (name, ()))
        if name not in self.datasets:  # What is not declared is one of the rule's diagnostics.
            meaning = f"The rule's '{name[len(diagnostic_name('')) :]}'"
            self.declare(name, VARIABLES.get(name) or yearly("as the rule's", meaning))
        dataset, rows = self.datasets[name], np.ascontiguousarray(values.T)
        chunks = dataset.chunks
        if rows.size == math.prod(chunks) and len(rows) == chunks[len(place)]:
            corner = (*place, replicates.start, *inner, *[0] * (rows.ndim - 1))
            if replicates.start % len(rows) == 0 and rows.dtype == dataset.dtype == np.float64:
                dataset.id.write_direct_chunk(corner, with_checksum(rows))  # Faster than indexing.
                return
        years = [slice(dataset.shape[-1] - len(values), None)] * (rows.ndim - 1)
        dataset[*place, replicates.start : replicates.stop, *inner, *years] = rows

    def close(self) -> None:
        try:
            with self.sink:
                self.file.close()
        finally:
            self.sink.check()  # The cause of any other error, since HDF5 reads back what it wrote.
        seal.add(Path(self.sink.name))


def open_results(path: str | os.PathLike[str]) -> "Dataset":
    """Open a stored run, from its folder or its results.nc. A large one is read as it is used."""
    return loaded_if_small(open_lazily(path))


def tie_to(results: Any, cleanup: Callable[[], None]) -> None:
    """Clean up when neither a lazily opened dataset nor any array taken from it is left."""
    # They all refer to xarray's manager of the file. A variable can be dropped before its array.
    weakref.finalize(results._close.__self__._manager, cleanup)


def loaded_if_small(results: "Dataset") -> "Dataset":
    if results.nbytes <= LOADED_UP_TO:
        with results:
            return results.load()
    return results


def open_lazily(path: str | os.PathLike[str]) -> "Dataset":
    import xarray

    from mse.results.lazy_reads import damage_reported, guard_reads

    file = Path(path) / "results.nc" if Path(path).is_dir() else Path(path)
    if (file.parent / READY).exists():
        with locked(file.parent):  # A run was cut off while moving its files in.
            pass
    if not file.is_file():
        raise InputError(f"{file}: no such file; expected the folder that `mse run` wrote")
    damaged = f"{file}: damaged, or not a results file; run the scenario again"
    if seal.is_broken(file):  # First, since HDF5 can hang or crash on a damaged file.
        raise InputError(damaged)
    with damage_reported(damaged):
        results = xarray.open_dataset(
            file, engine="h5netcdf", decode_times=False, decode_timedelta=False, cache=False
        )
    guard_reads(results, damaged)
    version = results.attrs.get("format_version")
    if version != FORMAT_VERSION or not set(PAIR) <= set(results.dims):
        results.close()
        cause = (
            "not written by mse"
            if version is None
            else f"in format {version}; this mse reads format {FORMAT_VERSION}"
        )
        raise InputError(f"{file}: {cause}")
    for name in AT_SPAWNING if results.attrs.get("spawns_at_start") else ():
        variable = VARIABLES[name]
        results[name] = results[variable.repeats].assign_attrs(long_name=variable.meaning)
    return results


def as_json(value: object) -> str:
    return json.dumps(
        value, default=lambda each: each.tolist() if hasattr(each, "tolist") else vars(each)
    )
