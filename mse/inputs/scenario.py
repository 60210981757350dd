"""A study: operating models, candidate procedures and how they are judged."""

import itertools
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, Problems, suggestion
from mse.inputs import bounds
from mse.inputs.content import shipped_procedures
from mse.inputs.functions import check_arguments, find_code, with_files
from mse.inputs.grids import ReferenceSet, reference_set
from mse.inputs.model import Model
from mse.inputs.schema.scenario_keys import Limits, ScenarioFile
from mse.inputs.stock import Stock, load_stock
from mse.inputs.toml_files import Toml, read_toml, validate
from mse.inputs.user_code import LiveCode, UserCode, UserFunction
from mse.inputs.variants import overlay, without_removed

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


@dataclass(frozen=True)
class Study:
    """A scenario, read and checked. `changed` and `with_procedure` return new studies."""

    path: Path
    content: Toml = field(repr=False)
    keys: ScenarioFile = field(repr=False)
    stock: Stock = field(repr=False)
    models: dict[str, Model] = field(repr=False)
    procedures: dict[str, Candidate] = field(repr=False)
    texts: dict[Path, str] = field(repr=False)
    live: dict[str, UserFunction] = field(repr=False)
    reference: ReferenceSet = field(repr=False)

    @cached_property
    def years(self) -> Array:
        return np.arange(self.keys.first_year, self.keys.last_year + 1)

    @property
    def last_tac(self) -> float | None:
        return self.stock.model().last_tac if self.keys.last_tac is None else self.keys.last_tac

    @property
    def kept(self) -> int:
        """How many replicates keep their trajectories."""
        return min(self.keys.replicates, self.keys.keep_trajectories or self.keys.replicates)

    @property
    def weights(self) -> dict[str, float]:
        """Each model's share of the reference set; 0 for a robustness model. It is before any
        weighting by likelihood."""
        total = sum(self.reference.weights.values()) or 1
        return {name: self.reference.weights.get(name, 0.0) / total for name in self.models}

    @property
    def reference_models(self) -> dict[str, float]:
        """The models that results are first shown under, with their weights.

        They are the reference set, or the first model of a study that has only robustness models.
        """
        pooled = {name: weight for name, weight in self.weights.items() if weight}
        return pooled or {next(iter(self.models)): 1.0}

    def changed(self, changes: Toml | None = None, /, **keys: object) -> "Study":
        """A copy with other keys, nested as in the file: `changed(procedures={"f0.1": {...}})`."""
        content = overlay(self.content, plain_table({**(changes or {}), **keys}))
        return build_study(self.path, content, self.texts[self.path], self.live)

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
        return build_study(self.path, content, self.texts[self.path], self.live | {use: function})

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
            content = {**self.content, "operating_models": chosen | kept_keys}
            study = build_study(self.path, content, self.texts[self.path], self.live)
        wanted = [procedures] if isinstance(procedures, str) else list(procedures)
        kept: dict[str, Candidate] = {}
        for name in wanted:
            # A grid's name stands for all of its members.
            members = [each for each in self.procedures if each.startswith(f"{name} (")]
            if not (found := [name] if name in self.procedures else members):
                hint = suggestion(name, self.procedures)
                raise InputError(f"{self.path}: no procedure '{name}'; {hint}")
            kept |= {each: self.procedures[each] for each in found}
        if not kept:
            return study
        tables = {name: expand_grids(self.content, self.path)["procedures"][name] for name in kept}
        return replace(study, procedures=kept, content={**study.content, "procedures": tables})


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
        stock = load_stock(path.parent / keys.stock).changed(keys.model, path.parent)
        reference = reference_set(keys.operating_models, stock, path)
        robustness = keys.operating_models.robustness
        for name in set(robustness) & set(reference.weights):
            raise InputError(f"{path}: operating_models: '{name}' is listed twice")
        models = stock.models([*reference.weights, *robustness])
    problems.raise_any()
    texts |= stock.texts
    study = Study(path, content, keys, stock, models, procedures, texts, live, reference)
    Problems(f"{path}: {fault}" for fault in mismatches(study)).raise_any()
    return study


def inherited(tables: Toml, name: str, where: str, depth: int = 0) -> Toml:
    """A procedure's keys, over those of the one that it is based on."""
    table = tables[name]
    if not isinstance(table, dict) or "based_on" not in table:
        return table
    own = dict(table)
    parent = own.pop("based_on")
    if not (isinstance(parent, str) and isinstance(tables.get(parent), dict)) or depth > len(
        tables
    ):
        hint = suggestion(str(parent), tables)
        raise InputError(f"{where}.based_on: expected another procedure, with no circle; {hint}")
    return without_removed(overlay(inherited(tables, parent, where, depth + 1), own), where)


def expand_grids(content: Toml, path: Path) -> Toml:
    tables = content.get("procedures")
    if not isinstance(tables, dict):
        return content
    expanded: Toml = {}
    for name in tables:
        where = f"{path}: procedures.{name}"
        table = inherited(tables, name, where)
        grids = {
            (part, key): value["grid"]
            for part in ("parameters", "limits")
            if isinstance(table, dict) and isinstance(table.get(part), dict)
            for key, value in table[part].items()
            if isinstance(value, dict) and list(value) == ["grid"]
        }
        if not all(isinstance(values, list) and values for values in grids.values()):
            raise InputError(f"{where}: a grid must be a list of values")
        if len(expanded) + math.prod(map(len, grids.values())) > bounds.MOST_PROCEDURES:
            raise InputError(f"{where}: the limit is {bounds.MOST_PROCEDURES} procedures")
        for values in itertools.product(*grids.values()):
            member, settings = table, dict(zip(grids, values, strict=True))
            for (part, key), value in settings.items():
                member = {**member, part: {**member[part], key: value}}
            label = ", ".join(f"{key}={value}" for (_, key), value in settings.items())
            if (full := f"{name} ({label})" if grids else name) in expanded:
                raise InputError(f"{where}: '{full}' appears twice")
            expanded[full] = member
    return {**content, "procedures": expanded}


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
    check_arguments(function, 1 + sees_truth, parameters, where)
    description = table.description or (function.__doc__ or "").strip().split("\n")[0]
    return Candidate(name, code, parameters, table.limits, description, sees_truth)


def mismatches(study: Study) -> Iterable[str]:
    base = study.stock.model()
    for name, model in {base.name: base, **study.models}.items():
        if model.last_year + 1 != study.keys.first_year:
            yield (
                f"first_year: expected {model.last_year + 1}, the year after the last catch of "
                f"'{name}'; TACs already set for later years go in a procedure's limits.agreed"
            )
            return
        for kind in ("indices", "compositions", "numbers_at_age"):
            for series in set(getattr(model.keys.future, kind)) - set(getattr(base.keys, kind)):
                yield (
                    f"'{name}' goes on with '{series}', which the base model lacks; procedures see"
                    " only the base's data"
                )
        if name == POOLED:
            yield f"operating_models: the name '{POOLED}' is taken by the pooled models"
    protocol = study.keys.exceptional_circumstances
    for name in set((protocol and protocol.series) or []) - set(base.indices):
        yield f"exceptional_circumstances.series: no '{name}'; {suggestion(name, base.indices)}"
    for name, candidate in study.procedures.items():
        limits = candidate.limits
        is_agreed = str(study.keys.first_year) in limits.agreed
        if limits.need_last_tac and study.last_tac is None and not is_agreed:
            yield (
                f"procedures.{name}.limits: these need last_tac, which is never guessed from the"
                " last catch"
            )
        if limits.lifted_when and (series := limits.lifted_when.index) not in base.indices:
            yield (
                f"procedures.{name}.limits.lifted_when.index: no '{series}';"
                f" {suggestion(series, base.indices)}"
            )
