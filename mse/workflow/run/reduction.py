"""What a worker keeps of the arrays that it has simulated."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mse.inputs.scenario import Study
from mse.performance.measures import Measure, last_tacs_of, measure_all
from mse.results.variables import COUNTS, MODEL_COUNTS
from mse.runtime.blocks import Block

if TYPE_CHECKING:  # A run served by the cache needs no numba.
    from mse.simulation.operating_model import SystemModel


@dataclass(frozen=True)
class Reduction:
    measures: list[Measure] | None  # the statistics, if they are to be worked out at once
    trajectories: bool
    precision: type[np.floating] = np.float64  # of the trajectories

    def of_shared(self, shared: Block) -> Block:
        return self.kept(shared, MODEL_COUNTS)

    def of_procedure(self, model: "SystemModel", shared: Block, block: Block) -> Block:
        if self.measures is None:
            return block
        last_tacs = last_tacs_of(model.layout)
        statistics = measure_all(self.measures, shared | block, model.years, last_tacs)
        return self.kept(block, COUNTS) | statistics

    def kept(self, block: Block, counts: list[str]) -> Block:
        if not self.trajectories:
            return {name: block[name] for name in counts}
        with np.errstate(over="ignore"):
            return {
                name: it.astype(self.precision, copy=False)
                if it.ndim > 1 and it.dtype == float
                else it
                for name, it in block.items()
            }


def reduction_of(study: Study, measures: list[Measure], replicates: range) -> Reduction:
    """Statistics are left for later only if whole trajectories are kept to work them out from."""
    if replicates.start >= study.kept:
        return Reduction(measures, trajectories=False)
    if study.in_single_precision:
        return Reduction(measures, trajectories=True, precision=np.float32)
    return Reduction(None, trajectories=True)
