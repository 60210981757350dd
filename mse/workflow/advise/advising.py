"""The real TAC, from the very function and limits that were tested."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.errors import InputError, suggestion
from mse.inputs.checks.unlikely_values import unlikely_settings
from mse.inputs.scenario import Candidate, Study
from mse.inputs.schema.scenario_keys import ExceptionalCircumstances
from mse.management.data import data_known, real_data
from mse.management.decision import Decision, Manager
from mse.management.limits import is_decision_year
from mse.management.records import check_year
from mse.management.remarks import Remarks, gathering
from mse.performance.exceptional import Simulated
from mse.reporting.exports import write_csv
from mse.reporting.text.advice_wording import AdviceRecord, BindingLimit
from mse.results.file import open_lazily
from mse.runtime.output import publishing
from mse.simulation.recorded import lags, recorded_history
from mse.workflow.advise.catch_options import catch_options
from mse.workflow.advise.departures import WatchedRecords, departures, out_of_scale
from mse.workflow.advise.outside_assessment import read_outside_assessment
from mse.workflow.advise.protocol import Protocol
from mse.workflow.advise.real_records import Table, newer_stock, real_records
from mse.workflow.run.findings import faults_of_procedure, unreturned
from mse.workflow.run.running import PathLike, as_study


def advise(
    study: Study | PathLike,
    procedure: str,
    *,
    catch: Table | None = None,
    indices: Table | None = None,
    compositions: Mapping[str, Table] | None = None,
    tacs: Table | None = None,
    year: int | None = None,
    last_tac: float | None = None,
    results: PathLike | None = None,
    out: PathLike | None = None,
    stock: PathLike | None = None,
    assessment: Table | None = None,
    biomass: Mapping[int, float] | None = None,
) -> AdviceRecord:
    """The TAC for `year`, and how it came about. Tables are files or data frames.

    With `results`, a stored run, the protocol for exceptional circumstances is applied; `biomass`
    is then a new assessment's spawning biomass, by year. With `out`, advice.json and a plot of the
    fit are written to that folder. `stock` is a newer folder of the same stock, whose tables
    replace all of the study's. `assessment` is a table of estimates made elsewhere, which takes the
    place of the rule's call to `fit_sam`.
    """
    loaded = as_study(study)
    notes = list[str]()
    candidate = choose(loaded, procedure)
    base = loaded.stock.model()
    notes += faults_of_procedure(loaded, procedure)
    source = base if stock is None else newer_stock(base, stock)
    real = real_records(source, catch, indices, tacs, compositions or {}, notes)
    recorded, parents = real.recorded, real.parents
    notes += unlikely_settings(loaded, procedure)
    if year is None:
        ahead = base.keys.future.catch_lag if base.keys.state_space else 1
        year = recorded.last_observed("total", "catch") + ahead
    check_year(recorded, year, base.keys.future.catch_lag)
    if last_tac is not None and not 0 <= last_tac < math.inf:
        raise InputError(f"last_tac: expected 0 or more tonnes, found {last_tac}")
    if not all(0 < value < math.inf for value in (biomass or {}).values()):
        raise InputError("biomass: expected values above 0")
    tested = recorded_history(base, loaded.last_tac)
    known_until = lags(base, tested, parents)
    if assessment is not None:
        last_catch = min(known_until("total", "catch", year), year - 1)
        given = read_outside_assessment(assessment, source, recorded, year, last_catch, notes)
        recorded = replace(recorded, assessment=given)
    records = WatchedRecords(recorded, 1, year, known_until)
    enter_tacs(loaded, candidate, records, last_tac, own_table=tacs is not None)
    records.real = real_data(tested, loaded.keys.first_year, loaded.last_tac)
    decision, last, remarks = replay(loaded, candidate, records, notes)
    if assessment is not None and not remarks.used_assessment:
        raise InputError(f"assessment: '{procedure}' does not call fit_sam, and so cannot use one")
    notes += departures(base, tested, records, parents, real.odd_values)
    read = {name if kind == "total" else kind for kind, name in records.read}
    if catch is not None and "numbers_at_age" in read and not read & {"catch", "catch_by_fleet"}:
        notes.append("the rule reads numbers at age, not the catch in tonnes; give them by --stock")
    if source.keys.state_space != base.keys.state_space:
        notes.append(f"{source.where}: [state_space] is not read; the rule keeps its own settings")
    catches = recorded.tables["total", "catch"]
    notes += out_of_scale("the last TAC in tonnes", np.array([last]), catches)
    advice = describe(candidate, year, last, decision, notes)
    if remarks.options:
        advice["catch_options"] = catch_options(*remarks.options, decision.tac[0], last)
    if results is not None or biomass or loaded.keys.exceptional_circumstances:
        keys = loaded.keys.exceptional_circumstances or ExceptionalCircumstances()
        with nullcontext() if results is None else open_lazily(results) as stored:
            run = None if stored is None else Simulated(stored, procedure, keys.interval)
            protocol = Protocol(keys, base, tested, records, run)
            advice["protocol"] = found = protocol.apply(parents, biomass or {})
        advice["observations"] = protocol.observations
        advice["exceptional_circumstances"] = any(it["is_exceptional"] for it in found["checks"])
    if out is not None:
        from mse.reporting.figures.advice_figure import save_advice_figure

        with publishing(Path(out), "advise", ["advice.json", "advice.png"]) as staging:
            (staging / "advice.json").write_text(json.dumps(advice, indent=2), encoding="utf-8")
            if options := advice.get("catch_options"):
                write_csv(pd.DataFrame(options), staging / "catch_options.csv")
            fits = [each["latest"] for each in records.memory.values() if "latest" in each]
            data, fit = fits[-1] if fits else (data_known(records, year, np.array([last])), None)
            save_advice_figure(data, fit, advice, staging / "advice.png")
    return advice


def choose(study: Study, name: str) -> Candidate:
    if name not in study.procedures:
        raise InputError(
            f"{study.path}: no procedure '{name}'; {suggestion(name, study.procedures)}"
        )
    if study.procedures[name].sees_truth:
        raise InputError(
            f"'{name}' sees the true stock, which only a simulation has; it cannot set a real TAC"
        )
    return study.procedures[name]


def enter_tacs(
    study: Study,
    candidate: Candidate,
    records: WatchedRecords,
    last_tac: float | None,
    own_table: bool,
) -> None:
    """Enter the scenario's TACs: over the stock's table, as in a run, but not the user's own."""
    tacs = records.book(("total", "tac"))[0]
    agreed = candidate.limits.agreed
    given = {study.keys.first_year - 1: study.last_tac} | {int(key): agreed[key] for key in agreed}
    for year, tac in given.items():
        place = year - records.first
        if tac is not None and 0 <= place < len(tacs) - 1:
            tacs[place] = tacs[place] if own_table and np.isfinite(tacs[place]) else tac
    if last_tac is not None:
        tacs[-2] = last_tac


def replay(
    study: Study, candidate: Candidate, records: WatchedRecords, notes: list[str]
) -> tuple[Decision, float, Remarks]:
    """The decision for the records' last year, the TAC before it, and the rule's remarks.

    It goes through the years since the study's first, so that the rule has its past diagnostics.
    """
    first = study.keys.first_year
    year = int(records.years[-1])
    limits = candidate.limits
    manager = Manager(candidate, first)
    tacs = records.book(("total", "tac"))[0]
    last = float(tacs[-2])
    assumed = []
    catch_is_late = records.known_until("total", "catch", year) < year - 1
    needed = limits.need_last_tac or catch_is_late or not is_decision_year(limits, year, first)
    if math.isnan(last) and needed and str(year) not in limits.agreed:
        raise InputError(
            f"this procedure needs the TAC of {year - 1}; give --last-tac. It is never guessed from"
            " the last catch"
        )
    for each in range(max(first, records.first + 1), year):
        tac = manager.decide(records, each, tacs[[each - 1 - records.first]]).tac[0]
        if np.isnan(tacs[each - records.first]) and each < year - 1:
            tacs[each - records.first] = tac
            assumed.append(each)
    with gathering() as remarks:
        decision = manager.decide(records, year, np.array([last]))
    said = [*remarks.sentences, *unreturned(candidate, remarks.unreturned, [*decision.diagnostics])]
    notes += [f"{candidate.name}: {text}" for text in said]
    if assumed and any(kind == "past" or name == "tac" for kind, name in records.read):
        notes.append(
            f"the TACs of {', '.join(map(str, assumed))} are taken to have been the procedure's"
            " own; if they were not, give --tacs"
        )
    if np.any(records.mode_changes.get(year, False)):
        notes.append(
            "the rule's fit has left last year's optimum for another, so its advice may jump"
        )
    notes += [] if decision.fixed else fallbacks(decision, last, year)
    return decision, last, remarks


def fallbacks(decision: Decision, last: float, year: int) -> Iterator[str]:
    if not np.isfinite(decision.advice[0]):
        if math.isnan(last):
            raise InputError(
                f"the rule gave no number from these data; if it builds on the TAC of {year - 1},"
                " give --last-tac"
            )
        yield "the rule gave no number from these data, so the advice falls back on the last TAC"
    elif decision.advice[0] < 0:
        yield "the rule advised less than zero, which counts as zero"
    if decision.diagnostics.get("converged", [1])[0] == 0:
        yield "the rule's fit ended on a bound or did not converge"


def describe(
    candidate: Candidate, year: int, last: float, decision: Decision, notes: list[str]
) -> AdviceRecord:
    def plain(value: float) -> float | None:
        return float(value) if np.isfinite(value) else None

    bound = []
    before = decision.advice[0]
    for key, tac in decision.steps:
        if tac[0] != before:
            bound.append(BindingLimit(limit=key, tac=plain(before := tac[0])))
    return {
        "procedure": candidate.name,
        "year": year,
        "tac": plain(decision.tac[0]),
        "unconstrained_tac": plain(decision.advice[0]),
        "last_tac": plain(last),
        "diagnostics": {name: plain(values[0]) for name, values in decision.diagnostics.items()},
        "limits": bound,
        "warnings": notes,
    }
