"""The closed loop's speed on one core, beside a plain loop's: python -m benchmarks.loop
[ROW ...]
"""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import lambertw
from threadpoolctl import threadpool_limits

import mse
from benchmarks import plain_loop
from mse.runtime.runner import Runner
from mse.simulation.loop import simulate
from mse.simulation.operating_model import prepare
from mse.simulation.system import System
from mse.workflow.run.outlines import condition_stocks, draws_of
from mse.workflow.run.plan import LONG_BATCH

SCENARIOS = Path(__file__).parent.parent / "scenarios"
FOX = {"procedures": {"fmsy": {"use": "fox_f0n", "parameters": {"n": 0.1}}}}
QUICK_DRAWS = {"model": {"conditioning": {"method": "normal"}}}
SECONDS = 3.0


@dataclass(frozen=True)
class Row:
    scenario: str
    changes: dict[str, Any]
    procedure: str
    plain_rule: Callable[[dict[str, Any]], plain_loop.Rule] | None = None
    plain_replicates: int = 2


fox = plain_loop.production(
    "fox", lambda n: 1 - lambertw(n * np.e).real, use_cvs=True, use_timing=True
)
ROWS = {
    "constant": Row("monkfish_robustness", {}, "constant_8000", plain_loop.constant, 200),
    "trend": Row("monkfish_robustness", {}, "trend", plain_loop.trend, 100),
    "schaefer": Row(
        "monkfish_robustness",
        {},
        "f0.1",
        plain_loop.production("schaefer", lambda n: (1 - n) / 2),
        5,
    ),
    "fox": Row("monkfish_robustness", FOX, "fmsy", fox, 5),
    "age_structured": Row(
        "namibian_hake_omp", QUICK_DRAWS, "adopted", plain_loop.age_structured, 2
    ),
    "west_coast": Row("west_coast_hake_omp", QUICK_DRAWS, "adopted"),
    "west_global": Row("west_coast_hake_omp", QUICK_DRAWS, "global_search"),
}


def measure(row: Row) -> tuple[float, float, float]:
    """Our rate, the plain loop's, and the largest relative gap between their TACs."""
    study = mse.load_study(SCENARIOS / f"{row.scenario}.toml").changed(row.changes).only(["base"])
    model = prepare(study, "base", draws_of(condition_stocks(study, ["base"], Runner())["base"]))
    candidate, years = study.procedures[row.procedure], len(study.years)
    system = System(model, 1, range(row.plain_replicates))
    (world,) = system.worlds
    ours, start = simulate(system, candidate)["tac"].T, time.perf_counter()
    plain_rate = gap = np.nan
    if rule := row.plain_rule:
        plain = [
            plain_loop.plain_tacs(world, each, rule(candidate.parameters), candidate.limits)
            for each in world.replicates
        ]
        plain_rate = world.count * years / (time.perf_counter() - start)
        if not (gap := float(np.abs(ours / plain - 1).max())) < 0.005:
            sys.exit(f"{row.procedure}: the two loops' TACs differ by {gap:.2%}")
    times: list[float] = []
    while sum(times) < SECONDS or len(times) < 3:
        # A new batch each time, with its own draws, which no other procedure shares.
        batch, start = (
            range(len(times) * LONG_BATCH, (len(times) + 1) * LONG_BATCH),
            time.perf_counter(),
        )
        simulate(System(model, 1, batch), candidate)
        times.append(time.perf_counter() - start)
    return LONG_BATCH * years / float(np.median(times)), plain_rate, gap


def main(names: list[str]) -> None:
    print("Replicate-years a second, on one core")
    print(f"{'':16}{'mse':>12}{'plain loop':>12}{'ratio':>9}{'TACs differ by':>16}")
    for name in names or ROWS:
        with threadpool_limits(1):
            ours, plain, gap = measure(ROWS[name])
        rates = f"{ours:12,.0f}{plain:12,.0f}{ours / plain:9,.0f}"
        print(f"{name:16}{rates}{gap:16.1e}")


if __name__ == "__main__":
    main(sys.argv[1:])
