"""The real TAC, from the very function and limits that were tested."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.inputs.checks.unlikely_values import unlikely_settings
from mse.inputs.fishery.layout import ALL
from mse.inputs.scenario import Candidate, Study, procedure_hint
from mse.inputs.schema.scenario_keys import ExceptionalCircumstances
from mse.management.controls import KINDS, Regulations
from mse.management.decision import Decision, Steps
from mse.performance.exceptional import Simulated
from mse.reporting.exports import write_csv
from mse.reporting.text.advice_wording import AdviceRecord, BindingLimit, ControlRecord
from mse.results.file import open_lazily
from mse.results.variables import stock_key
from mse.runtime.output import publishing
from mse.workflow.advise.catch_options import catch_options
from mse.workflow.advise.departures import out_of_scale
from mse.workflow.advise.protocol import Protocol
from mse.workflow.advise.real_books import Newer, RealBooks, by_stock
from mse.workflow.advise.real_records import Table
from mse.workflow.advise.replay import Amounts, Replay
from mse.workflow.run.control_checks import effort_remarks, unit_remarks
from mse.workflow.run.findings import faults_of_procedure
from mse.workflow.run.running import PathLike, as_study

Tables = Table | Mapping[str, Table] | None


def advise(
    study: Study | PathLike,
    procedure: str,
    *,
    catch: Tables = None,
    indices: Tables = None,
    compositions: Mapping[str, Table] | None = None,
    tacs: Tables = None,
    year: int | None = None,
    last_tac: Amounts = None,
    results: PathLike | None = None,
    out: PathLike | None = None,
    stock: PathLike | Mapping[str, PathLike] | None = None,
    assessment: Tables = None,
    biomass: Mapping[int, float] | Mapping[str, Mapping[int, float]] | None = None,
    last_effort: Amounts = None,
) -> AdviceRecord:
    """The TAC or other controls for `year`, and how they came about. Tables are files or frames.

    With `results`, a stored run, the protocol for exceptional circumstances is applied; `biomass`
    is then a new assessment's spawning biomass, by year. With `out`, advice.json and a plot of the
    fit are written to that folder. `stock` is a newer folder of the same stock, whose tables
    replace all of the study's. `assessment` is a table of estimates made elsewhere, which takes the
    place of the rule's call to `fit_sam`. With several stocks, each of these is a dict by stock;
    `last_tac` can be one by quota, and `last_effort` by fleet.
    """
    loaded = as_study(study)
    candidate = choose(loaded, procedure)
    notes = faults_of_procedure(loaded, procedure)
    newer = Newer(
        by_stock(loaded, "catch", catch, in_total=True),
        by_stock(loaded, "indices", indices, in_total=True),
        by_stock(loaded, "tacs", tacs, in_total=True),
        compositions or {},
        by_stock(loaded, "stock", stock),
        by_stock(loaded, "assessment", assessment),
    )
    assessed = assessed_biomass(loaded, biomass or {})
    real = RealBooks(loaded, newer, year, notes)
    notes += unlikely_settings(loaded, procedure)
    decision, last, remarks = Replay(real, candidate, last_tac, last_effort).decide()
    if assessment is not None and not remarks.used_assessment:
        raise InputError(f"assessment: '{procedure}' does not call fit_sam, and so cannot use one")
    real.note_departures()
    catches = real.whole.recorded.tables["total", "catch"]
    notes += out_of_scale("the last TAC in tonnes", last.tac_of(ALL), catches)
    notes += [f"last_effort: {text}" for text in effort_remarks(last)]
    notes += unit_remarks(loaded, [decision])
    advice = describe(candidate, real.year, last, decision, notes)
    if remarks.options and not loaded.is_mixed and ALL in decision.limited.tac:
        tacs_now = decision.limited.tac[ALL][0], last.tac_of(ALL)[0]
        advice["catch_options"] = catch_options(*remarks.options, *tacs_now)
    if results is not None or biomass or loaded.keys.exceptional_circumstances:
        keys = loaded.keys.exceptional_circumstances or ExceptionalCircumstances()
        with nullcontext() if results is None else open_lazily(results) as stored:
            run = None if stored is None else Simulated(stored, procedure, keys.interval)
            protocol = Protocol(keys, real, run)
            advice["protocol"] = found = protocol.apply(real.parents, assessed)
        advice["observations"] = protocol.observations
        advice["exceptional_circumstances"] = any(it["is_exceptional"] for it in found["checks"])
    if out is not None:
        write_advice(advice, real, last, Path(out))
    return advice


def assessed_biomass(study: Study, given: Mapping) -> dict[str, Mapping[int, float]]:
    """A new assessment's biomass by year, for each of several stocks or under "" for one."""
    if study.is_mixed and not all(isinstance(each, Mapping) for each in given.values()):
        raise InputError("biomass: expected the name of its stock too, as in STOCK.YEAR=SSB")
    found = by_stock(study, "biomass", given) if study.is_mixed else {"": given}
    values = [value for each in found.values() for value in each.values()]
    if not all(
        isinstance(value, int | float | np.number) and 0 < value < math.inf for value in values
    ):
        raise InputError("biomass: expected values above 0")
    return {stock: each for stock, each in found.items() if each}


def write_advice(advice: AdviceRecord, real: RealBooks, last: Regulations, out: Path) -> None:
    from mse.reporting.figures.advice_figure import save_advice_figure

    with publishing(out, "advise", ["advice.json", "advice.png"]) as staging:
        (staging / "advice.json").write_text(json.dumps(advice, indent=2), encoding="utf-8")
        if options := advice.get("catch_options"):
            write_csv(pd.DataFrame(options), staging / "catch_options.csv")
        fits = [each["latest"] for each in real.whole.memory.values() if "latest" in each]
        data, fit = fits[-1] if fits else (real.books.data(real.year, last), None)
        save_advice_figure(data, fit, advice, staging / "advice.png")


def choose(study: Study, name: str) -> Candidate:
    if name not in study.procedures:
        raise InputError(f"{study.path}: no procedure '{name}'; {procedure_hint(study, name)}")
    if study.procedures[name].sees_truth:
        raise InputError(
            f"'{name}' sees the true stock, which only a simulation has; it cannot set a real TAC"
        )
    return study.procedures[name]


def plain(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def binding(before: float, steps: Steps) -> list[BindingLimit]:
    """The limits that changed a value, each with what it left."""
    found = []
    for key, values in steps:
        if values[0] != before:
            found.append(BindingLimit(limit=key, tac=plain(before := values[0])))
    return found


def describe(
    candidate: Candidate, year: int, last: Regulations, decision: Decision, notes: list[str]
) -> AdviceRecord:
    advised = decision.advice.tac_of(ALL)[0]
    found: AdviceRecord = {
        "procedure": candidate.name,
        "year": year,
        "tac": plain(decision.limited.tac_of(ALL)[0]),
        "unconstrained_tac": plain(advised),
        "last_tac": plain(last.tac_of(ALL)[0]),
        "diagnostics": {
            stock_key(stock, name): plain(values[0])
            for stock, own in decision.diagnostics.items()
            for name, values in own.items()
        },
        "limits": binding(advised, decision.tac_steps.get(ALL, [])),
        "warnings": notes,
    }
    if not decision.limited.is_one_tac:
        found["controls"] = list(control_records(decision, last))
    return found


def control_records(decision: Decision, last: Regulations) -> Iterator[ControlRecord]:
    steps = {"tac": decision.tac_steps, "effort": decision.effort_steps}
    before = {"tac": last.tac_of, "effort": last.effort_of}
    for kind in KINDS:
        for name, values in getattr(decision.limited, kind).items():
            advised = getattr(decision.advice, kind).get(name, [np.nan])[0]
            yield ControlRecord(
                control=kind,
                name=(name if isinstance(name, str) else " in ".join(dict(name).values())) or "all",
                value=plain(values[0]),
                unconstrained=plain(advised),
                last=plain(before[kind](name)[0]) if kind in before else None,
                limits=[it["limit"] for it in binding(advised, steps.get(kind, {}).get(name, []))],
            )
