"""This checkout's speed over another's: python -m benchmarks.turns CHECKOUT [ROW ...]

The two take turns on one core, so that a slow spell of the machine falls on both. Each runs its own
`benchmarks.loop` and its own shipped studies; the environment needs the libraries of both.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

TURNS = 5
LOOPS = ("constant", "trend", "schaefer", "fox", "age_structured")
# Whole runs, with statistics, the cache and results.nc: scenario, procedure, replicates.
RUNS = {
    "schaefer_run": ("monkfish_robustness", "f0.1", 120_000),
    "west_coast_run": ("west_coast_hake_omp", "adopted", 4_000),
}


def rate_of(row: str, turn: int) -> float:
    """Replicate-years a second, in the checkout that this process imports."""
    import mse
    from benchmarks import loop

    if row in LOOPS:
        return loop.measure(replace(loop.ROWS[row], plain_replicates=1))[0]
    scenario, procedure, replicates = RUNS[row]
    study = mse.load_study(loop.SCENARIOS / f"{scenario}.toml").changed(loop.QUICK_DRAWS)
    # A new seed finds nothing in the cache.
    study = study.only(["base"], [procedure]).changed(replicates=replicates, seed=turn + 1)
    start = time.perf_counter()
    with mse.run(study, report=False):
        return replicates * len(study.years) / (time.perf_counter() - start)


def serve() -> None:
    for request in sys.stdin:
        row, turn = request.split()
        print(rate_of(row, int(turn)), flush=True)


def server(checkout: Path, cache: str) -> subprocess.Popen[str]:
    settings = {"PYTHONPATH": str(checkout), "MSE_CACHE_DIR": cache, "OMP_NUM_THREADS": "1"}
    return subprocess.Popen(
        [sys.executable, "-P", __file__, "--serve"],
        env=os.environ | settings,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(process: subprocess.Popen[str], row: str, turn: int) -> float:
    assert process.stdin and process.stdout
    print(row, turn, file=process.stdin, flush=True)
    return float(process.stdout.readline() or sys.exit(f"{row} failed"))


def main(other: Path, rows: list[str]) -> None:
    print(f"{'replicate-years a second':26}{'here':>12}{other.name:>12}{'ratio':>8}")
    with ExitStack() as stack:
        processes = [
            stack.enter_context(server(each, stack.enter_context(tempfile.TemporaryDirectory())))
            for each in (Path(__file__).parent.parent, other)
        ]
        for row in rows or [*LOOPS, *RUNS]:
            turns = [[ask(each, row, turn) for each in processes] for turn in range(TURNS + 1)]
            ours, theirs = np.transpose(turns[1:])  # The first compiles.
            rates = f"{np.median(ours):12,.0f}{np.median(theirs):12,.0f}"
            print(f"{row:26}{rates}{np.median(ours / theirs):8.2f}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    elif len(sys.argv) > 1:
        main(Path(sys.argv[1]).resolve(), sys.argv[2:])
    else:
        sys.exit(__doc__)
