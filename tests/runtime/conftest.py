"""A cache for each test, a procedure that counts its own work, and commands as processes."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import mse
from mse.runtime.cache import PACKAGE, cache_folder

# It calls `trouble` as each batch starts. Writing is not reading, so it can still be cached.
RULE = """
import os
import signal
import traceback

import mse
from tools.rates import share

def once(name):
    "True the first time, in whichever process."
    try:
        os.mkdir(FOLDER + "/" + name)
    except OSError:
        return False
    return True

def begun(replicates):
    "How many replicates have been begun with these, in all processes."
    with open(FOLDER + "/begun", "ab", buffering=0) as tally:
        tally.write(bytes(replicates))
        return tally.tell()

def on_trial():
    "Whether this is the short trial before the run, which is no part of its work."
    return any(frame.f_code.co_name == "try_out" for frame, _ in traceback.walk_stack(None))

def rule(data, scale=1.0):
    if data.year == 2010 and not on_trial():
        trouble()
        with open(FOLDER + "/work.log", "a") as log:
            print(len(data.last_tac), file=log)
    return scale * share() * mse.latest(data.index["survey"])
"""
RATES = "def share():\n    return 0.1\n"


class Counted:
    """A study of RULE, in a folder of its own."""

    def __init__(self, write_study, changes, trouble, model):
        files = {"tools/rates.py": RATES}
        self.path = write_study(
            f'{changes}\n[procedures.mine]\nuse = "rule.py:rule"', model=model, files=files
        )
        self.folder, self.out = self.path.parent, self.path.parent / "out"
        own = f"\nFOLDER = {str(self.folder)!r}\n\ndef trouble():\n    {trouble}\n"
        (self.folder / "rule.py").write_text(RULE + own, encoding="utf-8")

    def work(self):
        """The replicates simulated since the last call."""
        log = self.folder / "work.log"
        count = sum(map(int, log.read_text().split())) if log.exists() else 0
        log.unlink(missing_ok=True)
        return count

    def edit(self, name, old, new):
        file = self.folder / name
        assert old in (text := file.read_text(encoding="utf-8"))
        file.write_text(text.replace(old, new), encoding="utf-8")


@pytest.fixture
def counted(write_study):
    return lambda changes="", trouble="pass", model="": Counted(
        write_study, changes, trouble, model
    )


@pytest.fixture(scope="session")
def kernels(own_cache, tmp_path_factory):
    """Compiled code, to copy into each new process's cache. It starts as the session's."""
    folder = tmp_path_factory.mktemp("compiled") / "kernels"
    if cache_folder("kernels").is_dir():
        shutil.copytree(cache_folder("kernels"), folder, ignore=shutil.ignore_patterns(".*"))
    return folder


@pytest.fixture(autouse=True)
def cache(kernels, tmp_path, monkeypatch):
    monkeypatch.setenv("MSE_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(autouse=True)
def as_in_a_terminal():
    """A shell starts a background job with Ctrl-C ignored, and its children would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def afresh(tmp_path):
    """`mse.run` in this process, with an empty cache."""

    def run(study, **options):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("MSE_CACHE_DIR", str(tmp_path / "other_cache"))
            results = mse.run(study, **options)
        shutil.rmtree(tmp_path / "other_cache")
        return results

    return run


class Processes:
    """Each leads a group of its own, which ends with the test."""

    def __init__(self, folder, kernels):
        self.folder, self.kernels, self.started = folder, kernels, []
        self.filled = set()

    def environment(self, cache=None, **more):
        cache = Path(cache or os.environ["MSE_CACHE_DIR"])
        if cache != self.kernels.parent and cache not in self.filled:
            shutil.copytree(self.kernels, cache / "kernels", dirs_exist_ok=True)
            self.filled.add(cache)
        return {
            **os.environ,
            "PYTHONPATH": str(PACKAGE.parent),
            "MSE_CACHE_DIR": str(cache),
            **more,
        }

    def start(self, *arguments, folder=None, env=None, **options):
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=folder or self.folder,
            env=env or self.environment(),
            text=True,
            start_new_session=True,
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options},
        )
        self.started.append(process)
        return process

    def python(self, *arguments, **options):
        """The exit code, and what went to stderr."""
        process = self.start(*arguments, **options)
        errors = process.communicate(timeout=300)[1]
        return process.returncode, errors

    def run(self, study, *arguments, **options):
        command = "-m", "mse", "run", study.path, "--out", study.out, "--no-report"
        return self.python(*command, *arguments, **options)

    def end(self):
        for process in self.started:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


@pytest.fixture
def processes(kernels, tmp_path, write_study):
    if sys.platform == "win32":
        pytest.skip("needs signals and process groups")
    group = Processes(tmp_path, kernels)
    if not (kernels.parent / "fits").exists():
        # In a new process, since this one stores no kernel that it has already loaded.
        kernels.mkdir(exist_ok=True)
        script = "import sys, mse; mse.run(sys.argv[1])"
        done = group.python("-c", script, write_study(), env=group.environment(kernels.parent))
        assert done[0] == 0, done[1]
    yield group
    group.end()
