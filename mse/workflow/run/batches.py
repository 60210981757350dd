"""The job that a worker does: some procedures on one batch of one model."""

import time
from dataclasses import dataclass

from mse.inputs.scenario import Candidate
from mse.results.variables import SHARED
from mse.runtime.blocks import Block, StoredBlock
from mse.runtime.outside_reads import watching
from mse.runtime.packing import packed, repeating
from mse.simulation.loop import simulate
from mse.simulation.operating_model import SystemModel
from mse.simulation.system import System
from mse.workflow.run.reduction import Reduction


@dataclass(frozen=True)
class Finished:
    block: StoredBlock
    seconds: float
    reads: frozenset[str] = frozenset()  # from outside, which bar the block from the cache


def run_batch(
    model: SystemModel,
    seed: int,
    replicates: range,
    candidates: list[Candidate],
    reduction: Reduction,
    with_shared: bool = False,
    compress: bool = False,
) -> dict[str, Finished]:
    """Simulate some procedures, and return each one's arrays, with any in common under SHARED."""

    def stored(block: Block) -> StoredBlock:
        return {
            name: repeating(it) or (packed(it) if compress else it) for name, it in block.items()
        }

    start, finished = time.perf_counter(), {}
    system = System(model, seed, replicates)
    shared = system.shared_results()
    if with_shared:
        finished[SHARED] = Finished(
            stored(reduction.of_shared(shared)), time.perf_counter() - start
        )
    for candidate in candidates:
        start = time.perf_counter()
        with watching() as reads:
            block = reduction.of_procedure(model, shared, simulate(system, candidate))
        for code in (candidate.code, *(each.code for each in reduction.measures or [])):
            reads |= set() if isinstance(code, str) else code.reads
        finished[candidate.name] = Finished(
            stored(block), time.perf_counter() - start, frozenset(reads)
        )
    return finished
