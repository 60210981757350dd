"""Builds a stock from Stock Synthesis reports, and checks it against them."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from mse.conditioning.methods.assessed_past import Assessed
from mse.errors import InputError, Problems
from mse.importing.ss3.assessment import Synthesis
from mse.importing.ss3.report import assessments_in
from mse.inputs.model import Model
from mse.inputs.stock import load_model, load_stock
from mse.inputs.variants import BASE
from mse.runtime.new_files import new_files
from mse.workflow.import_levels import read_levels
from mse.workflow.import_matches import Match, matches

Keys = dict[str, Any]  # the content of a model.toml, or of one of its tables
MATCH_COLUMNS = ["model", "quantity", "assessment", "imported", "difference", "tolerance"]
MOST_DRIFT = 1.1  # of an index from the report's: the highest ratio over the lowest
SAME_INDEX = 0.001  # the gap in the logarithm, within which two reports have the same observation
JOINING_YEARS = 3
HEADER = """\
# Imported from Stock Synthesis. Add history.last_tac for procedures that limit changes in the TAC.
# After the history, the tables have the years of the report's forecast. Their last year holds the
# biology that the assessment used for MSY, which goes on from then.
"""


@dataclass(frozen=True)
class Imported:
    """What is kept of one assessment once its tables are written."""

    path: Path
    keys: Keys
    last_year: int
    recent_catch: float
    nll: float
    indices: pd.DataFrame  # the observations, (year, series)
    matches: list[Match]
    notes: list[str]


def import_ss3(
    *sources: str | os.PathLike[str],
    out: str | os.PathLike[str],
    state_cv: float | None = None,
    levels: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Write a stock's folder from one or more reports, and return how closely it matches each.

    The first becomes the model `base` and the others its variants; scenario.toml has them all as
    its reference set. `levels` is a table with each folder's name as `model`, its `weight`, and a
    column a factor; every report is then a variant, and the reference set is a grid. The table's
    `attrs["notes"]` lists what was left out or changed.
    """
    if not sources:
        raise InputError("expected one or more folders with a Report.sso")
    if state_cv is not None and not 0 <= state_cv <= 2:
        raise InputError(f"--state-cv: expected a number from 0 to 2, found {state_cv:g}")
    paths = [path for each in sources for path in assessments_in(Path(each))]
    grid = None if levels is None else read_levels(Path(levels), [*map(folder_name, paths)])
    names, problems, found = model_names(paths, grid is None), Problems(), {}
    with new_files(Path(out)) as draft:
        for name, path in zip(names, paths, strict=True):
            with problems.gathered(), understood(path):
                suffix = "" if name == names[0] else f"_{name}"
                found[name] = import_one(Synthesis(path, state_cv), name, draft, suffix)
        problems.raise_any()
        check_alike(list(found.values()))
        for each in found.values():
            join_first_indices(each, found[names[0]])
        definition = HEADER + tomli_w.dumps(joined(found))
        (draft / "model.toml").write_text(definition, encoding="utf-8")
        load_stock(draft)
        if grid is not None:
            grid.insert(0, "model", names)
            grid.insert(2, "nll", [each.nll for each in found.values()])
            complete = grid.dropna(axis="columns")
            complete.to_csv(draft / "grid.csv", index=False, lineterminator="\n")
        models: Keys = {"reference": names} if grid is None else {"table": "grid.csv"}
        scenario = first_scenario(found[names[0]], models)
        (draft / "scenario.toml").write_text(scenario, encoding="utf-8")
    table = match_table(found)
    if grid is not None:
        table.attrs["notes"] += grid.attrs["notes"]
    return table


@contextmanager
def understood(source: Path) -> Iterator[None]:
    """Turns a failure to make sense of a report into a refusal."""
    try:
        yield
    except InputError:
        raise
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        StopIteration,
        TypeError,
        ValueError,
    ) as e:
        raise InputError(
            f"{source}: the report is cut short or laid out in an unknown way ({e!r})"
        ) from None


def folder_name(source: Path) -> str:
    return (source if source.is_dir() else source.parent).resolve().name


def model_names(sources: list[Path], first_is_base: bool) -> list[str]:
    stems = [re.sub(r"[^\w.-]", "_", folder_name(each)) for each in sources]
    is_base = first_is_base or stems[0] == BASE
    folded = [BASE, *map(str.lower, stems[is_base:])]
    numbered = enumerate(stems, 1)
    names = [f"{stem}_{at}" if folded.count(stem.lower()) > 1 else stem for at, stem in numbered]
    return [BASE, *names[1:]] if is_base else names


def import_one(assessment: Synthesis, name: str, folder: Path, suffix: str) -> Imported:
    """Writes one assessment's tables, and sets the model that they make against it."""
    report, keys = assessment.report, assessment.keys()
    tables = assessment.tables()
    for kind, table in tables.items():
        file = f"{kind}{suffix}.csv"
        table.to_csv(folder / file, index=False, float_format="%.7g", lineterminator="\n")
        keys["assessment" if kind in ("stock", "fleets") else "history"][kind] = file
    try:
        model = load_model(name, keys, folder, str(report.path))
    except InputError as error:
        raise InputError(
            f"{report.path}: the import could not make a valid model of it, through no fault of"
            f" your assessment:\n{error}"
        ) from None
    assessed = Assessed(model)
    for series in assessment.indices.series:
        keys["indices"][series]["catchability"] = catchability(assessed, assessment, series)
    return Imported(
        report.path,
        {"description": f"Imported from {folder_name(report.path)}", **keys},
        model.last_year,
        recent_catch(model),
        report.value("TOTAL"),
        tables.get("indices", tables["catch"]).set_index("year")[list(assessment.indices.series)],
        matches(assessed, assessment),
        assessment.notes,
    )


def recent_catch(model: Model) -> float:
    return float(f"{np.mean(sum(model.catch.values(), np.zeros(1))[-3:]):.3g}")


def catchability(assessed: Assessed, assessment: Synthesis, name: str) -> float:
    """What gives the assessment's own expected values on average. Notes any drift from them."""
    series = assessment.indices.series[name]
    ours = np.array([assessed.past.abundance[name][int(year)][0] for year in series.rows["yr"]])
    if not (ours > 0).all():
        raise InputError(
            f"{assessment.report.path}: the import finds no fish for the index '{name}' in some"
            " years; the fault is not in your assessment"
        )
    if (drift := np.exp(np.ptp(np.log(series.rows["vuln_bio"] / ours)))) > MOST_DRIFT:
        assessment.notes.append(
            f"the index '{name}' drifts from the assessment's Vuln_bio by a factor of {drift:.2f}"
            " over its years; do not rely on procedures that use it"
        )
    return float(f"{np.exp(np.log(series.rows['exp'] / ours**series.power).mean()):.6g}")


def check_alike(found: list[Imported]) -> None:
    """Refuses assessments that cannot be one reference set, and says how each differs."""

    def outline(each: Imported) -> dict[str, str]:
        names = {
            "fleets": each.keys["fleets"],
            "indices": each.keys["indices"],
            "indices that go on": each.keys["future"]["indices"],
        }
        listed = {key: ", ".join(it) or "none" for key, it in names.items()}
        return {"last year": str(each.last_year)} | listed

    first = outline(found[0])
    Problems(
        f"{each.path}: a reference set needs the same {key} as the first report ({first[key]}),"
        f" but this one has {own}"
        for each in found
        for key, own in outline(each).items()
        if own != first[key]
    ).raise_any()


def join_first_indices(own: Imported, first: Imported) -> None:
    """Puts an assessment's future indices on the scale of the first's recorded ones.

    Procedures see the first's record under every model, so another scale would look like a jump.
    """
    for name, future in own.keys["future"]["indices"].items():
        ratios = np.log(first.indices[name] / own.indices[name]).dropna()
        if ratios.empty:
            own.notes.append(
                f"the index '{name}' shares no year with the first report's, which is the one that"
                " procedures see; do not rely on procedures that use it"
            )
        elif ratios.abs().max() > SAME_INDEX:
            future["bias"] = round(float(np.exp(ratios.iloc[-JOINING_YEARS:].mean())), 5)
            own.notes.append(
                f"the index '{name}' differs from the first report's, which is the one that"
                f" procedures see; future.indices.{name}.bias = {future['bias']:.3g} joins its"
                f" future to that, by their last {JOINING_YEARS} observations"
            )


def joined(found: dict[str, Imported]) -> Keys:
    """The first assessment's keys, with the others' as variants."""

    def changes(base: Keys, own: Keys, path: str = "") -> tuple[Keys, list[str]]:
        found = {}
        removed = [path + key for key in base if key not in own]
        for key, value in own.items():
            if isinstance(value, dict) and key in base:
                value, more = changes(base[key], value, f"{path}{key}.")
                removed += more
            if key not in base or value not in ({}, base[key]):
                found[key] = value
        return found, removed

    first, variants = next(iter(found.values())), {}
    for name, each in found.items():
        if name != BASE:
            own, removed = changes(first.keys, each.keys)
            own["description"] = each.keys["description"]
            variants[name] = own | ({"remove": removed} if removed else {})
    title = folder_name(first.path)
    return {"title": title, **first.keys, **({"variants": variants} if variants else {})}


def match_table(found: dict[str, Imported]) -> pd.DataFrame:
    rows = [
        (name, quantity, theirs, ours, ours / theirs - 1 if theirs else float(ours > 0), tolerance)
        for name, each in found.items()
        for quantity, theirs, ours, tolerance in each.matches
    ]
    table = pd.DataFrame(rows, columns=MATCH_COLUMNS)
    notes = [
        note if all(note in other.notes for other in found.values()) else f"{name}: {note}"
        for name, each in found.items()
        for note in each.notes
    ]
    notes += [
        f"{row.model}: {row.quantity} is {row.difference:+.1%} from the assessment's, beyond the"
        f" {row.tolerance:.0%} expected; do not rely on this model until you know why"
        for row in table.itertuples()
        if not abs(row.difference) <= row.tolerance
    ]
    table.attrs["notes"] = list(dict.fromkeys(notes))
    return table


def first_scenario(first: Imported, models: Keys) -> str:
    catch = {"use": "constant_catch", "parameters": {"catch": first.recent_catch}}
    scenario = {
        "title": f"{folder_name(first.path)}: a first look",
        "stock": ".",
        "first_year": first.last_year + 1,
        "last_year": first.last_year + 20,
        "replicates": 1000,
        "operating_models": models,
        "procedures": {"recent_catch": catch, "fmsy": {"use": "perfect_fmsy"}},
    }
    return tomli_w.dumps(scenario)
