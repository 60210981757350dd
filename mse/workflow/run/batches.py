"""The job that a worker does: some procedures on one batch of one model."""

import time
from dataclasses import dataclass

from mse.inputs.scenario import Candidate
from mse.performance.measures import Measure, last_tacs_of, measure_all
from mse.results.variables import COUNTS, MODEL_COUNTS, SHARED
from mse.runtime.blocks import Block
from mse.runtime.outside_reads import watching
from mse.simulation.loop import simulate
from mse.simulation.operating_model import SystemModel
from mse.simulation.system import System


@dataclass(frozen=True)
class Finished:
    block: Block
    seconds: float
    reads: frozenset[str] = frozenset()  # from outside, which bar the block from the cache


def run_batch(
    model: SystemModel,
    seed: int,
    replicates: range,
    candidates: list[Candidate],
    measures: list[Measure] | None,
    with_shared: bool = False,
) -> dict[str, Finished]:
    """Simulate some procedures, and return each one's arrays, with any in common under SHARED.

    Given `measures`, only the statistics and the counts come back.
    """
    start = time.perf_counter()
    system = System(model, seed, replicates)
    shared = system.shared_results()
    counts = {name: shared[name] for name in MODEL_COUNTS}
    common = Finished(shared if measures is None else counts, time.perf_counter() - start)
    finished = {SHARED: common} if with_shared else {}
    for candidate in candidates:
        start = time.perf_counter()
        with watching() as reads:
            block = simulate(system, candidate)
            if measures is not None:
                statistics = measure_all(
                    measures, shared | block, model.years, last_tacs_of(model.layout)
                )
                block = statistics | {name: block[name] for name in COUNTS}
        for code in (candidate.code, *(each.code for each in measures or [])):
            reads |= set() if isinstance(code, str) else code.reads
        finished[candidate.name] = Finished(block, time.perf_counter() - start, frozenset(reads))
    return finished
