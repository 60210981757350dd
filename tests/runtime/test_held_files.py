"""A file that cannot be replaced, as when Excel has it open, leaves its folder as it was."""

import errno
import os
import shutil
from pathlib import Path

import pytest

import mse
from mse.cli import main
from mse.runtime.new_files import new_files
from mse.runtime.output import publishing

OLD = ["a.csv", "dropped.csv", "figures/b.png", "z.csv"]
NEW = ["a.csv", "added.csv", "figures/b.png", "z.csv"]


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".mse-lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def hold_open(patch, file):
    """As on Windows, where an open file cannot be moved, replaced or removed."""

    def refusing(call):
        def refuse(*paths, **options):
            if file in map(Path, paths):
                raise PermissionError(errno.EACCES, "Access is denied", str(paths[0]))
            return call(*paths, **options)

        return refuse

    for name in ("replace", "rename", "unlink"):
        patch.setattr(os, name, refusing(getattr(os, name)))


def publish(folder, names, text, meanwhile=lambda: None):
    with publishing(folder, "run", names) as staging:
        for name in names:
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_text(text)
        meanwhile()


@pytest.mark.parametrize("name", [*OLD, ".mse-files.json"])
def test_a_file_opened_during_the_work_leaves_the_folder_whole(tmp_path, monkeypatch, name):
    publish(folder := tmp_path / "out", OLD, "old")
    before = contents(folder)
    with monkeypatch.context() as patch, pytest.raises(mse.RunError, match="close it") as error:
        publish(folder, NEW, "new", lambda: hold_open(patch, folder / name))
    assert str(error.value).startswith(f"{folder / name}: ")
    assert contents(folder) == before
    publish(folder, NEW, "new")
    after = contents(folder)
    assert after.pop(".mse-files.json") and after == dict.fromkeys(NEW, b"new")


@pytest.mark.parametrize("moves", range(9))
def test_a_move_that_is_killed_at_any_step_is_finished(tmp_path, monkeypatch, moves):
    publish(folder := tmp_path / "out", OLD, "old")
    replace, left = os.replace, iter(range(moves))

    def dying(source, target):
        if next(left, None) is None:
            raise SystemExit
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        publish(folder, NEW, "new", lambda: patch.setattr(os, "replace", dying))
    with publishing(folder, "compare", []):
        pass
    after = contents(folder)
    assert after.pop(".mse-files.json") and after == dict.fromkeys(NEW, b"new")


def test_an_open_file_is_named_before_any_work(counted, monkeypatch, capsys):
    study = counted()
    run = ["run", str(study.path), "--out", str(study.out), "--workers", "1", "--no-report"]
    compare = ["compare", str(study.out)]
    assert main(run) == main(compare) == 0
    before, _ = contents(study.out), study.work()
    for command, name in [([*run, "--seed", "2"], "performance.csv"), (compare, "comparison.xlsx")]:
        with monkeypatch.context() as patch:
            hold_open(patch, study.out / name)
            assert main(command) == 1
        assert f"error: {study.out / name}: cannot replace it" in capsys.readouterr().err
    assert contents(study.out) == before and study.work() == 0


def test_a_new_study_is_written_whole_or_not_at_all(tmp_path, monkeypatch):
    def filling(source, target):
        target.write_text("half")
        if target.name == "z.csv":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(shutil, "copyfile", filling)
    with pytest.raises(OSError), new_files(tmp_path / "study") as draft:
        for name in ("a.csv", "z.csv"):
            (draft / name).write_text("whole")
    assert contents(tmp_path / "study") == {}
