"""Nothing is computed twice, and no edit leaves a stale result."""

import os
import sys

import h5py
import numpy as np
import pytest

import mse
from mse.cli import main
from mse.runtime import outside_reads
from mse.runtime.blocks import Blocks

OWN = '[procedures.mine]\nuse = "rule.py:rule"'
STATISTIC = '[statistics.own]\nuse = "own.py:own"'


def test_only_new_replicates_and_procedures_are_computed(counted, afresh):
    study = counted()
    first = mse.run(study.path)
    assert study.work() == 40
    assert mse.run(study.path, batch_size=7).identical(first)
    assert mse.run(study.path, replicates=25).equals(first.isel(replicate=slice(25)))
    assert study.work() == 0
    more = mse.load_study(study.path).changed(
        replicates=100, procedures={"half": {"use": "rule.py:rule", "parameters": {"scale": 0.5}}}
    )
    grown = mse.run(more)
    assert study.work() == 60 + 100
    assert grown.identical(afresh(more, batch_size=33))


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("rule.py", "scale=1.0", "scale=0.5"),
        ("tools/rates.py", "0.1", "0.2"),
        ("stock/catch.csv", "2005,900", "2005,950"),
        ("stock/indices.csv", "5600", "5700"),
        ("stock/model.toml", "lag = 0", "lag = 1"),
        ("stock/model.toml", "last_tac = 1000", "last_tac = 1100"),
        ("study.toml", "seed = 1", "seed = 2"),
        ("study.toml", "max_decrease = 0.5", "max_decrease = 0.1"),
    ],
)
def test_an_edit_takes_effect(counted, afresh, file, old, new):
    study = counted("seed = 1")
    with study.path.open("a") as scenario:
        scenario.write("limits.max_decrease = 0.5\n")
    before = mse.run(study.path)
    study.edit(file, old, new)
    after = mse.run(study.path)
    assert not after.equals(before)
    assert after.identical(afresh(study.path))


@pytest.mark.parametrize(("kept", "again"), [(40, 0), (10, 30)])
def test_an_edited_statistic_needs_only_the_trajectories_not_kept(counted, kept, again):
    study = counted(f"keep_trajectories = {kept}\n{STATISTIC}")
    (study.folder / "own.py").write_text("def own(outcome):\n    return 1 * outcome.tac[:, 3]")
    before = mse.run(study.path)
    study.work()
    study.edit("own.py", "1 *", "2 *")
    assert mse.run(study.path)["own"].equals(2 * before["own"])
    assert study.work() == again


READERS = {
    "in every call": "def level():\n    return float(FILE.read_text())",
    "on loading": "LEVEL = float(FILE.read_text())\ndef level():\n    return LEVEL",
    "once, remembered": "@functools.cache\ndef level():\n    return float(FILE.read_text())",
    "with pandas": (
        "import pandas\ndef level():\n    return pandas.read_csv(FILE, header=None).iloc[0, 0]"
    ),
    "in a thread": """
import threading
def level():
    found = []
    thread = threading.Thread(target=lambda: found.append(float(FILE.read_text())))
    thread.start()
    thread.join()
    return found[0]""",
    "in compiled code": """
import h5py
def level():
    with h5py.File(FILE.with_suffix(".h5")) as file:
        return file["level"][()]""",
    "through a program": """
import subprocess, sys
@functools.cache
def level():
    code = f"print(open({str(FILE)!r}).read())"
    return float(subprocess.check_output([sys.executable, "-S", "-c", code]))""",
    "from the environment": "import os\ndef level():\n    return float(os.environ['LEVEL'])",
}
HEAD = "import functools, pathlib\nFILE = pathlib.Path(__file__).with_name('level.txt')\n"


def set_level(folder, level, monkeypatch):
    (folder / "level.txt").write_text(str(level))
    monkeypatch.setenv("LEVEL", str(level))
    with h5py.File(folder / "level.h5", "w") as file:
        file["level"] = level


@pytest.mark.parametrize("reader", READERS)
def test_what_a_procedure_reads_is_never_stale(write_study, monkeypatch, reader):
    text = f"{HEAD}{READERS[reader]}\ndef rule(data):\n    return level()"
    path = write_study(OWN, files={"rule.py": text})
    for level in (500, 600):
        set_level(path.parent, level, monkeypatch)
        assert (mse.run(path, batch_size=20)["tac"] == level).all()


@pytest.mark.parametrize("kept", [40, 10])
def test_what_a_statistic_reads_is_never_stale(write_study, monkeypatch, kept):
    use = "\ndef own(outcome):\n    return level() + 0 * outcome.tac[:, 0]"
    files = {"own.py": HEAD + READERS["once, remembered"] + use}
    path = write_study(f"keep_trajectories = {kept}\n{STATISTIC}", files=files)
    for level in (500, 600):
        set_level(path.parent, level, monkeypatch)
        assert (mse.run(path, batch_size=10)["own"] == level).all()


def test_a_file_that_was_missing_is_looked_for_again(write_study):
    text = f"""{HEAD}
def rule(data):
    try:
        return float(FILE.read_text())
    except OSError:
        return 500"""
    path = write_study(OWN, files={"rule.py": text})
    assert (mse.run(path)["tac"] == 500).all()
    (path.parent / "level.txt").write_text("600")
    assert (mse.run(path)["tac"] == 600).all()


@pytest.mark.parametrize("folder", ["/usr/src/app", "/dev/shm", f"{sys.prefix}/study"])
def test_a_study_among_system_folders_is_not_a_library(folder):
    assert not outside_reads.is_library(f"{folder}/level.txt")
    assert outside_reads.is_library(np.__file__)


def test_an_array_is_not_hashed_by_its_abbreviation(write_study):
    path = write_study(
        OWN, files={"rule.py": "def rule(data, table=0):\n    return table.values[500]"}
    )
    pandas = pytest.importorskip("pandas")
    for level in (500, 600):
        table = pandas.Series(np.zeros(1001))
        table[500] = level
        study = mse.load_study(path).changed(procedures={"mine": {"parameters": {"table": table}}})
        assert (mse.run(study)["tac"] == level).all()


def test_a_function_from_python_is_run_every_time(write_study):
    study, level = mse.load_study(write_study()), [500]
    study = study.with_procedure("live", lambda data: level[0])
    for level[0] in (500, 600):
        assert (mse.run(study)["tac"].sel(procedure="live") == level[0]).all()


def test_a_library_installed_again_is_not_stale(write_study, tmp_path, monkeypatch):
    (site := tmp_path / "site-packages").mkdir()
    monkeypatch.syspath_prepend(site)
    folders = (*outside_reads.library_folders(), str(site))
    monkeypatch.setattr(outside_reads, "library_folders", lambda: folders)
    path = write_study(
        OWN, files={"rule.py": "def rule(data):\n    import lab\n    return lab.TAC"}
    )
    for level in (500, 6000):
        (site / "lab.py").write_text(f"TAC = {level}")
        os.utime(site / "lab.py", (level, level))
        assert (mse.run(path)["tac"] == level).all()
        del sys.modules["lab"]


def test_libraries_leave_a_procedure_cacheable(counted, processes):
    """In a new process, where each is imported for the first time in the middle of a batch."""
    uses = (
        "import scipy, pandas, matplotlib.colors, numba, warnings; warnings.warn('mind');"
        " scipy.stats.norm.cdf(0); scipy.optimize.brentq(lambda x: x, -1, 2);"
        " str(pandas.DataFrame({'a': [1]}).describe()); numba.njit(lambda x: x + 1)(1)"
    )
    study = counted(trouble=uses)
    code, errors = processes.run(study, "--workers", 1)
    assert (code, study.work()) == (0, 40), errors
    mse.run(study.path)
    assert study.work() == 0, errors


def cut_short(content):
    return content[: len(content) // 2]


def one_bit_wrong(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [cut_short, one_bit_wrong])
def test_damaged_fits_and_blocks_are_made_again(counted, cache, damage):
    study = counted()
    before = mse.run(study.path, replicates=25, batch_size=1)
    for file in filter(os.path.isfile, cache.rglob("*")):
        file.write_bytes(damage(file.read_bytes()))
    study.work()
    assert mse.run(study.path, replicates=25).identical(before)
    assert study.work() == 25


def test_a_damaged_kernel_is_compiled_again(cache):
    from mse.runtime.compiling import ForgivingCache, numba

    def compiled():
        dispatcher = numba.njit(cut_short)
        dispatcher._cache = ForgivingCache(cut_short, "source")
        assert dispatcher("abcd") == "ab"
        return sum(dispatcher.stats.cache_misses.values())

    assert [compiled(), compiled()] == [1, 0]
    (file,) = (cache / "kernels" / "source").iterdir()
    file.write_bytes(one_bit_wrong(file.read_bytes()))
    assert [compiled(), compiled()] == [1, 0]


@pytest.mark.slow
def test_the_kernels_folder_is_chosen_when_it_is_used(processes, write_study, tmp_path):
    script = (
        "import os, sys, mse, mse.workflow.run.running, mse.population.cohorts;"
        " os.environ['MSE_CACHE_DIR'] = 'later'; mse.run(sys.argv[1])"
    )
    env = processes.environment() | {"MSE_CACHE_DIR": "at_import"}
    assert processes.python("-c", script, write_study(), env=env) == (0, "")
    assert list((tmp_path / "later").glob("kernels/*/*"))
    assert not (tmp_path / "at_import").exists()


def test_any_stored_stretches_are_pieced_together(tmp_path):
    random = np.random.default_rng(1)
    for key in map(str, range(40)):
        blocks, held = Blocks(tmp_path), set()
        for start, size in random.integers([0, 1], [50, 25], (5, 2)).tolist():
            stretch = range(start, start + size)
            blocks.save(key, stretch, {"at": np.array(stretch)}, reusable=True)
            held |= set(stretch)
        blocks, wanted = Blocks(tmp_path), range(10, 45)
        missing = blocks.missing(key, wanted)
        assert [each for part in missing for each in part] == sorted(set(wanted) - held)
        for part in missing:
            blocks.save(key, part, {"at": np.array(part)}, reusable=False)
        assert blocks.read(key, wanted)["at"].tolist() == list(wanted)


def test_clearing_spares_other_files_and_live_runs(counted, cache, capsys):
    from mse.runtime.output import scratch_folder

    mse.run(counted().path)
    (cache / "fits" / "notes.txt").write_text("mine")
    (cache / "fits" / f".{'a' * 32}.partial").write_text("half")
    assert main(["cache"]) == 0
    assert "blocks 3 files" in " ".join(capsys.readouterr().out.split())  # One is the trial's.
    with scratch_folder() as live:
        (cache / "scratch" / ("b" * 32)).mkdir()
        assert main(["cache", "clear"]) == 0
        assert [each for each in (cache / "scratch").iterdir() if each.is_dir()] == [live]
    assert [each.name for each in cache.rglob("*") if each.is_file()] == ["notes.txt"]


def test_a_finished_study_needs_no_draws_and_still_takes_a_new_description(counted, monkeypatch):
    study = counted()
    first = mse.run(study.path)
    with monkeypatch.context() as patch:
        patch.setattr("mse.workflow.run.plan.condition_stocks", None)
        assert mse.run(study.path).identical(first)
    study.work()
    described = mse.load_study(study.path).changed(model={"description": "Another text"})
    assert "Another text" in mse.run(described)["conditioning"].item()
    assert study.work() == 0
