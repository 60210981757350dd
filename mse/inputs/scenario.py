"""A study: operating models, candidate procedures and how they are judged."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, Problems, suggestion
from mse.inputs.code.functions import check_arguments, find_code, with_files
from mse.inputs.code.user_code import LiveCode, UserCode, UserFunction
from mse.inputs.content import shipped_procedures
from mse.inputs.fishery.checks import fishery_faults, renaming_faults, unknown
from mse.inputs.fishery.layout import ALL, Layout, LayoutBuilder
from mse.inputs.fishery.stocks import Stocks, load_stocks
from mse.inputs.fishery.summed_indices import read_summed, summed_faults
from mse.inputs.grids import ReferenceSet, reference_set
from mse.inputs.model import Model
from mse.inputs.procedure_grids import expand_grids
from mse.inputs.schema.scenario_keys import Limits, ScenarioFile
from mse.inputs.stock import Stock
from mse.inputs.tables.table_reports import TableReport
from mse.inputs.tables.yearly import Series
from mse.inputs.toml_files import Toml, read_toml, validate
from mse.inputs.variants import BASE, overlay

POOLED = "reference set"
LIVE = "<a function from Python>"


@dataclass(frozen=True)
class Candidate:
    """A procedure with its settings."""

    name: str
    code: UserCode | LiveCode
    parameters: Toml
    limits: Limits
    description: str = ""
    sees_truth: bool = False
    fault: str = ""  # "mixes replicates" or "keeps state", if a trial found so
    # If the rule is run for each of some stocks: the parameters that are that stock's own.
    stocks: dict[str, Toml] = field(default_factory=dict)


@dataclass(frozen=True)
class Fishery:
    """One operating model: the scenario's keys under it, each stock's model, and their layout."""

    keys: ScenarioFile
    models: dict[str, Model]
    layout: Layout


@dataclass(frozen=True)
class Study:
    """A scenario, read and checked. `changed` and `with_procedure` return new studies."""

    path: Path
    content: Toml = field(repr=False)
    keys: ScenarioFile = field(repr=False)
    stocks: Stocks = field(repr=False)
    base: Fishery = field(repr=False)  # whose tables procedures see
    fisheries: dict[str, Fishery] = field(repr=False)  # by operating model
    procedures: dict[str, Candidate] = field(repr=False)
    texts: dict[Path, str] = field(repr=False)
    live: dict[str, UserFunction] = field(repr=False)
    reference: ReferenceSet = field(repr=False)

    @cached_property
    def years(self) -> Array:
        return np.arange(self.keys.first_year, self.keys.last_year + 1)

    @property
    def stock(self) -> Stock:
        """The stock of a study that has only one."""
        (only,) = self.stocks.files.values()
        return only

    @property
    def models(self) -> dict[str, Model]:
        """By operating model, the model of a study's only stock."""
        (only,) = self.stocks.files
        return {name: each.models[only] for name, each in self.fisheries.items()}

    @property
    def every_model(self) -> list[Model]:
        return [model for each in self.fisheries.values() for model in each.models.values()]

    @property
    def is_mixed(self) -> bool:
        """Whether it has several stocks."""
        return self.base.layout.is_mixed

    @property
    def last_tac(self) -> float | None:
        return self.last_tac_of(ALL)

    def last_tac_of(self, quota: str) -> float | None:
        """The TAC before the first year, of a stock or a quota."""
        tac = self.base.layout.quotas[quota if self.is_mixed else ALL].last_tac
        return None if math.isnan(tac) else tac

    @cached_property
    def summed_indices(self) -> tuple[dict[str, Series], list[TableReport]]:
        """The record of each, and a report on each of their tables."""
        return read_summed(self.keys.summed_indices, self.base.models, self.path)

    def description_of(self, name: str) -> str:
        """What sets an operating model apart."""
        trial, models = self.keys.variants.get(name), self.fisheries[name].models
        if trial and trial.description:
            return trial.description
        if not self.is_mixed:
            return "" if trial else next(iter(models.values())).keys.description
        changed = {
            stock: it.keys.description or it.name for stock, it in models.items() if it.name != BASE
        }
        return "; ".join(f"{stock}: {text}" for stock, text in changed.items())

    @property
    def kept(self) -> int:
        """How many replicates keep their trajectories."""
        return min(self.keys.replicates, self.keys.keep_trajectories or self.keys.replicates)

    @property
    def in_single_precision(self) -> bool:
        """Whether trajectories are stored so."""
        return self.keys.trajectory_precision == "single"

    @property
    def weights(self) -> dict[str, float]:
        """Each model's share of the reference set; 0 for a robustness model. It is before any
        weighting by likelihood."""
        total = sum(self.reference.weights.values()) or 1
        return {name: self.reference.weights.get(name, 0.0) / total for name in self.fisheries}

    @property
    def reference_models(self) -> dict[str, float]:
        """The models that results are first shown under, with their weights.

        They are the reference set, or the first model of a study that has only robustness models.
        """
        pooled = {name: weight for name, weight in self.weights.items() if weight}
        return pooled or {next(iter(self.fisheries)): 1.0}

    def _rebuilt(self, content: Toml, more_live: dict[str, UserFunction] | None = None) -> "Study":
        """A study of the same file, with other content."""
        live = self.live | (more_live or {})
        return build_study(self.path, content, self.texts[self.path], live)

    def changed(self, changes: Toml | None = None, /, **keys: object) -> "Study":
        """A copy with other keys, nested as in the file: `changed(procedures={"f0.1": {...}})`."""
        return self._rebuilt(overlay(self.content, plain_table({**(changes or {}), **keys})))

    def with_procedure(
        self,
        name: str,
        function: UserFunction,
        parameters: Toml | None = None,
        limits: Toml | None = None,
    ) -> "Study":
        """A copy with one more procedure, given as a function."""
        use = f"{LIVE}{name}"
        table = {"use": use, "parameters": parameters or {}, "limits": plain_table(limits or {})}
        content = {**self.content, "procedures": {**self.content["procedures"], name: table}}
        return self._rebuilt(content, {use: function})

    def only(self, models: Iterable[str] = (), procedures: Iterable[str] = ()) -> "Study":
        """A copy with just these models and procedures. Any variant of the stock can be named."""
        study, names = self, list(dict.fromkeys([models] if isinstance(models, str) else models))
        if names:
            weights = self.reference.weights
            reference = {name: weights[name] for name in names if name in weights}
            robustness = [name for name in names if name not in reference]
            chosen = {"reference": reference, "robustness": robustness}
            kept_keys = self.keys.operating_models.model_dump(
                include={"table", "weight_by"}, exclude_none=True
            )
            study = self._rebuilt({**self.content, "operating_models": chosen | kept_keys})
        wanted = [procedures] if isinstance(procedures, str) else list(procedures)
        kept = {each: self.procedures[each] for name in wanted for each in self._meant_by(name)}
        if not kept:
            return study
        written_out = expand_grids(self.content, self.path)["procedures"]
        tables = {name: written_out[name] for name in kept}
        return replace(study, procedures=kept, content={**study.content, "procedures": tables})

    def _meant_by(self, name: str) -> list[str]:
        """The procedure of this name, or else the members of the grid."""
        if name in self.procedures:
            return [name]
        members = members_of(self, name)
        # With no such grid, the first release's commands still find those named as its members.
        if members := members or [it for it in self.procedures if it.startswith(f"{name} (")]:
            return members
        raise InputError(f"{self.path}: no procedure '{name}'; {suggestion(name, self.procedures)}")


def members_of(study: Study, grid: str) -> list[str]:
    return [it for it in study.procedures if grid and study.keys.procedures[it].member_of == grid]


def procedure_hint(study: Study, name: str) -> str:
    """What to try in place of a name that is no procedure's."""
    if members := members_of(study, name):
        return f"it is a grid, so name one of its procedures, such as '{members[0]}'"
    return suggestion(name, study.procedures)


def plain_table(table: Toml) -> Toml:
    return {str(key): plain(each) for key, each in table.items()}


def plain(value: object) -> object:
    """Python's tuples, NumPy's numbers and whole-number keys, as TOML would have given them."""
    if isinstance(value, dict):
        return plain_table(value)
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read and check a scenario, with its stock, tables and procedures."""
    file = Path(path)
    file = file / "scenario.toml" if (file / "scenario.toml").is_file() else file
    content, text = read_toml(file)
    if "history" in content and "procedures" not in content:
        raise InputError(f"{file}: expected a scenario, but this is a model; `mse fit` takes those")
    return build_study(file, content, text, live={})


def build_study(path: Path, content: Toml, text: str, live: dict[str, UserFunction]) -> Study:
    keys = validate(ScenarioFile, expand_grids(content, path), str(path))
    problems, texts = Problems(), {path: text}
    procedures = {}
    for name in keys.procedures:
        with problems.gathered():
            procedures[name] = read_candidate(name, keys, path, live, texts)
    with problems.gathered():
        stocks = load_stocks(keys, path)
        reference = reference_set(keys.operating_models, stocks, path)
        robustness = keys.operating_models.robustness
        for name in set(robustness) & set(reference.weights):
            raise InputError(f"{path}: operating_models: '{name}' is listed twice")
        names = [*reference.weights, *robustness]
        models = stocks.models([BASE, *names])
    problems.raise_any()
    faults = [*renaming_faults(stocks), *mismatches(keys, models)]
    Problems(f"{path}: {fault}" for fault in faults).raise_any()
    fisheries = {name: fishery_of(name, content, stocks, each) for name, each in models.items()}
    for each in stocks.files.values():
        texts |= each.texts
    chosen = {name: fisheries[name] for name in names}
    study = Study(
        path, content, keys, stocks, fisheries[BASE], chosen, procedures, texts, live, reference
    )
    Problems(f"{path}: {fault}" for fault in unknown_names(study)).raise_any()
    return study


def fishery_of(name: str, content: Toml, stocks: Stocks, models: dict[str, Model]) -> Fishery:
    keys, where = stocks.scenario, str(stocks.path)
    if name in keys.variants:
        where = f"{where}, variant {name}"
        changes = keys.variants[name].model_dump(
            exclude_unset=True, exclude={"description", "stocks"}
        )
        changed = overlay(content, changes) | {"procedures": {"any": {"use": ""}}}
        if "recruitment_correlation" in changes:
            changed["recruitment_correlation"] = changes["recruitment_correlation"]
        keys = validate(ScenarioFile, changed, where)
        if what_is_recorded(keys) != what_is_recorded(stocks.scenario):
            raise InputError(
                f"{where}: procedures have the same records under every operating model, so it"
                " cannot change which catches and indices are summed"
            )
    layout = LayoutBuilder(stocks, models, keys).build()
    faults = list(fishery_faults(keys, layout, models))
    for index, summed in keys.summed_indices.items():
        faults += summed_faults(index, summed, models)
    Problems(f"{where}: {fault}" for fault in faults).raise_any()
    return Fishery(keys, models, layout)


def what_is_recorded(keys: ScenarioFile) -> object:
    indices = {
        name: (it.sum_of, it.file, it.parts_known) for name, it in keys.summed_indices.items()
    }
    return indices, {name for name, each in keys.fleets.items() if not each.catch_by_stock}


def read_candidate(
    name: str, keys: ScenarioFile, path: Path, live: dict[str, UserFunction], texts: dict[Path, str]
) -> Candidate:
    table, where = keys.procedures[name], f"{path}: procedures.{name}"
    if not name.strip() or not name.isprintable():
        raise InputError(f"{path}: procedures: expected a printable name, found {name!r}")
    code: UserCode | LiveCode
    if table.use in live:
        code = LiveCode(live[table.use])
    else:
        code = find_code(table.use, path.parent, shipped_procedures(), where)
        texts |= {Path(file): text for file, text in code.sources.values()}
    function, parameters = code.load(), with_files(table.parameters, path.parent, texts)
    sees_truth = getattr(function, "sees_truth", False)
    if sees_truth and not getattr(function, "vectorized", True):
        raise InputError(
            f"{where}: a yardstick takes all replicates at once; it must be vectorized"
        )
    stocks = {stock: with_files(own, path.parent, texts) for stock, own in table.stocks.items()}
    for stock, own in (stocks or {"": {}}).items():
        place = f"{where}, for {stock}" if stock else where
        check_arguments(function, 1 + sees_truth, parameters | own, place)
    description = table.description or (function.__doc__ or "").strip().split("\n")[0]
    return Candidate(name, code, parameters, table.limits, description, sees_truth, stocks=stocks)


def mismatches(keys: ScenarioFile, models: dict[str, dict[str, Model]]) -> Iterable[str]:
    """Where the models, by operating model and stock, are at odds with the base or the years."""
    for name, stocks in models.items():
        for stock, model in stocks.items():
            base, label = (
                models[BASE][stock],
                f"'{name}'" if len(stocks) == 1 else f"{stock} under '{name}'",
            )
            if model.last_year + 1 != keys.first_year:
                cure = "TACs already set for later years go in a procedure's limits.agreed"
                if len({each.last_year for each in stocks.values()}) > 1:
                    cure = (
                        "every stock's catches must end in one year, so give the shorter a longer"
                        " table as stocks.NAME.model.history.catch"
                    )
                yield (
                    f"first_year: expected {model.last_year + 1}, the year after the last catch of"
                    f" {label}; {cure}"
                )
                return
            for kind in ("indices", "compositions", "numbers_at_age"):
                for series in set(getattr(model.keys.future, kind)) - set(getattr(base.keys, kind)):
                    yield (
                        f"{label} goes on with '{series}', which the base model lacks; procedures"
                        " see only the base's data"
                    )
        if name == POOLED:
            yield f"operating_models: the name '{POOLED}' is taken by the pooled models"


def series_of(study: Study) -> list[str]:
    """The series that procedures see. With several stocks, a stock's own is "stock.series"."""
    if not study.is_mixed:
        return list(study.stock.model().indices)
    sums = study.keys.summed_indices.values()
    hidden = {part for each in sums if not each.parts_known for part in each.sum_of}
    own = [f"{stock}.{name}" for stock, it in study.base.models.items() for name in it.indices]
    return [*(name for name in own if name not in hidden), *study.summed_indices[0]]


def unknown_names(study: Study) -> Iterable[str]:
    series, layout = series_of(study), study.base.layout
    protocol = study.keys.exceptional_circumstances
    for name in set((protocol and protocol.series) or []) - set(series):
        yield f"exceptional_circumstances.series: no '{name}'; {suggestion(name, series)}"
    for name, statistic in study.keys.statistics.items():
        named = [statistic.stock] if statistic.stock else []
        yield from unknown(f"statistics.{name}.stock", "stock", named, layout.stocks)
    for name, candidate in study.procedures.items():
        key, limits = f"procedures.{name}", candidate.limits
        if candidate.stocks and not study.is_mixed:
            yield f"{key}.stocks: needs several stocks"
        yield from unknown(f"{key}.stocks", "stock", candidate.stocks, layout.stocks)
        quotas = filter(None, layout.quotas)
        yield from unknown(f"{key}.limits.quotas", "quota", limits.quotas, quotas)
        if limits.lifted_when and (index := limits.lifted_when.index) not in series:
            yield f"{key}.limits.lifted_when.index: no '{index}'; {suggestion(index, series)}"
