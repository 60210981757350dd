"""Tables, and the report, from stored results."""

import itertools
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mse.errors import InputError
from mse.performance.summaries import fewest_draws
from mse.performance.tables import Performance, difference
from mse.reporting.exports import markdown_table, markdown_text, write_csv, write_workbook
from mse.reporting.text.brief import brief
from mse.reporting.text.wording import Passage, across_runs, run_passages, trade_off
from mse.results.file import open_lazily
from mse.runtime.output import owners, publishing

if TYPE_CHECKING:
    from xarray import Dataset


PathLike = str | os.PathLike[str]
MOST_PAIRED = 100  # procedures; beyond this, each is paired with the first only


def compare(*results: "Dataset | PathLike", out: PathLike | None = None) -> dict[str, pd.DataFrame]:
    """The tables "comparison", "objectives" and "differences", of datasets or stored runs.

    With `out`, they are written there as CSV, Markdown and xlsx.
    """
    return comparison(results, out)[0]


def comparison(
    results: Sequence["Dataset | PathLike"], out: PathLike | None
) -> tuple[dict[str, pd.DataFrame], list[Passage]]:
    if not results:
        raise InputError("expected one or more runs to compare")
    with ExitStack() as stack:
        opened = [
            stack.enter_context(open_lazily(each)) if isinstance(each, str | os.PathLike) else each
            for each in results
        ]
        runs = dict(zip(run_names(results), map(Performance, opened), strict=True))
        tables = {
            "comparison": stacked({name: summary_table(run) for name, run in runs.items()}),
            "objectives": stacked({name: objectives_table(run) for name, run in runs.items()}),
            "differences": differences(runs),
        }
        passages: list[Passage] = []
        for name, run in runs.items():
            passages += [Passage(f"{name}: {run.results.attrs['title']}"), *run_passages(run)]
        others = []  # for the Markdown alone
        if len(runs) > 1:
            passages += across_runs(runs, tables["differences"])
        else:
            others = [trade_off(run, model) for model in run.rows if model != run.reference]
    if out is not None:
        names = [*(f"{name}.csv" for name in tables), "comparison.md", "comparison.xlsx"]
        with publishing(Path(out), "compare", names) as staging:
            for name, table in tables.items():
                write_csv(table, staging / f"{name}.csv")
            write_workbook(tables, staging / "comparison.xlsx")
            (staging / "comparison.md").write_text(as_markdown(passages + others), encoding="utf-8")
    return tables, passages


def run_names(results: Sequence["Dataset | PathLike"]) -> list[str]:
    names = [Path(r).resolve().name if isinstance(r, str | os.PathLike) else "run" for r in results]
    return [f"{name} {at}" if names.count(name) > 1 else name for at, name in enumerate(names, 1)]


def stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables, names=["run"]).reset_index(0).reset_index(drop=True)
    return table.fillna({"fault": ""}) if "fault" in table else table


def summary_table(run: Performance) -> pd.DataFrame:
    """performance.csv, with the error of every summary, and what dominates each procedure."""
    table = run.table().rename(columns={"mc_error": "mean_mc_error"})
    names = table.stock + "." + table.statistic if run.stocks else table.statistic
    keys = list(zip(table.operating_model, table.procedure, names, strict=True))
    for summary in ("lower", "median", "upper"):
        table[f"{summary}_mc_error"] = [run.figure(*key, summary)[1] for key in keys]
    dominated = {
        pair: "; ".join(run.dominated_by(pair[1], pair[0])) for pair in {key[:2] for key in keys}
    }
    table["dominated_by"] = [dominated[key[:2]] for key in keys]
    table["sees_truth"] = [run.sees_truth[key[1]] for key in keys]
    table["label"] = [run.statistics[key[2]].label for key in keys]
    return table


def objectives_table(run: Performance) -> pd.DataFrame:
    table = run.verdicts
    return run.with_faults(table.assign(sees_truth=table.procedure.map(run.sees_truth)))


def differences(runs: dict[str, Performance]) -> pd.DataFrame:
    """Paired differences: within each run, every pair; between runs, each procedure with itself."""
    within = {}
    for name, run in runs.items():
        first, *others = run.procedures
        pairs = [(first, each) for each in others] if len(run.procedures) > MOST_PAIRED else []
        within[name] = run.differences(
            None, dict.fromkeys([*run.statistics, *run.every_statistic]), pairs
        ).assign(other_run=name)
    table = stacked(within)
    rows = [
        [name, *row, other]
        for name, other in itertools.combinations(runs, 2)
        for row in between(runs[name], runs[other])
    ]
    if rows:
        table = pd.DataFrame([*table.to_numpy().tolist(), *rows], columns=table.columns)
    table["sees_truth"] = [
        runs[row.run].sees_truth[row.procedure] or runs[row.other_run].sees_truth[row.other]
        for row in table.itertuples()
    ]
    return next(iter(runs.values())).with_faults(table) if len(runs) == 1 else table


def between(run: Performance, other: Performance) -> Iterator[list[object]]:
    """Rows of each procedure's difference between two runs, on the statistics defined alike."""
    shared = [each for each in run.procedures if each in other.procedures]
    alike = [name for name in run.statistics if run.defines_alike(other, name)]
    draws = fewest_draws(each.draws_of(each.reference) for each in (run, other))
    for procedure, statistic in itertools.product(shared, alike):
        own, theirs = (each.summary(each.reference, procedure, statistic) for each in (run, other))
        yield [run.reference, statistic, procedure, procedure, *difference(own, theirs, draws)]


def as_markdown(passages: list[Passage]) -> str:
    parts = []
    for passage in passages:
        parts.append(
            f"{'##' if passage.rows or passage.notes else '#'} {markdown_text(passage.heading)}"
        )
        if passage.rows:
            parts.append(markdown_table(passage.rows))
        if passage.notes:
            parts.append("\n".join(f"- {markdown_text(note)}" for note in passage.notes))
    return "\n\n".join(parts) + "\n"


def report(results: PathLike) -> Path:
    """Write a stored run's report.html and figures again, and return the page's path."""
    from mse.reporting.page.report import write_report

    open_lazily(results).close()
    folder = Path(results) if Path(results).is_dir() else Path(results).parent
    others = (name for name in owners(folder) if name != "report.html")
    keep = [name for name in others if Path(name).parts[0] != "figures"]
    with (
        publishing(folder, "run", ["report.html"], keep) as staging,
        open_lazily(results) as stored,
    ):
        performance = Performance(stored)
        write_report(performance, brief(performance), staging)
    return folder / "report.html"
