"""Which blocks a study needs, which of them are stored, and the jobs that make the rest."""

import itertools
import math
import uuid
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from mse.conditioning.cached import fit_key
from mse.conditioning.draws import Conditioned
from mse.execution.blocks import Blocks
from mse.execution.cache import digest, library_versions, source_digest
from mse.execution.outside_reads import watching
from mse.execution.runner import Runner, Shared
from mse.performance.measures import Measure
from mse.study.scenario import Study

SHARED = ""  # The block that a model's procedures share; no procedure can have this name.
BATCH = 2000
SIMULATING = ("execution", "study", "population", "management", "simulation", "workflow")


def code_key(code: Any) -> str:
    """Code that reads other files as it loads may differ from run to run in ways we cannot see."""
    with watching() as reads:
        if not isinstance(code, str):
            code.load()
    return uuid.uuid4().hex if reads else ""


class Plan:
    def __init__(
        self,
        study: Study,
        fits: dict[str, Conditioned],
        measures: list[Measure],
        blocks: Blocks,
        batch: int | None,
    ) -> None:
        self.study, self.fits, self.measures, self.blocks = study, fits, measures, blocks
        self.prepared: dict[str, Shared] = {}
        # Long-lived stocks have more numbers to hold for each replicate.
        cells = max(
            fit.draws.numbers[..., 0].size * len(study.models[name].keys.fleets)
            for name, fit in fits.items()
        )
        batch = batch or (BATCH if cells < 100 else BATCH // 2)
        edges = sorted({*range(0, study.keys.replicates, batch), study.kept, study.keys.replicates})
        self.batches = [range(*ends) for ends in itertools.pairwise(edges)]
        keys = study.keys
        run = (
            keys.first_year,
            keys.last_year,
            keys.seed,
            study.last_tac,
            study.stock.model().digest(),
        )
        code = source_digest(*SIMULATING), library_versions("numba")
        self.model_keys = {
            name: digest(run, code, fit_key(each), each.digest())
            for name, each in study.models.items()
        }
        self.procedure_keys = {SHARED: ""} | {
            name: digest(
                each.code.digest,
                code_key(each.code),
                repr(each.parameters),
                each.limits.model_dump(),
            )
            for name, each in study.procedures.items()
        }
        self.measures_key = digest([(each.digest(), code_key(each.code)) for each in measures])

    def keeps(self, replicates: range) -> bool:
        return replicates.start < self.study.kept

    def key(self, model: str, procedure: str, replicates: range) -> str:
        statistics = "" if self.keeps(replicates) else self.measures_key
        return digest(self.model_keys[model], self.procedure_keys[procedure], statistics)

    def missing(self, only: Any = None) -> dict[tuple[str, range], list[str]]:
        """The procedures that each model and stretch of replicates still needs."""
        found = defaultdict(list)
        for model, batch in only or itertools.product(self.study.models, self.batches):
            for procedure in self.procedure_keys:
                for part in self.blocks.missing(self.key(model, procedure, batch), batch):
                    found[model, part].append(procedure)
        return found

    def fill(self, runner: Runner, only: Any = None) -> None:
        missing = self.missing(only)
        if not missing:
            return
        from mse.workflow.batches import run_batch  # A run served by the cache needs no numba.

        study, jobs = self.study, {}
        for model, part, names in shared_out(missing, runner.threads()):
            candidates = [study.procedures[name] for name in names if name != SHARED]
            measures = None if self.keeps(part) else self.measures
            jobs[model, part, names] = (
                run_batch,
                self.operating_model(model),
                study.keys.seed,
                part,
                candidates,
                measures,
            )
        for (model, part, names), finished in runner.run("Simulating", jobs):
            for name in names:
                self.blocks.save(
                    self.key(model, name, part), part, finished[name].block, finished[name].reusable
                )

    def operating_model(self, name: str) -> Shared:
        if name not in self.prepared:
            self.prepared[name] = Shared(prepare(self.study, name, self.fits[name]))
        return self.prepared[name]

    def share_missing(self) -> float:
        """Of the blocks with trajectories, which take nearly all the space."""
        kept, pairs = (
            range(self.study.kept),
            list(itertools.product(self.study.models, self.procedure_keys)),
        )
        missing = sum(
            len(part) for pair in pairs for part in self.blocks.missing(self.key(*pair, kept), kept)
        )
        return missing / (len(kept) * len(pairs))


def shared_out(
    missing: dict[tuple[str, range], list[str]], threads: int
) -> Iterator[tuple[str, range, tuple[str, ...]]]:
    """Procedures share a job, and with it their random draws, unless that would leave
    threads idle.
    """
    groups = 1 if threads == 1 else math.ceil(4 * threads / len(missing))
    pairs = sum(max(len(set(names) - {SHARED}), 1) for names in missing.values())
    cuts = math.ceil(threads / pairs)
    for (model, part), names in missing.items():
        procedures = [name for name in names if name != SHARED]
        # A job's results wait in memory until all are done, so it takes few procedures.
        count = max(min(groups, len(procedures)), math.ceil(len(procedures) / 8), 1)
        step = math.ceil(len(part) / cuts)
        for start, group in itertools.product(range(0, len(part), step), range(count)):
            shared = [SHARED] if group == 0 and SHARED in names else []
            yield model, part[start : start + step], (*shared, *procedures[group::count])


def prepare(study: Study, name: str, fit: Conditioned) -> Any:
    from mse.simulation.operating_model import OperatingModel, reference_points
    from mse.simulation.recorded import recorded_history

    model, years = study.models[name], range(study.keys.first_year, study.keys.last_year + 1)
    recorded = recorded_history(study.stock.model(), study.last_tac)
    return OperatingModel(
        model, fit.draws, years, recorded, study.last_tac, reference_points(model, fit.draws, years)
    )
