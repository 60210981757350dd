"""Builds a stock from Stock Synthesis reports, and checks it against them."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from mse.conditioning.methods.assessed_past import Assessed
from mse.conditioning.methods.imported import condition_imported
from mse.errors import InputError
from mse.importing.ss3 import Synthesis
from mse.inputs.model import Model
from mse.inputs.stock import load_model, load_stock
from mse.inputs.variants import BASE
from mse.runtime.new_files import new_files

Keys = dict[str, Any]  # the content of a model.toml, or of one of its tables
SSB_TOLERANCE, MSY_TOLERANCE = 0.01, 0.03
MATCH_COLUMNS = ["model", "quantity", "assessment", "imported", "difference", "tolerance"]
HEADER = """\
# Imported from Stock Synthesis. Add history.last_tac for procedures that limit changes in the TAC.
# The tables' last year holds today's numbers, and the biology that the assessment used for MSY.
"""


def import_ss3(
    *sources: str | os.PathLike[str], out: str | os.PathLike[str], state_cv: float | None = None
) -> pd.DataFrame:
    """Write a stock's folder from one or more reports, and return how closely it matches each.

    The first becomes the model `base` and the others its variants; scenario.toml has them all as
    its reference set. The table's `attrs["notes"]` lists what was left out or changed.
    """
    if not sources:
        raise InputError("expected one or more folders with a Report.sso")
    names = model_names([Path(each) for each in sources])
    assessments = {name: read(Path(source)) for name, source in zip(names, sources, strict=True)}
    with new_files(Path(out)) as draft:
        contents = {
            name: write_tables(name, each, draft, state_cv) for name, each in assessments.items()
        }
        definition = joined(contents, assessments)
        (draft / "model.toml").write_text(HEADER + tomli_w.dumps(definition), encoding="utf-8")
        stock = load_stock(draft)
        rows = [row for name in names for row in matches(stock.model(name), assessments[name])]
        table = pd.DataFrame(rows, columns=MATCH_COLUMNS)
        (draft / "scenario.toml").write_text(first_scenario(stock.model(), names), encoding="utf-8")
    notes = [note for each in assessments.values() for note in each.notes]
    notes += [
        f"{row.model}: {row.quantity} is {row.difference:+.1%} from the assessment's, beyond the"
        f" {row.tolerance:.0%} expected; do not rely on this model until you know why"
        for row in table.itertuples()
        if abs(row.difference) > row.tolerance
    ]
    table.attrs["notes"] = list(dict.fromkeys(notes))
    return table


def read(source: Path) -> Synthesis:
    try:
        return Synthesis(source)
    except InputError:
        raise
    except (KeyError, IndexError, StopIteration, TypeError, ValueError) as error:
        raise InputError(
            f"{source}: the report is cut short or laid out in an unknown way ({error!r})"
        ) from None


def model_names(sources: list[Path]) -> list[str]:
    stems = [
        re.sub(r"[^\w.-]", "_", (each if each.is_dir() else each.parent).resolve().name)
        for each in sources[1:]
    ]
    folded = [BASE, *map(str.lower, stems)]
    numbered = enumerate(stems, 2)
    others = [f"{stem}_{at}" if folded.count(stem.lower()) > 1 else stem for at, stem in numbered]
    return [BASE, *others]


def write_tables(name: str, assessment: Synthesis, folder: Path, state_cv: float | None) -> Keys:
    """One assessment's tables, and the keys that name them."""
    keys = assessment.keys()
    for kind, table in assessment.tables().items():
        file = f"{kind}.csv" if name == BASE else f"{kind}_{name}.csv"
        table.to_csv(folder / file, index=False, float_format="%.7g", lineterminator="\n")
        keys["assessment" if kind in ("stock", "fleets") else "history"][kind] = file
    if state_cv is not None:
        keys["assessment"]["state_cv"] = state_cv
    elif "state_cv" not in keys["assessment"]:
        raise InputError(
            f"{assessment.report.path}: it has no standard errors; give today's uncertainty with"
            " --state-cv, such as 0.2"
        )
    # Each catchability gives the assessment's own expected values on average, in our units.
    past = Assessed(load_model(name, keys, folder, str(assessment.report.path))).past
    for source, rows in assessment.observations.items():
        ours = [past.abundance[source.name][year][0] for year in rows["yr"].astype(int)]
        catchability = np.exp(np.log(rows["exp"] / ours).mean())
        keys["indices"][source.name]["catchability"] = float(f"{catchability:.6g}")
    return {"description": f"Imported from {assessment.report.path.resolve().parent.name}", **keys}


def joined(contents: dict[str, Keys], assessments: dict[str, Synthesis]) -> Keys:
    def outline(name: str) -> list[object]:
        keys = contents[name]
        tables = keys["fleets"], keys["indices"], keys["future"]["indices"]
        return [assessments[name].years[-1], *map(list, tables)]

    def changes(base: Keys, own: Keys, path: str = "") -> tuple[Keys, list[str]]:
        found = {}
        removed = [path + key for key in base if key not in own]
        for key, value in own.items():
            if isinstance(value, dict) and key in base:
                value, more = changes(base[key], value, f"{path}{key}.")
                removed += more
            if value not in ({}, base.get(key)):
                found[key] = value
        return found, removed

    variants = {}
    for name in list(contents)[1:]:
        if outline(name) != outline(BASE):
            raise InputError(
                f"{assessments[name].report.path}: a reference set needs the same last year, fleets"
                " and indices as the first report"
            )
        own, removed = changes(contents[BASE], contents[name])
        variants[name] = own | ({"remove": removed} if removed else {})
    title = assessments[BASE].report.path.resolve().parent.name
    return {"title": title, **contents[BASE], **({"variants": variants} if variants else {})}


def matches(model: Model, assessment: Synthesis) -> list[tuple[str | float, ...]]:
    """Rows of `MATCH_COLUMNS`, which set the imported model against the assessment."""
    report = assessment.report
    ours = Assessed(model).replay()[:, 0]
    theirs = assessment.series["spawnbio"].to_numpy(float)
    worst = int(np.abs(ours / theirs - 1).argmax())
    fit = condition_imported(model)
    assessment.notes += fit.warnings
    their_msy = report.value("Ret_Catch_MSY", "RetYield_MSY")
    rows = [
        (f"SSB {model.years[worst]}, the worst", theirs[worst], ours[worst], SSB_TOLERANCE),
        (f"SSB {model.last_year}, the last", theirs[-1], ours[-1], SSB_TOLERANCE),
        ("MSY, landed (t)", their_msy, fit.estimate("msy"), MSY_TOLERANCE),
        ("SSB at MSY", report.value("SSB_MSY"), fit.estimate("ssb_msy"), np.inf),
    ]
    return [
        (model.name, name, theirs, ours, ours / (theirs or np.nan) - 1, tolerance)
        for name, theirs, ours, tolerance in rows
    ]


def first_scenario(model: Model, names: list[str]) -> str:
    recent = float(f"{np.mean(sum(model.catch.values(), np.zeros(1))[-3:]):.3g}")
    scenario = {
        "title": f"{model.keys.title}: a first look",
        "stock": ".",
        "first_year": model.last_year + 1,
        "last_year": model.last_year + 20,
        "replicates": 1000,
        "operating_models": {"reference": names},
        "procedures": {
            "recent_catch": {"use": "constant_catch", "parameters": {"catch": recent}},
            "fmsy": {"use": "perfect_fmsy"},
        },
    }
    return tomli_w.dumps(scenario)
