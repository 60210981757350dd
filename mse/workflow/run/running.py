"""Runs a study."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mse.conditioning.cached import begin_conditioning
from mse.errors import InputError
from mse.inputs.fishery.checks import has_prices
from mse.inputs.scenario import Study, load_study, series_of
from mse.performance.assessment_error import assessment_error
from mse.performance.factors import factor_table
from mse.performance.fleets import fleet_table, has_fleet_results
from mse.performance.tables import Performance
from mse.reporting.exports import assessment_table, write_csv
from mse.reporting.text.brief import brief
from mse.results import file as results_file
from mse.results.caveats import Caveat
from mse.results.file import FileWriter, loaded_if_small, open_lazily, tie_to
from mse.results.variables import VARIABLES
from mse.runtime.blocks import Blocks
from mse.runtime.cache_limit import MAY_NEED_ANYTHING
from mse.runtime.output import check_space, locked, new_run, scratch_folder, staged
from mse.runtime.runner import Runner
from mse.workflow.run.assembly import Source, assemble
from mse.workflow.run.findings import Examined, examine
from mse.workflow.run.outlines import final_weights, weight_warnings
from mse.workflow.run.plan import Plan

if TYPE_CHECKING:
    from distributed import Client
    from xarray import Dataset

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
    given = {"replicates": replicates, "seed": seed}
    changes = {key: value for key, value in given.items() if value is not None}
    return (loaded.changed(changes) if changes else loaded).only(models, procedures)


def runner_for(
    study: Study, workers: int | None, client: "Client | str | None", progress: bool
) -> Runner:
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
    client: "Client | str | None" = None,
    batch_size: int | None = None,
    report: bool = True,
    progress: bool = False,
) -> "Dataset":
    """Condition, simulate and return the results as an `xarray.Dataset`.

    With `out`, the results files and the report are written to that folder. All runs in this
    process unless `workers`, or a dask `client` or its scheduler's address, is given. `batch_size`
    is the most replicates that are simulated at once; it changes the memory and time taken, and no
    result.
    """
    chosen = as_study(study, replicates, seed, models, procedures)
    if batch_size is not None and batch_size < 1:
        raise InputError(f"batch_size: expected 1 or more, found {batch_size}")
    runner = runner_for(chosen, workers, client, progress)
    if out is not None:
        with run_into(Path(out), chosen, runner, report, batch_size):
            results = open_lazily(out)
        return loaded_if_small(results)
    with ExitStack() as stack:
        file = stack.enter_context(scratch_folder(marks=())) / "results.nc"
        with new_run() as scratch:
            compute(file, examine(chosen), runner, scratch, batch_size)
        results = results_file.open_results(file)
        if results.nbytes > results_file.LOADED_UP_TO:  # Its file must outlive this call.
            tie_to(results, stack.pop_all().close)
        return results


@contextmanager
def run_into(
    out: Path, study: Study, runner: Runner, report: bool, batch_size: int | None = None
) -> Iterator[str]:
    """Write a run's files, and give its answer in brief. No other run replaces them meanwhile."""
    files = [*RESULT_FILES, "report.html"] if report else list(RESULT_FILES)
    with ExitStack() as stack:
        scratch, workers = stack.enter_context(new_run()), stack.enter_context(ExitStack())
        later = ["mse.workflow.run.batches", *(["mse.reporting.figures.drawing"] if report else [])]
        begin_conditioning(study.every_model, workers.enter_context(runner), later)
        examined = examine(study)  # Bad input should leave no folder behind.
        stack.enter_context(locked(out))
        with staged(out, "run", files) as staging, workers:
            compute(staging / "results.nc", examined, runner, scratch, batch_size)
            if runner.is_remote:  # Their time may be paid for, and they have no more to do.
                workers.close()
            answer = summarise_into(staging, report, runner)
        yield answer


def summarise_into(folder: Path, report: bool, runner: Runner) -> str:
    """Write the tables and the report beside a folder's results. Returns the answer in brief."""
    with open_lazily(folder) as results:
        performance = Performance(results)
        write_csv(performance.table(), folder / "performance.csv")
        write_csv(assessments_of(performance), folder / "assessment.csv")
        if has_fleet_results(performance):
            write_csv(fleet_table(performance), folder / "fleets.csv")
        if len(performance.pooled) > 1 and performance.levels:
            write_csv(factor_table(performance), folder / "factors.csv")
        if len(errors := assessment_error(results)):
            write_csv(errors, folder / "assessment_error.csv")
        answer = brief(performance)
        if report:
            from mse.reporting.page.report import write_report

            write_report(performance, answer, folder, runner)
    return answer


def assessments_of(performance: Performance) -> pd.DataFrame:
    if not performance.stocks:
        return assessment_table(performance.fits_of(""))
    tables = {stock: assessment_table(performance.fits_of(stock)) for stock in performance.stocks}
    return pd.concat(tables, names=["stock"]).reset_index(0)


def compute(
    file: Path, examined: Examined, runner: Runner, scratch: Path, batch_size: int | None = None
) -> Source:
    """Write a study's results to `file`. `scratch` is from `new_run`."""
    study, measures = examined.study, examined.measures
    plan = Plan(study, measures, Blocks(scratch), batch_size)
    plan.mark_needs()
    (scratch / MAY_NEED_ANYTHING).unlink(missing_ok=True)
    sizes = bytes_of_results(study, len(measures))
    to_cache = sum(size * plan.share_missing(part) for part, size in sizes)
    check_space([(file.parent, sum(size for _, size in sizes)), (scratch, int(to_cache))])
    with runner:
        plan.complete(runner)
        weights, block = final_weights(study, plan.outlines), partial(plan.block, runner)
        source = Source(study, measures, plan.outlines, weights, plan.batches, block)
        doubts = map(Caveat, weight_warnings(study, weights))
        with closing(FileWriter(file, study.in_single_precision)) as writer:
            assemble(writer, source, [*examined.caveats, *doubts])
    return source


def bytes_of_results(study: Study, statistics: int) -> list[tuple[range, int]]:
    """The size of the results, for the replicates with trajectories and for those without.

    A little more than is usual: a procedure's diagnostics are not known until it runs.
    """
    procedures, models = len(study.procedures), len(study.fisheries)
    keys, layout = [model.keys for model in study.every_model], study.base.layout
    optional = any(each.spawning_time for each in keys) + sum(
        any(getattr(each.history, key) for each in keys)
        for key in {each.needs for each in VARIABLES.values() if each.needs}
    )
    slices = len(layout.stocks) + layout.is_mixed  # each stock, and their total
    series, money = len(series_of(study)), has_prices(study.keys)
    catches = int((layout.places >= 0).sum()) + len(layout.fleets) * layout.is_mixed
    by_fleet = (1 + money) * (catches + len(layout.fleets))
    future = len(study.years) * (procedures * (slices * (12 + optional) + series + by_fleet))
    future += len(study.years) * slices * 5
    past = max(len(it.years) for it in study.every_model) * (slices * (6 + optional) + series)
    # A statistic that is judged by its worst year takes a byte a year.
    summary = procedures * slices * (8 * (statistics + 7) + len(study.years))
    width = 4 if study.in_single_precision else 8
    kept, others = range(study.kept), range(study.kept, study.keys.replicates)
    each = [(kept, width * (future + past) + summary), (others, summary)]
    return [(part, models * len(part) * size) for part, size in each]
