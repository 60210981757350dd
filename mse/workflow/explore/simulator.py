"""Simulates one more procedure on a study's models, which it keeps ready."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

from mse.inputs.scenario import Study
from mse.performance.tables import Performance
from mse.reporting.page.content import Json
from mse.reporting.page.report import run_content
from mse.results.variables import SHARED
from mse.results.writer import MemoryWriter
from mse.runtime.blocks import Block
from mse.runtime.runner import Runner
from mse.simulation.loop import Projection
from mse.simulation.operating_model import SystemModel, prepare
from mse.simulation.system import System
from mse.workflow.run.assembly import Source, assemble
from mse.workflow.run.outlines import condition_stocks, draws_of
from mse.workflow.run.reduction import reduction_of

MODELS_HELD, BATCHES_HELD = 24, 8


class Simulator:
    """Its results are those of `mse run`, since a replicate is the same in any batch."""

    def __init__(self, source: Source) -> None:
        self.source, self.study = source, source.study
        self.model = lru_cache(MODELS_HELD)(self.prepare)
        self.held: dict[tuple[str, range], tuple[System, Block]] = {}

    def prepare(self, name: str) -> SystemModel:
        fits = condition_stocks(self.study, [name], Runner())[name]
        return prepare(self.study, name, draws_of(fits))

    def system(self, model: str, batch: range) -> tuple[System, Block]:
        """A batch, and what its procedures share. The reference models' are kept."""
        if (model, batch) in self.held:
            return self.held[model, batch]
        system = System(self.model(model), self.study.keys.seed, batch)
        found = system, system.shared_results()
        if model in self.study.reference_models and len(self.held) < BATCHES_HELD:
            self.held[model, batch] = found
        return found

    def warm_up(self) -> None:
        """Load each rule's kernels, so that the first setting is as quick as the rest."""
        name = next(iter(self.study.reference_models))
        model = self.model(name)
        self.system(name, self.source.batches[0])
        few = System(model.over(model.years[:2]), self.study.keys.seed, range(2))
        for candidate in {
            each.code.digest: each for each in self.study.procedures.values()
        }.values():
            Projection(few, candidate).run()

    def steps(self, models: Sequence[str]) -> int:
        return len(models) * len(self.source.batches) * len(self.study.years)

    def content(
        self, study: Study, models: Sequence[str], colour: str, step: Callable[[], None]
    ) -> Json:
        """The page's content for a study's only procedure. `step` is called before each year."""
        ((name, candidate),) = study.procedures.items()
        system_of = lru_cache(1)(self.system)

        def block(model: str, procedure: str, batch: range) -> Block:
            system, shared = system_of(model, batch)
            kept = reduction_of(study, self.source.measures, batch)
            if procedure == SHARED:
                return kept.of_shared(shared)
            return kept.of_procedure(system.source, shared, Projection(system, candidate).run(step))

        source = replace(
            self.source,
            study=replace(study, fisheries={each: study.fisheries[each] for each in models}),
            outlines={each: self.source.outlines[each] for each in models},
            weights={each: self.source.weights[each] for each in models},
            block=block,
        )
        assemble(writer := MemoryWriter(list(study.base.layout.quotas)), source, [])
        return run_content(Performance(writer.results()), {name: colour})
