"""The numbers of a procedure that a reader can move, and the procedure that other numbers make."""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from mse.errors import InputError, suggestion
from mse.inputs.procedure_grids import expand_grids, on_its_own
from mse.inputs.scenario import Study, read_candidate
from mse.inputs.schema.scenario_keys import ScenarioFile
from mse.inputs.toml_files import Toml, validate
from mse.inputs.variants import overlay

Path = tuple[str, ...]  # of a key, within its procedure's table
WHOLE_LIMITS = ("every", "no_decrease_before")
ALWAYS_OFFERED = ("max_increase", "max_decrease")
SHARES = ("max_increase", "max_decrease", "max_decrease_at_zero", "smoothing", "bank_and_borrow")


@dataclass(frozen=True)
class Dial:
    path: Path
    value: float | None  # None for a limit that the procedure does not have
    is_whole: bool
    low: float  # These are the slider's ends. Other numbers can be typed.
    high: float

    @property
    def key(self) -> str:
        return ".".join(self.path)

    @property
    def label(self) -> str:
        return ".".join(self.path[1:])


def numbers_in(table: Mapping[str, object], path: Path) -> Iterator[tuple[Path, float]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from numbers_in(value, (*path, key))
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield (*path, key), value


def slider_ends(path: Path, value: float, is_whole: bool) -> tuple[float, float]:
    if path[0] == "limits" and path[-1] in SHARES:
        return 0, max(0.5, value)
    if is_whole and 1900 < value < 2200:
        return value - 10, value + 10
    if abs(value) < 0.5 and path[0] != "limits":
        return (0, 2 * value) if value > 0.1 else (value - 0.5, value + 0.5)
    low, high = sorted([0, 2 * value or 1])
    return (min(1, value), max(high, 5)) if is_whole and value > 0 else (low, high)


def dials_of(study: Study, name: str) -> dict[str, Dial]:
    """A procedure's numeric parameters, at their defaults where it gives none, and its limits."""
    candidate, table = study.procedures[name], study.keys.procedures[name]
    signature = inspect.signature(candidate.code.load()).parameters
    defaults = {
        key: it.default for key, it in signature.items() if type(it.default) in (int, float)
    }
    by_stock = [set(each) for each in table.stocks.values()]
    parameters = {
        key: value
        for key, value in (defaults | table.parameters).items()
        if not (by_stock and all(key in each for each in by_stock))
    }
    limits = table.limits.model_dump(exclude_unset=True)
    found: dict[Path, float | None] = dict(numbers_in(parameters, ("parameters",)))
    found |= dict(numbers_in(table.stocks, ("stocks",)))
    found |= {("limits", key): None for key in ALWAYS_OFFERED}
    found |= dict(numbers_in(limits, ("limits",)))
    tuning, dials = study.keys.tuning.get(name), []
    for path, value in found.items():
        own = signature.get(path[-1]) if path[0] != "limits" else None
        annotation = own and getattr(own.annotation, "__origin__", own.annotation)
        is_whole = annotation in (int, "int") or (
            not own and path[-1] in (*WHOLE_LIMITS, "observations")
        )
        ends = tuning.vary.get(path[-1]) if tuning else None
        dials.append(
            Dial(path, value, is_whole, *(ends or slider_ends(path, value or 0, is_whole)))
        )
    return {each.key: each for each in dials}


def changes_of(dials: dict[str, Dial], values: Mapping[str, float]) -> dict[Dial, float]:
    """The values that differ from the procedure's own. Only a dial's key is taken."""
    found = {}
    for key, value in values.items():
        if key not in dials:
            raise InputError(f"no number '{key}' to set; {suggestion(key, dials)}")
        if dials[key].is_whole and value != round(value):
            raise InputError(f"{dials[key].label}: expected a whole number, found {value:g}")
        if value != dials[key].value:
            is_whole = dials[key].is_whole or (value == round(value) and abs(value) < 1e15)
            found[dials[key]] = round(value) if is_whole else value
    return found


def table_with(study: Study, parent: str, changes: Mapping[Dial, float]) -> Toml:
    """A procedure's table in the scenario, with other numbers."""
    table = on_its_own(expand_grids(study.content, study.path)["procedures"][parent])
    for dial, value in changes.items():
        nested: Toml = {dial.path[-1]: value}
        for key in reversed(dial.path[:-1]):
            nested = {key: nested}
        table = overlay(table, nested)
    return table


def study_of(study: Study, parent: str, name: str, table: Toml) -> Study:
    """The study with this one procedure, checked as a scenario's would be."""
    content = study.content | {"procedures": {name: table}, "tuning": {}}
    keys = validate(ScenarioFile, content, str(study.path))
    candidate = read_candidate(name, keys, study.path, study.live, {})
    # It keeps the code that was tried when the study began, and any fault that was found in that.
    own = study.procedures[parent]
    candidate = replace(candidate, code=own.code, fault=own.fault)
    return replace(study, content=content, keys=keys, procedures={name: candidate})
