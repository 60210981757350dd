"""A damaged results.nc is refused, and never read as other numbers."""

import shutil

import h5py
import numpy as np
import pytest
import xarray

import mse
from mse.cli import main
from mse.results import file as results_file
from mse.results import seal
from mse.results.fletcher import with_checksum

PAGE = 4096


@pytest.fixture
def study(counted):
    study = counted()
    mse.run(study.path, out=study.out, report=False)
    study.file = study.out / "results.nc"
    return study


def zeroed(content, start, length=PAGE):
    return (content[:start] + bytes(length) + content[start + length :])[: len(content)]


def zero_some_of(file, name):
    with h5py.File(file) as opened:
        start = opened[name].id.get_chunk_info(0).byte_offset
    file.write_bytes(zeroed(file.read_bytes(), start, 16))


@pytest.mark.parametrize("loaded_up_to", [0, 10**9], ids=["lazily", "whole"])
def test_any_zeroed_page_is_refused(study, tmp_path, monkeypatch, loaded_up_to):
    good, copy = study.file.read_bytes(), tmp_path / "copy.nc"
    monkeypatch.setattr(results_file, "LOADED_UP_TO", loaded_up_to)
    copies = [zeroed(good, start) for start in range(0, len(good), PAGE)]
    copies += [zeroed(good, len(good) - seal.LENGTH), good[: len(good) // 2], b""]
    copies += [good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :] for at in range(64)]
    for content in (each for each in copies if each != good):
        copy.write_bytes(content)
        with pytest.raises(mse.InputError, match="copy.nc: damaged"):
            mse.open_results(copy)
    copy.write_bytes(good)
    with mse.open_results(copy) as one, mse.open_results(study.out) as other:
        assert one.identical(other)


def test_every_command_refuses_a_damaged_file(study, capsys, tmp_path):
    zero_some_of(study.file, "final_depletion")
    advise = "advise", study.path, "--procedure", "mine", "--out", tmp_path / "advice", "--results"
    for command in (["compare"], ["report"], advise):
        assert main([*map(str, command), str(study.out)]) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert line.startswith(f"error: {study.file}: damaged")


def test_damage_after_opening_is_refused_when_it_is_read(study, monkeypatch):
    monkeypatch.setattr(results_file, "LOADED_UP_TO", 0)
    with mse.open_results(study.out) as results:
        zero_some_of(study.file, "catch")
        assert results["tac"].isel(replicate=[3, 1], year=0).notnull().all()
        with pytest.raises(mse.InputError, match="results.nc: damaged"):
            results["catch"].isel(replicate=0).load()


def test_other_readers_open_the_file_and_test_its_checksums(study):
    with xarray.open_dataset(study.file) as plain:
        assert plain["catch"].equals(mse.open_results(study.out)["catch"])
        numbers = [each for each in plain.variables.values() if each.dtype.kind in "if"]
        assert all(each.encoding["fletcher32"] for each in numbers)


@pytest.mark.parametrize("shape", [(1,), (2000,), (7, 3), (2000, 20), (2000, 327), (2000, 500)])
def test_our_checksum_of_a_chunk_is_hdf5s(tmp_path, shape):
    all_ones = np.full(shape, -1).view(float)  # Its sums are multiples of the modulus.
    chunks = [np.random.default_rng(1).normal(size=shape), np.zeros(shape), all_ones]
    with h5py.File(tmp_path / "chunks.h5", "w", rdcc_nbytes=0) as file:
        for name, rows in enumerate(chunks):
            dataset = file.create_dataset(str(name), data=rows, chunks=shape, fletcher32=True)
            assert dataset.id.read_direct_chunk((0,) * len(shape))[1] == with_checksum(rows)


def test_a_file_that_was_changed_on_purpose_opens(study, tmp_path):
    results = mse.open_results(study.out)
    results.isel(replicate=slice(10)).to_netcdf(tmp_path / "part.nc", engine="h5netcdf")
    assert mse.open_results(tmp_path / "part.nc").sizes["replicate"] == 10
    for change in (
        lambda file: file.attrs.modify("seed", 5),
        lambda file: file.attrs.create("note", "checked " * 1000),
    ):
        shutil.copyfile(study.file, tmp_path / "edited.nc")
        with h5py.File(tmp_path / "edited.nc", "r+") as file:
            change(file)
        assert mse.open_results(tmp_path / "edited.nc").equals(results)
