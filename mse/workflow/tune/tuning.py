"""Tunes a study's procedures on one set of random numbers, and reports on a fresh one."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.errors import InputError, suggestion
from mse.inputs.moving import scenario_text
from mse.inputs.procedure_grids import expand_grids, on_its_own
from mse.inputs.scenario import Study
from mse.inputs.schema.scenario_keys import Tuning
from mse.inputs.variants import overlay
from mse.performance.tables import Performance, line_of
from mse.performance.tuning import pareto_front, solve
from mse.reporting.exports import write_csv
from mse.reporting.text.tuning_wording import error_column
from mse.results.file import open_lazily
from mse.runtime.output import new_run, publishing
from mse.workflow.run.findings import examine
from mse.workflow.run.running import PathLike, as_study, compute, runner_for
from mse.workflow.tune.trials import Dials, Trials, Wanted

if TYPE_CHECKING:
    from distributed import Client

Found = dict[str, tuple[str, Array]]  # by label, the procedure that was tuned and its settings


def tune(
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
    """Carry out the scenario's `[tuning]`, and return each procedure's settings and fresh results.

    The table's `attrs` has `failures`, where nothing met the aim, and `notes`. With `out`,
    tuned.toml, tuning.csv and any front's figure are written there.
    """
    loaded = as_study(study, replicates, seed)
    if not loaded.keys.tuning:
        raise InputError(
            f"{loaded.path}: expected a table such as [tuning.<procedure>], with `vary` and a"
            " `target` or a `front`"
        )
    names = list(procedures) or list(loaded.keys.tuning)
    for name in set(names) - set(loaded.keys.tuning):
        raise InputError(
            f"{loaded.path}: no [tuning.{name}]; {suggestion(name, loaded.keys.tuning)}"
        )
    with ExitStack() as stack:
        scratch, examined = stack.enter_context(new_run()), examine(loaded)
        loaded = examined.study
        dials = {name: Dials(loaded, name) for name in names}
        files = ["tuned.toml", "tuning.csv"]
        staging = None if out is None else stack.enter_context(publishing(Path(out), "tune", files))
        runner = stack.enter_context(runner_for(loaded, workers, client, progress))
        trials = Trials(loaded, examined.measures, runner)
        found: Found = {}
        said: dict[str, list[str]] = {"failures": [], "notes": list(examined.warnings)}
        with runner.display("Tuning", len(dials)) as advance:
            for name, each in dials.items():
                rows = search(trials, each, loaded.keys.tuning[name], said)
                for at, row in enumerate(rows, 1):
                    found[name if loaded.keys.tuning[name].target else f"{name} {at}"] = name, row
                advance()
        tuned = tuned_study(loaded, dials, found)
        fresh = examine(tuned.only(tuned.reference_models))
        compute(scratch / "results.nc", fresh, runner, scratch)
        with open_lazily(scratch) as results:
            performance = Performance(results)
            settings = {label: dials[name].settings(row) for label, (name, row) in found.items()}
            table = fresh_table(performance, loaded, settings, names)
            said["notes"] += performance.bias_warnings()
            said["notes"] += biased_targets(performance, loaded, found)
            if staging:
                write_csv(table, staging / "tuning.csv")
                text = scenario_text(tuned, Path(out or ""))
                (staging / "tuned.toml").write_text(text, encoding="utf-8")
                save_front(performance, loaded, found, staging / "front.png")
    table.attrs = said
    return table


def wanted_by(study: Study, tuning: Tuning) -> Wanted:
    if tuning.target:
        return [(tuning.target.statistic, tuning.target.summary)]
    goals: Wanted = [(name, None) for name in tuning.front or []]
    return goals + [(each.statistic, each.summary) for each in study.keys.objectives]


def search(trials: Trials, dials: Dials, tuning: Tuning, said: dict[str, list[str]]) -> Array:
    """The settings found, a row each."""
    study, name = trials.study, dials.candidate.name
    wanted = wanted_by(study, tuning)
    objectives = study.keys.objectives
    if target := tuning.target:
        ends = dials.low[0], dials.high[0]
        found = solve(lambda rows: trials.figures(dials, rows, wanted)[:, 0], *ends, target.value)
        aim = f"{name}, {next(iter(tuning.vary))} for {target.statistic} = {target.value:g}"
        if found.failure:
            said["failures"].append(f"{aim}: {found.failure}")
        if found.note:
            said["notes"].append(f"{aim}: {found.note}")
        return np.array([] if found.failure else [[found.setting]])
    goals = tuning.front or []
    signs = [-1 if trials.measure(each).traits.better == "higher" else 1 for each in goals]
    signs += [1 if each.at_least is None else -1 for each in objectives]
    lines = [0.0] * len(goals) + [line_of(each) for each in objectives]

    def evaluate(rows: Array) -> Array:
        return (trials.figures(dials, rows, wanted)[..., 0] - np.array(lines)) * signs

    rows = pareto_front(
        evaluate,
        dials.low,
        dials.high,
        len(goals),
        len(objectives),
        tuning.evaluations,
        study.keys.seed,
    )
    if not len(rows):
        failure = f"{name}: none of {tuning.evaluations:,} settings tried meets every objective"
        said["failures"].append(failure)
    return rows


def tuned_study(study: Study, dials: dict[str, Dials], found: Found) -> Study:
    """The study with the settings found, and a new seed.

    A solved procedure replaces its original; a front stands beside it.
    """
    tables = dict(expand_grids(study.content, study.path)["procedures"])
    originals = dict(tables)
    for label, (name, row) in found.items():
        if label != name and label in originals:
            raise InputError(
                f"{study.path}: procedures: the name '{label}' is needed for a point on the front"
            )
        changes = {part: dials[name].changes(row, part) for part in ("parameters", "limits")}
        original = originals[name] if label == name else on_its_own(originals[name])
        tables[label] = overlay(original, changes)
    content = {key: value for key, value in study.content.items() if key != "tuning"}
    content |= {"seed": study.keys.seed + 1, "procedures": tables}
    return study._rebuilt(content)


def fresh_table(
    performance: Performance, study: Study, settings: dict[str, dict[str, float]], names: list[str]
) -> pd.DataFrame:
    wanted = dict.fromkeys(
        each for name in names for each in wanted_by(study, study.keys.tuning[name])
    )
    wanted |= dict.fromkeys((name, None) for name in study.keys.trade_off)
    keys = dict.fromkeys(key for each in settings.values() for key in each)
    verdicts = performance.verdicts_under(performance.reference)
    rows = []
    for procedure in performance.procedures:
        row: dict[str, object] = {"procedure": procedure, "tuned": procedure in settings}
        row["sees_truth"] = performance.sees_truth[procedure]
        own = study.procedures.get(procedure)
        for key in keys:
            row[key] = own.parameters.get(key, getattr(own.limits, key, None)) if own else None
        row |= settings.get(procedure, {})
        for statistic, summary in wanted:
            column = f"{statistic}_{summary}" if summary else statistic
            figure = performance.figure(performance.reference, procedure, statistic, summary)
            row[column], row[error_column(column)] = figure
        if len(verdicts):
            row["meets_objectives"] = bool(verdicts[verdicts.procedure == procedure].passes.all())
        rows.append(row)
    return performance.with_faults(pd.DataFrame(rows))


def biased_targets(performance: Performance, study: Study, found: Iterable[str]) -> Iterator[str]:
    for name, tuning in study.keys.tuning.items():
        if name not in found or not (target := tuning.target):
            continue
        if bias := performance.bias(performance.reference, name, target.statistic):
            yield (
                f"{name}: '{target.statistic}' takes the worst of many years' estimates, which is"
                f" up to {100 * bias:.2g} points worse than the truth; so the setting found is"
                " more cautious than the target needs"
            )


def save_front(performance: Performance, study: Study, found: Found, path: Path) -> None:
    """Draw the Pareto fronts, if any procedure was tuned to one."""
    fronts = {name: each.front for name, each in study.keys.tuning.items() if each.front}
    if points := [label for label, (name, _) in found.items() if name in fronts]:
        from mse.reporting.figures.front_figure import save_front_figure

        goals = list(dict.fromkeys(goal for each in fronts.values() for goal in each))
        goals = goals if len(goals) > 1 else study.keys.trade_off
        save_front_figure(performance, goals, points, path)
