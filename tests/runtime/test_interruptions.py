"""A run that is stopped loses nothing, and the output folder is always one whole run's."""

import os
import shutil
from pathlib import Path

import pytest

import mse
from mse.cli import main

THREE_BATCHES = "replicates = 6000\nkeep_trajectories = 2000"


def files_of(folder):
    return {path: path.read_bytes() for path in folder.glob("[!.]*") if path.is_file()}


@pytest.mark.parametrize(("stop", "workers", "code"), [("SIGKILL", 1, -9), ("SIGINT", 2, 130)])
def test_a_stopped_run_goes_on(counted, processes, afresh, cache, stop, workers, code):
    # As the last job starts, when at most five are out. A terminal signals the whole group.
    stopping = f"os.killpg(0, signal.{stop})"
    study = counted(
        "replicates = 14000\nkeep_trajectories = 2000",
        f"len(data.last_tac) > 5 and begun(len(data.last_tac)) == 14000 and {stopping}",
    )
    study.edit("rule.py", "trouble()", "trouble(data)")
    mse.run(study.path, out=study.out, replicates=5, seed=9, report=False)
    good = files_of(study.out)
    found, errors = processes.run(study, "--workers", workers)
    assert found == code, errors
    assert "Traceback" not in errors
    assert files_of(study.out) == good
    study.work()
    resumed = mse.run(study.path, out=study.out, report=False)
    assert study.work() == 2000 if workers == 1 else study.work() <= 10000
    assert resumed.identical(afresh(study.path))
    assert not list((cache / "scratch").iterdir())
    assert not (study.out / ".mse-staging").exists()


@pytest.mark.parametrize(("limit", "again"), [(200_000, 6000), (5_000_000, 0)])
@pytest.mark.slow
def test_a_full_disk_loses_nothing(counted, processes, afresh, cache, limit, again):
    """The first limit stops a block, and the second results.nc."""
    import resource

    study = counted(THREE_BATCHES)
    mse.run(study.path, out=study.out, replicates=5, seed=9, report=False)
    good = files_of(study.out)
    code, errors = processes.run(
        study,
        "--workers",
        1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert code == 1, errors
    assert "File too large" in errors and "Traceback" not in errors
    assert files_of(study.out) == good
    assert not list(cache.rglob("*.partial"))
    study.work()
    resumed = mse.run(study.path, out=study.out, report=False)
    assert study.work() == again
    assert resumed.identical(afresh(study.path))


def test_a_run_cut_off_while_moving_its_files_is_finished(counted, monkeypatch, afresh):
    study, replace = counted(), Path.replace
    mse.run(study.path, out=study.out, seed=1, report=False)

    def failing(path, target):
        if target.name == "performance.csv":
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", failing)
        mse.run(study.path, out=study.out, seed=2, report=False)
    assert mse.open_results(study.out).attrs["seed"] == 2
    afresh(study.path, out=study.folder / "whole", seed=2, report=False)
    tables = [
        (each / "performance.csv").read_text() for each in (study.out, study.folder / "whole")
    ]
    assert tables[0] == tables[1]


@pytest.mark.slow
def test_two_runs_into_one_folder_take_turns(counted, processes, afresh):
    study, others = counted(), []

    def rule(data):
        if not others and len(data.last_tac) == 40:  # The run itself, and not the trial before it.
            arguments = study.path, "--out", study.out, "--no-report", "--workers", 1, "--seed", 2
            others.append(processes.start("-m", "mse", "run", *arguments))
            assert "Waiting for another command" in others[0].stderr.readline()
        return 500

    own = mse.load_study(study.path).with_procedure("live", rule)
    first = mse.run(own, out=study.out, seed=1, report=False)
    assert first.attrs["seed"] == 1 and first.sizes["procedure"] == 2
    assert others[0].wait(300) == 0
    assert mse.open_results(study.out).identical(afresh(study.path, seed=2))
    assert "live" not in (study.out / "performance.csv").read_text()


def test_a_users_files_are_left_alone(counted):
    study = counted()
    (study.out / "figures").mkdir(parents=True)
    own = [study.out / "notes.txt", study.out / "figures" / "map.png"]
    for file in own:
        file.write_text("mine")
    mse.run(study.path, out=study.out)
    assert len(list((study.out / "figures").iterdir())) > 3
    mse.run(study.path, out=study.out, seed=2, report=False)
    assert not (study.out / "report.html").exists()  # It told of the other run.
    assert list((study.out / "figures").iterdir()) == own[1:]
    assert [file.read_text() for file in own] == ["mine", "mine"]


@pytest.mark.parametrize("name", ["results.nc", "performance.csv", "figures"])
def test_a_users_file_in_the_way_is_refused(counted, name):
    study = counted()
    study.out.mkdir()
    (study.out / name).write_text("mine")
    with pytest.raises(mse.InputError, match=f"{name} is in the way"):
        mse.run(study.path, out=study.out)
    assert files_of(study.out) == {study.out / name: b"mine"}


def test_a_run_too_large_for_the_disk_is_refused_before_any_fit(
    counted, cache, monkeypatch, capsys
):
    study = counted()
    mse.run(study.path, out=study.out, replicates=4000, report=False)
    size = os.path.getsize(study.out / "results.nc")  # noqa: PTH202
    shutil.rmtree(cache)
    command = ["run", str(study.path), "--out", str(study.out), "--replicates", "4000"]
    usage = shutil.disk_usage(study.out)
    # Room for the results, but not for their blocks too.
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=1.6 * size))
    assert main(command) == 2
    assert "lower replicates or keep_trajectories" in capsys.readouterr().err
    assert not (cache / "fits").exists()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=2.5 * size))
    assert main([*command, "--workers", "1", "--no-report"]) == 0
