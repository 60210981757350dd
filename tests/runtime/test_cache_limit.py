"""The cache stays within its bound, and keeps what is wanted most."""

import os

import pytest

import mse
from mse.runtime.cache import cache_folder, fetch, store
from mse.runtime.cache_limit import stored_files, trim
from mse.runtime.output import scratch_folder
from mse.workflow.run import running


def stored(count):
    """Files of a kilobyte and a bit, of which the first was used longest ago."""
    paths = [cache_folder("blocks") / f"{number:032x}" / "0-10" for number in range(count)]
    for number, path in enumerate(paths):
        store(path, bytes(1000))
        os.utime(path, (number, number))
    return paths


@pytest.fixture
def empty(tmp_path, monkeypatch):
    monkeypatch.setenv("MSE_CACHE_DIR", str(tmp_path / "empty"))


def test_what_was_used_longest_ago_goes_first(empty, monkeypatch):
    paths, foreign = stored(5), cache_folder("blocks") / "notes.txt"
    foreign.write_bytes(bytes(9000))
    trim()
    assert all(path.exists() for path in paths)
    fetch(paths[0], bytes)
    monkeypatch.setenv("MSE_CACHE_GB", "3.5e-6")
    trim()
    assert [path.parent.exists() for path in paths] == [True, False, False, True, True]
    assert foreign.exists()


def test_what_a_run_in_progress_has_used_stays(empty, monkeypatch):
    paths = stored(2)
    monkeypatch.setenv("MSE_CACHE_GB", "0")
    with scratch_folder():
        fetch(paths[0], bytes)
        with scratch_folder():  # Another run, which comes and goes.
            pass
        assert [path.exists() for path in paths] == [True, False]
    assert not paths[0].exists()


@pytest.mark.parametrize("step", ["examine", "assemble"])
@pytest.mark.parametrize("has_folder", [False, True])
def test_a_run_loses_nothing_to_another_that_ends_meanwhile(counted, monkeypatch, step, has_folder):
    study, own_step = counted(), getattr(running, step)
    mse.run(study.path)
    study.work()
    fits, unneeded = set(cache_folder("fits").iterdir()), stored(1)[0]
    for _, _, path in stored_files():
        os.utime(path, (1, 1))

    def after_another_run(*arguments):
        with monkeypatch.context() as patch:
            patch.setenv("MSE_CACHE_GB", "0")
            trim()
        assert fits <= set(cache_folder("fits").iterdir())
        return own_step(*arguments)

    monkeypatch.setattr(running, step, after_another_run)
    mse.run(study.path, out=study.out if has_folder else None, report=False)
    assert study.work() == 0
    assert unneeded.exists() == (step == "examine")


def test_large_results_that_are_still_open_do_not_lift_the_bound(counted, monkeypatch):
    monkeypatch.setattr("mse.results.file.LOADED_UP_TO", 0)
    monkeypatch.setenv("MSE_CACHE_GB", "0")
    with mse.run(counted().path) as results:
        assert not list(stored_files()) and results.catch.notnull().all()


def test_a_study_larger_than_the_bound_is_simulated_once(counted, monkeypatch):
    study = counted()
    first = mse.run(study.path, replicates=30)
    monkeypatch.setenv("MSE_CACHE_GB", "0")
    assert mse.run(study.path, batch_size=7).isel(replicate=slice(30)).equals(first)
    assert study.work() == 40 and not list(stored_files())


@pytest.mark.parametrize("given", ["5 GB", "-1", "nan"])
def test_a_bound_that_is_no_number_is_refused(counted, monkeypatch, given):
    monkeypatch.setenv("MSE_CACHE_GB", given)
    with pytest.raises(mse.InputError, match="MSE_CACHE_GB: expected gigabytes"):
        mse.run(counted().path)
