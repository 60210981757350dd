"""Runs a study."""

import os
import weakref
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mse.conditioning.cached import condition_all
from mse.errors import InputError
from mse.execution.blocks import Blocks
from mse.execution.output import check_space, publishing, scratch_folder
from mse.execution.runner import Runner
from mse.performance.measures import measures_of
from mse.performance.tables import Performance
from mse.reporting.exports import assessment_table, write_csv
from mse.simulation.results_file import LOADED_UP_TO, open_lazily, open_results
from mse.study.scenario import Study, load_study
from mse.workflow.assembly import assemble
from mse.workflow.plan import Plan

RESULT_FILES = ("results.nc", "performance.csv", "assessment.csv")
PathLike = str | os.PathLike[str]


def as_study(
    study: Study | PathLike,
    replicates: int | None = None,
    seed: int | None = None,
    models: Iterable[str] = (),
    procedures: Iterable[str] = (),
) -> Study:
    loaded = study if isinstance(study, Study) else load_study(study)
    changes = {
        key: value
        for key, value in (("replicates", replicates), ("seed", seed))
        if value is not None
    }
    return (loaded.changed(changes) if changes else loaded).only(models, procedures)


def runner_for(study: Study, workers: int | None, client: Any, progress: bool) -> Runner:
    queue = study.keys.cluster if workers is None and client is None else None
    return Runner(workers, client, queue, progress)


def run(
    study: Study | PathLike,
    *,
    out: PathLike | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    models: Iterable[str] = (),
    procedures: Iterable[str] = (),
    workers: int | None = None,
    client: Any = None,
    batch_size: int | None = None,
    report: bool = True,
    progress: bool = False,
) -> Any:
    """Condition, simulate and return the results as an `xarray.Dataset`.

    With `out`, the results files and the report are written to that folder. All runs in this
    process unless `workers`, or a dask `client` or its scheduler's address, is given.
    """
    chosen = as_study(study, replicates, seed, models, procedures)
    if batch_size is not None and batch_size < 1:
        raise InputError(f"batch_size: expected 1 or more, found {batch_size}")
    runner = runner_for(chosen, workers, client, progress)
    if out is not None:
        run_into(Path(out), chosen, runner, report, batch_size)
        return open_results(out)
    with ExitStack() as stack:
        file = stack.enter_context(scratch_folder()) / "results.nc"
        compute(file, chosen, runner, batch_size)
        results = open_results(file)
        if results.nbytes > LOADED_UP_TO:  # It is read lazily, so its file must outlive this call.
            weakref.finalize(results.variables["ssb"], stack.pop_all().close)
        return results


def run_into(
    out: Path, study: Study, runner: Runner, report: bool, batch_size: int | None = None
) -> Performance:
    measures_of(study)  # Bad input should leave no folder behind.
    with publishing(out, "run", [*RESULT_FILES, *["report.html"] * report]) as staging:
        compute(staging / "results.nc", study, runner, batch_size)
        with open_lazily(staging) as results:
            performance = Performance(results)
            write_csv(performance.table(), staging / "performance.csv")
            write_csv(assessment_table(performance.fits), staging / "assessment.csv")
            if report:
                from mse.reporting.report import write_report

                write_report(performance, staging)
    performance.results = open_lazily(out)
    return performance


def compute(file: Path, study: Study, runner: Runner, batch_size: int | None) -> None:
    measures = measures_of(study)
    with scratch_folder() as scratch:
        blocks = Blocks(scratch)
        results_bytes = bytes_of_results(study, len(measures))
        check_space({file.parent: results_bytes})
        with runner:
            plan = Plan(study, condition_all(study.models, runner), measures, blocks, batch_size)
            check_space(
                {file.parent: results_bytes, scratch: int(results_bytes * plan.share_missing())}
            )
            plan.fill(runner)
            assemble(file, plan, runner)


def bytes_of_results(study: Study, statistics: int) -> int:
    """A little more than is usual: a procedure's diagnostics are not known until it runs."""
    series, procedures = len(study.stock.model().indices), len(study.procedures)
    future = len(study.years) * (procedures * (11 + series) + 5)
    past = max(len(model.years) for model in study.models.values()) * (5 + series)
    each_model = study.kept * (future + past) + study.keys.replicates * procedures * (
        statistics + 4
    )
    return 8 * len(study.models) * each_model
