"""Measures how a run scales: python benchmarks/scale.py [--replicates N] [--only PART]

All on the monkfish base model over 20 years, with its fit and kernels cached and its blocks not.
Needs Linux or macOS.
"""

import argparse
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tomli_w

import mse
from mse.inputs.content import shipped_stocks
from mse.performance.measures import measures_of
from mse.runtime.blocks import Blocks
from mse.runtime.cluster.dispatch import Job
from mse.runtime.runner import Runner
from mse.workflow.run.plan import BATCH, SHARED, Plan

LIMITS = {"max_tac": 14000, "max_increase": 0.05, "max_decrease": 0.15}
TASKS = 400


def scenario(folder: Path, rule: str, replicates: int, kept: int | None, copies: int = 1) -> Path:
    content = {
        "stock": str(shipped_stocks()["monkfish"].parent),
        "first_year": 2005,
        "last_year": 2024,
        "replicates": replicates,
        "keep_trajectories": kept or replicates,
        "model": {"conditioning": {"method": "normal"}},
        "procedures": {
            f"{rule}_{each}": {"use": rule, "limits": LIMITS | {"max_tac": 14000 + each}}
            for each in range(copies)
        },
    }
    (path := folder / "study.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
    return path


def measure(path: Path, *options: str) -> tuple[float, float]:
    """The seconds of `mse run`, and the peak memory of its largest process in MB."""
    out = path.with_name("out")
    for folder in (out, path.parent / "cache" / "blocks"):
        shutil.rmtree(folder, ignore_errors=True)
    command = [sys.executable, "-m", "mse", "run", str(path), "--out", str(out), *options]
    start = time.perf_counter()
    with path.with_name("log").open("w") as log:
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=log, stderr=log).pid, 0)
    if status:
        sys.exit(path.with_name("log").read_text(encoding="utf-8"))
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def growth(folder: Path, replicates: int) -> None:
    print("One worker, index trend, with the report")
    print(f"  {'replicates':>10}{'kept':>11}{'seconds':>9}{'peak MB':>9}{'results MB':>12}")
    for kept in (BATCH, None):
        for count in (replicates // 10, replicates):
            seconds, peak = measure(scenario(folder, "index_trend", count, kept), "--workers", "1")
            size = (folder / "out" / "results.nc").stat().st_size / 1e6
            print(f"  {count:10,}{kept or count:11,}{seconds:9.1f}{peak:9,.0f}{size:12,.0f}")


def throughput(folder: Path, replicates: int) -> None:
    """All that grows with a run: the loop, statistics, the cache and results.nc."""
    print("One worker, Schaefer, trajectories kept: replicate-years a second")
    for precision in ("double", "single"):
        seconds = []
        for count in (100, replicates):
            path = scenario(folder, "schaefer_f0n", count, None)
            text = path.read_text(encoding="utf-8")
            path.write_text(f'trajectory_precision = "{precision}"\n{text}', encoding="utf-8")
            seconds.append(measure(path, "--no-report", "--workers", "1")[0])
        whole, net = 20 * replicates / seconds[1], 20 * replicates / (seconds[1] - seconds[0])
        print(f"  {precision}: {whole:,.0f}, or {net:,.0f} less the {seconds[0]:.1f} s of starting")


def workers(folder: Path, replicates: int) -> None:
    """Simulation alone, once the workers have started: the part that grows with a run."""
    study = mse.load_study(scenario(folder, "schaefer_f0n", replicates // 2, BATCH, copies=6))

    def simulate(runner: Runner, **changes: int) -> float:
        changed = study.changed(**changes)
        plan = Plan(changed, measures_of(changed), Blocks(folder / "scratch"), None)
        plan.condition(runner)
        start = time.perf_counter()
        plan.fill(runner)
        return time.perf_counter() - start

    seconds = []
    for count in (1, 2):
        with Runner(count) as runner:
            simulate(runner, replicates=200, seed=10 + count)  # A new seed finds no blocks.
            seconds.append(simulate(runner, seed=20 + count))
    one, two = seconds
    print(f"Six Schaefer procedures, {study.keys.replicates:,} replicates")
    print(f"  one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times as fast")


def blocks(folder: Path, replicates: int) -> None:
    """What the client does for each block bounds how many workers it can keep busy."""
    study = mse.load_study(scenario(folder, "schaefer_f0n", 2 * BATCH, BATCH))
    plan = Plan(study, measures_of(study), Blocks(folder / "scratch"), None)
    plan.condition(Runner())
    plan.fill(Runner())
    model, procedure = next(iter(study.models)), next(iter(study.procedures))
    sent = len(pickle.dumps(plan.operating_model(model).value))
    print(f"Blocks of {BATCH:,} replicates; the model, sent once, is {sent / 1e6:.1f} MB")
    labels = {SHARED: "shared by procedures", procedure: "of one procedure"}
    for batch, kind in zip(plan.batches, ("trajectories", "statistics"), strict=True):
        for name, label in labels.items():
            block = plan.blocks.read(plan.key(model, name, batch), batch)
            assert block is not None
            start = time.perf_counter()
            for copy in range(20):
                plan.blocks.save(str(copy), batch, block, reusable=False)
            each, size = (time.perf_counter() - start) / 20, len(pickle.dumps(block))
            print(f"  {kind:13}{label:22}{size / 1e6:6.2f} MB, stored in {1e3 * each:5.1f} ms")
    tasks(plan.operating_model(model), study.procedures[procedure], plan.measures)


def tasks(*arguments: object) -> None:
    """Jobs that carry a real job's arguments and do nothing."""
    with Runner(workers=2) as runner:
        start = time.perf_counter()
        jobs: dict[int, Job] = dict.fromkeys(range(TASKS), (lambda *_: None, *arguments))
        dict(runner.run("", {key: jobs[key] for key in range(10)}))
        started = time.perf_counter()
        dict(runner.run("", jobs))
        each = (time.perf_counter() - started) / TASKS
    print(f"Two workers start in {started - start:.1f} s; a task then costs {1e3 * each:.1f} ms")


def main() -> None:
    parts = {each.__name__: each for each in (blocks, growth, throughput, workers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100_000)
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["MSE_CACHE_DIR"] = str(folder / "cache")
        for rule in ("index_trend", "schaefer_f0n"):  # Fits the model and compiles the kernels.
            measure(scenario(folder, rule, 100, None), "--no-report", "--workers", "1")
        for part in [options.only] if options.only else parts:
            parts[part](folder, options.replicates)


if __name__ == "__main__":
    main()
