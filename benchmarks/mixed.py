"""The time and memory of a mixed fishery, by its stocks: python -m benchmarks.mixed [STOCKS ...]

It is `mse run` in one process, from an empty cache but for the kernels. Each of 40 fleets catches
about half of the stocks, and stops at its first quota. Each stock has a rule on its own survey.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from validation.made_up_fishery import write_fishery

FLEETS, REPLICATES, YEARS = 40, 1000, 20
UNFISHED, CATCH = 100_000, 8000


def write_study(folder: Path, count: int, seed: int) -> Path:
    random = np.random.default_rng(seed)
    stocks = [f"stock_{each}" for each in range(count)]
    shares = random.lognormal(0, 1, (FLEETS, count)) * (random.random((FLEETS, count)) < 0.5)
    shares[np.arange(FLEETS), np.arange(FLEETS) % count] += 0.1  # Every fleet catches something.
    fleets = [f"fleet_{each}" for each in range(FLEETS)]
    model = {
        "history": {"catch_timing": "continuous", "last_tac": CATCH},
        "recruitment": {"unfished_biomass": {"uniform": [UNFISHED, 1.5 * UNFISHED]}, "sigma": 0.4},
        "indices": {
            "survey": {"measures": "total", "recorded": False, "catchability": 1, "sigma": 0.2}
        },
        "future": {"indices": {"survey": {"lag": 0}}},
        "conditioning": {"draws": REPLICATES},
    }
    rule = {
        "use": "survey_proportion",
        "parameters": {"series": "survey", "proportion": 0.08},
        "limits": {"max_increase": 0.2, "max_decrease": 0.2},
        "stocks": {stock: {} for stock in stocks},
    }
    scenario = {
        "last_year": 2021 + YEARS,
        "replicates": REPLICATES,
        "recruitment_correlation": 0.3,
        "procedures": {"rule": rule},
    }
    catches = pd.DataFrame(CATCH * shares / shares.sum(axis=0), fleets, stocks)
    return write_fishery(folder, catches, dict.fromkeys(stocks, model), scenario)


def measure(count: int) -> tuple[float, float]:
    """The seconds that a run takes, and its peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        study = write_study(Path(folder), count, time.time_ns())  # New catches find no cache.
        command = ["-m", "mse", "run", str(study), "--workers", "1", "--out", f"{folder}/out"]
        start = time.perf_counter()
        run = subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(run.pid, 0)
        if status:
            sys.exit("the run failed")
        return time.perf_counter() - start, usage.ru_maxrss / 1024


def main(counts: list[int]) -> None:
    measure(2)  # compiles the kernels
    print(f"{'stocks':>6}{'seconds':>10}{'a stock':>10}{'peak MB':>10}")
    for count in counts or (5, 10, 20):
        seconds, memory = measure(count)
        print(f"{count:6}{seconds:10.1f}{seconds / count:10.2f}{memory:10,.0f}")


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])))
