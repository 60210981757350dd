"""Writes results.nc a block at a time, and opens it again."""

import io
import json
import math
import os
import weakref
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic_core import to_jsonable_python

from mse.arrays import Array
from mse.errors import InputError
from mse.results import seal
from mse.results.fletcher import with_checksum
from mse.results.variables import (
    FORMAT_VERSION,
    MIXED_FORMAT_VERSION,
    NAMED_DIMENSIONS,
    PAIR,
)
from mse.results.writer import Writer, with_repeats
from mse.runtime.output import READY, locked
from mse.runtime.packing import CHUNK, Packed, Stored, as_array, deflated, encoded_chunks

if TYPE_CHECKING:
    from xarray import Dataset

LOADED_UP_TO = 500_000_000  # bytes


def h5py_text() -> np.dtype:
    import h5py

    return h5py.string_dtype()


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


class FileWriter(Writer):
    """Writes results.nc in chunks. Those never written take no space, and read as NaN.

    Each chunk has a checksum, Fletcher's or zlib's, which any reader of NetCDF tests. That leaves
    out text, attributes and the index of chunks, and passes a chunk that is all zeros, so the whole
    file is sealed too.
    """

    def __init__(self, path: Path, single: bool = False) -> None:
        """With `single`, results are compressed, and those by year are in single precision."""
        import h5netcdf

        super().__init__()
        self.single = single
        # With no cache of chunks, memory stays small and a failed write is known when it happens.
        self.sink = Sink(path, "w+")
        self.file, self.kept = h5netcdf.File(self.sink, "w", rdcc_nbytes=0), CHUNK

    def start(self, coordinates: dict[str, Any], spawning_unit: str) -> None:
        super().start(coordinates, spawning_unit)
        self.describe({"format_version": MIXED_FORMAT_VERSION if self.stocks else FORMAT_VERSION})
        self.file.dimensions = {name: len(values) for name, values in coordinates.items()}
        for name, values in coordinates.items():
            self.label(name, name, values)

    def describe(self, attributes: Mapping[str, Any]) -> None:
        self.file.attrs.update(attributes)
        self.kept = attributes.get("trajectories_kept", self.kept)

    def label(self, name: str, dimensions: str, values: Any, meaning: str = "") -> None:
        array = np.asarray(values)
        is_text = array.dtype.kind == "U"
        kind = h5py_text() if is_text else np.int32 if array.dtype.kind in "ib" else float
        variable = self.file.create_variable(
            name,
            tuple(dimensions.split()),
            kind,
            data=np.array(values, kind),
            fletcher32=not is_text,
        )
        if meaning:
            variable.attrs.update(long_name=meaning, units="1")

    def allocate(
        self, name: str, dimensions: tuple[str, ...], dtype: Any, attributes: dict[str, str]
    ) -> Any:
        sizes = dict.fromkeys(("operating_model", "procedure", "stock", *NAMED_DIMENSIONS), 1)
        if dtype is float and dimensions[-1] not in ("replicate", "stock"):
            sizes["replicate"] = min(CHUNK, self.kept)
        chunks = [min(sizes.get(each, CHUNK), len(self.coordinates[each])) for each in dimensions]
        fill = {"fillvalue": np.nan} if dtype is float else {}
        filters: dict[str, object] = {"fletcher32": True}
        if self.single and dtype is float:
            filters = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
            dtype = np.float32 if dimensions[-1] in ("year", "history_year") else float
        created = self.file.create_variable(
            name, dimensions, dtype, chunks=tuple(chunks), **filters, **fill
        )
        created.attrs.update(attributes)
        # h5netcdf's own indexing looks up every dimension again, which costs more than the write.
        return created._h5ds

    def place_along(self, dimension: str, label: str) -> int:
        """Quotas are added as they are met, since only a rule knows which it will set."""
        if dimension not in self.coordinates:
            self.coordinates[dimension], self.file.dimensions[dimension] = [], None
            self.file.create_variable(dimension, (dimension,), h5py_text())
        if label not in (labels := self.coordinates[dimension]):
            labels.append(label)
            self.file.resize_dimension(dimension, len(labels))
            self.file.variables[dimension][len(labels) - 1] = label
        return labels.index(label)

    def write(self, key: str, place: tuple[int, ...], replicates: range, stored: Stored) -> None:
        dataset, inner = self.place_of(key)
        size, done = dataset.chunks[len(place)], 0
        holds_floats = dataset.dtype.kind == "f"
        if holds_floats and len(stored.shape) == 2 and stored.shape[0] < dataset.shape[-1]:
            # A series that starts late would otherwise fill no chunk.
            early = dataset.shape[-1] - stored.shape[0]
            stored = np.pad(as_array(stored), [(early, 0), (0, 0)], constant_values=np.nan)
        fills_chunks = math.prod(stored.shape[:-1]) * size == math.prod(dataset.chunks)
        if fills_chunks and replicates.start % size == 0 and holds_floats:
            # Whole chunks go straight to the file, several times as fast as by indexing.
            for content in whole_chunks(stored, size, dataset.dtype, self.single):
                self.sink.check()
                corner = (*place, replicates[done], *inner, *[0] * (len(stored.shape) - 1))
                dataset.id.write_direct_chunk(corner, content)
                done += size
        if done < len(replicates):
            self.sink.check()
            super().write(key, place, replicates[done:], as_array(stored)[..., done:])

    def close(self) -> None:
        try:
            with self.sink:
                self.file.close()
        finally:
            self.sink.check()  # The cause of any other error, since HDF5 reads back what it wrote.
        seal.add(Path(self.sink.name))


def whole_chunks(stored: Stored, size: int, dtype: np.dtype, compressed: bool) -> Iterator[bytes]:
    """Each `size` replicates, as the file's filters would leave them."""
    count = stored.shape[-1]
    could_be_ready = compressed and size == min(CHUNK, count)
    if could_be_ready and isinstance(stored, Packed) and dtype == stored.dtype:
        yield from stored.chunks[: count // size]
        return

    def encode(chunk: Array) -> bytes:
        rows = np.ascontiguousarray(chunk, dtype)
        return deflated(rows) if compressed else with_checksum(rows)

    yield from encoded_chunks(as_array(stored)[..., : count - count % size], size, encode)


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
    if version not in (FORMAT_VERSION, MIXED_FORMAT_VERSION) or not set(PAIR) <= set(results.dims):
        results.close()
        known = f"this mse reads formats {FORMAT_VERSION} and {MIXED_FORMAT_VERSION}"
        cause = "not written by mse" if version is None else f"in format {version}; {known}"
        raise InputError(f"{file}: {cause}")
    return with_repeats(results)


def grids_of(results: "Dataset") -> dict[str, str]:
    """The grid that each procedure came from, for those that came from one."""
    names = results["procedure"].to_numpy().tolist()
    if "grids" not in results.attrs:  # An earlier release's file has only their names to tell.
        return {name: name.partition(" (")[0] for name in names if " (" in name}
    stored = json.loads(results.attrs["grids"])
    return {name: stored[name] for name in names if name in stored}


def as_json(value: object) -> str:
    return json.dumps(value, default=unwrapped)


def as_plain(value: object) -> Any:
    """The same in lists, dicts, numbers and text alone, as `as_json` would store it."""
    return to_jsonable_python(value, inf_nan_mode="constants", fallback=unwrapped)


def unwrapped(value: object) -> object:
    return value.tolist() if hasattr(value, "tolist") else vars(value)
