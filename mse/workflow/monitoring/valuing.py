"""Retunes procedures under each plan of monitoring, and sets their catches against the first's."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mse.errors import InputError, listed, suggestion
from mse.inputs.scenario import Candidate, Study
from mse.inputs.schema.scenario_keys import Target
from mse.performance.summaries import monte_carlo_error
from mse.performance.tables import Performance
from mse.reporting.exports import write_csv
from mse.results.file import open_lazily
from mse.runtime.output import new_run, publishing
from mse.runtime.runner import Runner
from mse.workflow.monitoring.plans import idle_cvs, planned_studies
from mse.workflow.monitoring.retuning import CATCH, Retuned, retune
from mse.workflow.run.findings import examine
from mse.workflow.run.running import PathLike, as_study, compute, runner_for
from mse.workflow.tune.trials import Dials, Trials

if TYPE_CHECKING:
    from distributed import Client

FILE = "monitoring.csv"


def monitoring(
    study: Study | PathLike,
    *,
    out: PathLike | None = None,
    procedures: Iterable[str] = (),
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: "Client | str | None" = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Find the mean catch that each `[monitoring]` plan gains over the first, at the same risk.

    Each procedure with a `target` in `[tuning]` is retuned under each plan. The table has a row for
    each, and `attrs["notes"]`. With `out`, it is written there as monitoring.csv.
    """
    loaded = as_study(study, replicates, seed)
    if len(loaded.keys.monitoring) < 2:
        raise InputError(
            f"{loaded.path}: expected two or more tables such as [monitoring.<plan>], of which the"
            " first is the baseline"
        )
    targets, notes = targets_of(loaded, list(procedures))
    studies = planned_studies(loaded.only(procedures=targets))
    found: dict[str, dict[str, Retuned]] = {name: {} for name in targets}
    warned: dict[str, list[str]] = {}  # by text, the plans
    with ExitStack() as stack:
        stack.enter_context(new_run())  # Each plan needs the fits again.
        examined = {plan: examine(each) for plan, each in studies.items()}
        dials = {name: Dials(next(iter(examined.values())).study, name) for name in targets}
        staging = None
        if out is not None:
            staging = stack.enter_context(publishing(Path(out), "monitoring", [FILE]))
        runner = stack.enter_context(runner_for(loaded, workers, client, progress))
        for plan, each in examined.items():
            trials, tuned = Trials(each.study, each.measures, runner), {}
            with runner.display(f"Tuning, {plan}", len(targets)) as advance:
                for name, target in targets.items():
                    found[name][plan] = own = retune(trials, dials[name], target)
                    if not own.solution.failure:
                        tuned[name] = dials[name].tuned(name, np.array([own.solution.setting]))
                    advance()
            warnings = run_warnings(each.study, tuned, runner) if tuned else each.warnings
            for text in (*idle_cvs(each.study, plan), *warnings):
                warned.setdefault(text, []).append(plan)
        table = pd.DataFrame(
            row for name in targets for row in rows_of(dials[name], targets[name], found[name])
        )
        if staging:
            write_csv(table, staging / FILE)
    notes += [text for name in targets for text in remarks(name, found[name])]
    table.attrs["notes"] = notes + [
        text if len(plans) == len(studies) else f"under {listed(plans)}: {text}"
        for text, plans in warned.items()
    ]
    return table


def targets_of(study: Study, names: list[str]) -> tuple[dict[str, Target], list[str]]:
    """The target of each procedure that is to be retuned, and notes on the others."""
    targets = {name: each.target for name, each in study.keys.tuning.items() if each.target}
    if not targets:
        raise InputError(
            f"{study.path}: expected a table such as [tuning.<procedure>], with `vary` and a"
            " `target`, which is the risk that all plans are held to"
        )
    for name in names or targets:
        where = f"{study.path}: tuning.{name}"
        if name not in targets:
            raise InputError(
                f"{where}: expected a table with a target; {suggestion(name, targets)}"
            )
        if name not in study.procedures:
            raise InputError(f"{where}: no such procedure; {suggestion(name, study.procedures)}")
        if targets[name].statistic == CATCH:
            raise InputError(
                f"{where}.target: expected a risk, since the catch is what is compared"
            )
    others = [] if names else [name for name in study.procedures if name not in targets]
    notes = [f"left out, for want of a target in [tuning]: {listed(others)}"] if others else []
    return {name: targets[name] for name in names or targets}, notes


def run_warnings(study: Study, tuned: dict[str, Candidate], runner: Runner) -> list[str]:
    """What a run of the tuned procedures warns of, such as advice that failed for want of data."""
    with new_run() as scratch:
        run = replace(study.changed(keep_trajectories=1), procedures=tuned)
        compute(scratch / "results.nc", examine(run), runner, scratch)
        with open_lazily(scratch) as results:
            return Performance(results).warnings


def rows_of(dials: Dials, target: Target, found: dict[str, Retuned]) -> Iterator[dict[str, object]]:
    """One procedure's rows of the table. Every plan meets the same futures, so gains are paired."""
    baseline = next(iter(found.values())).catch
    for plan, each in found.items():
        ((parameter, setting),) = dials.settings(np.array([each.solution.setting])).items()
        yield {
            "procedure": dials.candidate.name,
            "plan": plan,
            "parameter": parameter,
            "setting": np.nan if each.solution.failure else setting,
            "statistic": target.statistic,
            "target": target.value,
            "achieved": each.risk.value,
            "mean_catch": each.catch.value,
            "mean_catch_mc_error": monte_carlo_error(each.catch.influence, each.draws),
            "gain": each.catch.value - baseline.value,
            "gain_mc_error": monte_carlo_error(
                each.catch.influence - baseline.influence, each.draws
            ),
            "failure": each.solution.failure,
        }


def remarks(procedure: str, found: dict[str, Retuned]) -> Iterator[str]:
    first, baseline = next(iter(found.items()))
    for plan, each in found.items():
        start = f"{procedure}, under {plan}:"
        if each.solution.failure:
            lost = ", so no gain can be given" if plan == first else ""
            yield f"{start} the target cannot be met{lost}; {each.solution.failure}"
        elif each.solution.note:
            yield f"{start} {each.solution.note}"
        if each.is_loose:
            yield (
                f"{start} the risk hardly moves to one side of the target, so the catch and its"
                " error are rough. Widen `vary`, add replicates, or choose a risk that the"
                " procedure can change, such as that of later years"
            )
        is_same = each.catch.value == baseline.catch.value and np.array_equal(
            each.catch.influence, baseline.catch.influence, equal_nan=True
        )
        if is_same and plan != first:
            yield (
                f"{start} every future is as under {first}, so the procedure does not use what"
                " this plan changes. That says nothing of its worth to another procedure"
            )
