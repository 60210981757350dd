"""Which blocks a study needs, which of them are stored, and the jobs that make the rest."""

import datetime
import itertools
import math
import sys
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from mse.conditioning.cached import fit_key, fit_path
from mse.errors import RunError
from mse.inputs.code.model_parameter import ModelParameter
from mse.inputs.code.user_code import UserCode
from mse.inputs.scenario import Candidate, Fishery, Study
from mse.performance.measures import Measure
from mse.results.variables import SHARED
from mse.runtime.blocks import Blocks, StoredBlock
from mse.runtime.cache import (
    cache_folder,
    digest,
    fetch,
    library_versions,
    mark_used,
    source_digest,
    store,
)
from mse.runtime.progress import Work
from mse.runtime.runner import Job, Runner, Shared
from mse.workflow.run.outlines import Fits, Outline, condition_stocks, draws_of, in_lots, outline_of
from mse.workflow.run.reduction import Reduction, reduction_of
from mse.workflow.run.sharing import Piece, Sharing

BATCH = 2000
# A large batch shares out the cost of each year's Python; a small one loses less to an
# interruption.
LONG_RUN, LONG_BATCH = 100_000, 12_000
PLAIN_CONTAINERS = (dict, list, tuple, ModelParameter)
FISHERY_KEYS = {
    "quotas",
    "fleets",
    "prices",
    "summed_indices",
    "recruitment_correlation",
    "same_draws",
}
MOST_CELLS = 2_000_000  # in a batch: parts, ages, fleets, seasons and replicates multiplied
SIMULATING = (
    "runtime",
    "population",
    "observation",
    "inputs",
    "fitting",
    "management",
    "simulation",
    "results",
    "workflow",
)


def is_plain(value: object) -> bool:
    """Whether `repr` tells all about a value, as it does not of a large table or an object."""
    if isinstance(value, dict | list | tuple) and type(value) in PLAIN_CONTAINERS:
        return all(map(is_plain, value.items() if isinstance(value, dict) else value))
    return value is None or isinstance(value, str | int | float | datetime.date | datetime.time)


def unhashed(user: Candidate | Measure) -> set[str]:
    """What a procedure or statistic is known, before it runs, to use that no hash covers."""
    parameters = user.parameters, user.stocks
    found = set() if is_plain(parameters) else {"an object as a parameter"}
    if user.fault:
        found.add(f"code that {user.fault}")
    if isinstance(user.code, UserCode):
        found |= user.code.unseen_reads()
    return found if isinstance(user.code, str) else found | user.code.reads


def code_key(user: Candidate | Measure) -> object:
    """What the code's own digest leaves out. A random key is never found again."""
    if unhashed(user):
        return uuid.uuid4().hex
    return user.code.libraries() if isinstance(user.code, UserCode) else {}


def procedure_key(candidate: Candidate) -> str:
    settings = repr(candidate.parameters), repr(candidate.stocks), candidate.limits.model_dump()
    return digest(candidate.code.digest, code_key(candidate), *settings)


def run_key(study: Study) -> str:
    """A hash of what all of a study's operating models share."""
    keys, summed = study.keys, study.summed_indices[0]
    names = {stock: each.fleets for stock, each in study.stocks.keys.items() if each.fleets}
    return digest(
        keys.first_year, keys.last_year, keys.seed, fishery_key(study.base), names, summed
    )


def fishery_key(fishery: Fishery) -> str:
    keys = fishery.keys.model_dump(include=FISHERY_KEYS)
    last_tacs = [each.last_tac for each in fishery.layout.quotas.values()]
    models = [each.digest() for each in fishery.models.values()]
    return digest(repr(keys), repr(last_tacs), models, fishery.layout.stocks)


class Plan:
    def __init__(
        self, study: Study, measures: list[Measure], blocks: Blocks, batch: int | None
    ) -> None:
        self.study, self.measures, self.blocks, self.batch = study, measures, blocks, batch
        self.fits: dict[str, Fits] = {}  # of the latest lot only
        self.outlines: dict[str, Outline] = {}
        self.prepared: dict[str, Shared] = {}
        self.unhashed = {name: unhashed(each) for name, each in study.procedures.items()}
        self.unhashed_by_measures = set().union(*map(unhashed, measures))
        self.told: set[str] = set()
        run, code = run_key(study), (source_digest(*SIMULATING), library_versions("numba"))
        self.model_keys = {
            name: digest(run, code, fishery_key(each), [fit_key(it) for it in each.models.values()])
            for name, each in study.fisheries.items()
        }
        procedure_keys = {name: procedure_key(each) for name, each in study.procedures.items()}
        self.procedure_keys = {SHARED: "", **procedure_keys}
        self.measures_key = digest([(each.digest(), code_key(each)) for each in measures])

    def condition(self, runner: Runner, models: Iterable[str] = ()) -> None:
        """Condition some models, by default all, and let go of the draws of any others."""
        runner.release(self.prepared.values())
        self.fits, self.prepared = {}, {}
        study = self.study
        self.fits = condition_stocks(study, models or study.fisheries, runner)
        for name, fits in self.fits.items():
            self.outlines[name] = outline_of(study.fisheries[name].models, fits, study.kept)
            store(self.outline_path(name), self.outlines[name])

    def outline_path(self, model: str) -> Path:
        stocks = self.study.fisheries[model].models.values()
        descriptions = [each.keys.description for each in stocks]
        key = digest(self.model_keys[model], descriptions, self.study.kept, source_digest())
        return cache_folder("fits") / key

    def mark_needs(self) -> None:
        """Mark all that the study will read from the cache as used, so that no run drops it."""
        for model in self.study.every_model:
            mark_used(fit_path(model))
        ends = self.batches[0], self.batches[-1]  # with trajectories, and perhaps without
        for name in self.study.fisheries:
            mark_used(self.outline_path(name))
            for procedure, batch in itertools.product(self.procedure_keys, ends):
                self.blocks.shelf(self.key(name, procedure, batch))

    def complete(self, runner: Runner) -> None:
        """Condition and simulate every model, a lot at a time."""
        lots = in_lots(self.study, self.study.fisheries, runner)
        with runner.overall("Lots of models", len(lots)) as advance:
            for lot in lots:
                # A model with nothing left to simulate needs only its outline, and not its draws.
                wanted = list(itertools.product(lot, self.batches))
                stored = {name: fetch(self.outline_path(name), Outline) for name in lot}
                self.outlines |= {name: each for name, each in stored.items() if each}
                if self.missing(wanted) or not all(stored.values()):
                    self.condition(runner, lot)
                    self.fill(runner, wanted)
                advance()

    @cached_property
    def batches(self) -> list[range]:
        study = self.study
        # Long-lived stocks have more numbers to hold for each replicate.
        cells = max(
            sum(
                len(it.part_areas) * len(it.ages) * len(it.fleets) * len(it.seasons)
                for it in (model.structure for model in each.models.values())
            )
            for each in study.fisheries.values()
        )
        usual = LONG_BATCH if self.study.keys.replicates >= LONG_RUN and cells <= 25 else BATCH
        large = min(BATCH // 2, 50 * math.ceil(MOST_CELLS / cells / 50))
        batch = self.batch or (usual if cells < 100 else large)
        edges = sorted({*range(0, study.keys.replicates, batch), study.kept, study.keys.replicates})
        return [range(*ends) for ends in itertools.pairwise(edges)]

    def reduction(self, replicates: range) -> Reduction:
        return reduction_of(self.study, self.measures, replicates)

    def key(self, model: str, procedure: str, replicates: range) -> str:
        kept = self.reduction(replicates)
        statistics = self.measures_key if kept.measures is not None and procedure != SHARED else ""
        form = kept.trajectories, kept.precision.__name__, statistics
        return digest(self.model_keys[model], self.procedure_keys[procedure], form)

    def missing(
        self, only: list[tuple[str, range]] | None = None
    ) -> dict[tuple[str, range], list[str]]:
        """The procedures that each model and stretch of replicates still needs."""
        found = defaultdict(list)
        for model, batch in only or itertools.product(self.study.fisheries, self.batches):
            for procedure in self.procedure_keys:
                for part in self.blocks.missing(self.key(model, procedure, batch), batch):
                    found[model, part].append(procedure)
        return found

    def fill(self, runner: Runner, only: list[tuple[str, range]] | None = None) -> None:
        missing = self.missing(only)
        if not missing:
            return
        from mse.workflow.run.batches import run_batch  # A run served by the cache needs no numba.

        study = self.study
        if not (needed := {model for model, _ in missing}) <= set(self.fits):
            self.condition(runner, sorted(needed))
        rules = {name: each.code.digest for name, each in study.procedures.items()}
        sharing, years = Sharing(missing, runner.threads(), rules), len(study.years)

        def jobs() -> Iterator[tuple[Piece, Job]]:
            for piece in sharing:
                model, part, names = piece
                candidates = [study.procedures[name] for name in names if name != SHARED]
                kept = self.reduction(part)
                given = self.operating_model(model), study.keys.seed, part, candidates, kept
                # Doubles shrink by only a quarter, which pays on a network but not on a disk.
                compress = runner.is_remote or kept.precision is np.float32
                yield piece, (run_batch, *given, SHARED in names, compress)

        work = Work("Simulating", sharing.size * years, "replicate-years")
        for piece, finished in runner.stream(work, jobs(), lambda piece: piece.size * years):
            model, part, names = piece
            for name in names:
                sharing.measured(name, part, finished[name].seconds)
                outside = self.outside(name, part) | finished[name].reads
                key = self.key(model, name, part)
                self.blocks.save(key, part, finished[name].block, reusable=not outside)
                if outside and runner.progress and name not in self.told:
                    self.told.add(name)
                    print(f"'{name}' is not cached: it uses {min(outside)}", file=sys.stderr)

    def block(self, runner: Runner, model: str, procedure: str, batch: range) -> StoredBlock:
        """A stored block, made again if it has gone."""
        for _ in range(20):
            if (block := self.blocks.read(self.key(model, procedure, batch), batch)) is not None:
                return block
            self.fill(runner, [(model, batch)])
        raise RunError("the cache keeps losing its files; is something else clearing it?")

    def outside(self, procedure: str, replicates: range) -> set[str]:
        if procedure == SHARED:
            return set()
        by_measures = (
            set() if self.reduction(replicates).measures is None else self.unhashed_by_measures
        )
        return self.unhashed[procedure] | by_measures

    def operating_model(self, name: str) -> Shared:
        from mse.simulation.operating_model import prepare

        if name not in self.prepared:
            self.prepared[name] = Shared(prepare(self.study, name, draws_of(self.fits[name])))
        return self.prepared[name]

    def share_missing(self, replicates: range) -> float:
        """The share of blocks not yet stored, for replicates that all keep trajectories or none."""
        pairs = list(itertools.product(self.study.fisheries, self.procedure_keys))
        gaps = (self.blocks.missing(self.key(*pair, replicates), replicates) for pair in pairs)
        missing = sum(len(part) for parts in gaps for part in parts)
        return missing / max(len(replicates) * len(pairs), 1)
