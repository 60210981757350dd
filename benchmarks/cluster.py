"""How busy 128 slots are kept: python -m benchmarks.cluster

A real `dask scheduler` and its workers run on loopback, and the procedure sleeps in place of work.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import tomli_w
from distributed import Client

import mse
from mse.inputs.content import shipped_stocks
from mse.performance.measures import measures_of
from mse.runtime.blocks import Blocks
from mse.runtime.runner import Runner
from mse.workflow.run.plan import Plan

WORKERS, THREADS, YEARS = 8, 16, 20
RULE = """
import time

def sleeper(data, seconds, catch):
    time.sleep(seconds * len(data.last_tac))
    return catch
"""
# Procedures, replicates, whether trajectories are kept, and seconds a replicate-year.
CASES = [(1, 1000, True, 0.25), (100, 1000, True, 0.0025), (100, 1000, False, 0.0025)]


@contextmanager
def cluster(folder: Path) -> Iterator[Client]:
    file = "--scheduler-file", str(folder / "scheduler.json")
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    worker = "worker", "--nthreads", str(THREADS), "--no-nanny", "--memory-limit", "0"
    with ExitStack() as stack:
        for command in [("scheduler", "--port", "0"), *[worker] * WORKERS]:
            whole = [sys.executable, "-m", "dask", *command, *local, *file]
            process = stack.enter_context(subprocess.Popen(whole, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
        with Client(scheduler_file=file[1], set_as_default=False) as client:
            client.wait_for_workers(WORKERS)
            yield client


def study_of(folder: Path, procedures: int, replicates: int, kept: bool, seconds: float) -> Path:
    (folder / "rule.py").write_text(RULE, encoding="utf-8")
    parameters = {"seconds": seconds, "catch": {"grid": list(range(5000, 5000 + procedures))}}
    content = {
        "stock": str(shipped_stocks()["monkfish"].parent),
        "first_year": 2005,
        "last_year": 2004 + YEARS,
        "replicates": replicates,
        "trajectory_precision": "single",
        "keep_trajectories": replicates if kept else 1,
        "model": {"conditioning": {"method": "normal", "draws": 1000}},
        "procedures": {"sleeper": {"use": "rule.py:sleeper", "parameters": parameters}},
    }
    (path := folder / "study.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
    return path


def simulate(path: Path, client: Client, seed: int) -> tuple[float, float, int, int]:
    """The seconds of simulating, those that the client's CPU spent, the jobs and their bytes."""
    study = mse.load_study(path).changed(seed=seed)  # A new seed finds no blocks.
    plan = Plan(study, measures_of(study), Blocks(path.parent / "scratch"), None)
    with Runner(client=client) as runner:
        plan.condition(runner)
        start, cpu, before = time.perf_counter(), time.process_time(), runner.jobs_run
        plan.fill(runner)
        seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    files = [path for shelf in plan.blocks.shelves.values() for path in shelf.paths.values()]
    return seconds, cpu, runner.jobs_run - before, sum(path.stat().st_size for path in files)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["MSE_CACHE_DIR"] = str(folder / "cache")
        with cluster(folder) as client:
            simulate(study_of(folder, 1, 200, True, 0), client, 0)  # Each worker compiles.
            print("procedures  trajectories  seconds  busy  jobs  kB a job  client's ms a job")
            for seed, case in enumerate(CASES, 1):
                procedures, replicates, kept, each = case
                seconds, cpu, jobs, size = simulate(study_of(folder, *case), client, seed)
                busy = procedures * replicates * YEARS * each / (seconds * WORKERS * THREADS)
                print(
                    f"{procedures:10}{kept!s:>14}{seconds:9.1f}{busy:6.0%}{jobs:6}"
                    f"{size / jobs / 1e3:10.0f}{1e3 * cpu / jobs:19.1f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
