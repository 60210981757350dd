"""Tables, and the report, from stored results."""

import itertools
import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from mse.errors import InputError
from mse.performance.tables import Performance, difference
from mse.reporting.exports import markdown_table, markdown_text, write_csv, write_workbook
from mse.reporting.text.wording import Block, across_runs, run_blocks, trade_off
from mse.results.file import open_lazily
from mse.runtime.output import owners, publishing

PathLike = str | os.PathLike[str]
MOST_PAIRED = 100  # procedures; beyond this, each is paired with the first only


def compare(*results: Any, out: PathLike | None = None) -> dict[str, pd.DataFrame]:
    """The tables "comparison", "objectives" and "differences", of datasets or stored runs.

    With `out`, they are written there as CSV, Markdown and xlsx.
    """
    return comparison(results, out)[0]


def comparison(results: Any, out: PathLike | None) -> tuple[dict[str, pd.DataFrame], list[Block]]:
    if not results:
        raise InputError("expected one or more runs to compare")
    with ExitStack() as stack:
        opened = [
            each if hasattr(each, "data_vars") else stack.enter_context(open_lazily(each))
            for each in results
        ]
        runs = dict(zip(run_names(results), map(Performance, opened), strict=True))
        tables = {
            "comparison": stacked({name: summary_table(run) for name, run in runs.items()}),
            "objectives": stacked({name: objectives_table(run) for name, run in runs.items()}),
            "differences": differences(runs),
        }
        blocks = [
            block
            for name, run in runs.items()
            for block in [Block(f"{name}: {run.results.attrs['title']}"), *run_blocks(run)]
        ]
        blocks += across_runs(runs, tables["differences"]) if len(runs) > 1 else []
        others = (
            [
                trade_off(run, model)
                for run in runs.values()
                for model in run.rows
                if model != run.reference
            ]
            if len(runs) == 1
            else []
        )
    if out is not None:
        names = [f"{name}.csv" for name in tables]
        with publishing(
            Path(out), "compare", [*names, "comparison.md", "comparison.xlsx"]
        ) as staging:
            for name, table in tables.items():
                write_csv(table, staging / f"{name}.csv")
            write_workbook(tables, staging / "comparison.xlsx")
            (staging / "comparison.md").write_text(as_markdown(blocks + others), encoding="utf-8")
    return tables, blocks


def run_names(results: Any) -> list[str]:
    names = ["run" if hasattr(each, "data_vars") else Path(each).resolve().name for each in results]
    return [f"{name} {at}" if names.count(name) > 1 else name for at, name in enumerate(names, 1)]


def stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables, names=["run"]).reset_index(0).reset_index(drop=True)
    return table.fillna({"fault": ""}) if "fault" in table else table


def summary_table(run: Performance) -> pd.DataFrame:
    """performance.csv, with the error of every summary, and what dominates each procedure."""
    table = run.table().rename(columns={"mc_error": "mean_mc_error"})
    keys = list(zip(table.operating_model, table.procedure, table.statistic, strict=True))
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
    table = run.verdicts()
    return run.with_faults(table.assign(sees_truth=table.procedure.map(run.sees_truth)))


def differences(runs: dict[str, Performance]) -> pd.DataFrame:
    """Within each run, every pair; between runs, each procedure with itself."""
    within = {}
    for name, run in runs.items():
        pairs = (
            None
            if len(run.procedures) <= MOST_PAIRED
            else [(run.procedures[0], each) for each in run.procedures[1:]]
        )
        within[name] = run.differences(statistics=run.statistics, pairs=pairs).assign(
            other_run=name
        )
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


def between(run: Performance, other: Performance) -> Iterator[list[Any]]:
    """On the statistics that both define alike."""
    shared = [each for each in run.procedures if each in other.procedures]
    alike = [
        key
        for key, each in run.statistics.items()
        if key in other.statistics and other.statistics[key].definition == each.definition
    ]
    reused = [each.draws_of(each.reference) for each in (run, other)]
    draws = min((count for count in reused if count > 1), default=1)
    for procedure, statistic in itertools.product(shared, alike):
        own, theirs = (each.summary(each.reference, procedure, statistic) for each in (run, other))
        yield [run.reference, statistic, procedure, procedure, *difference(own, theirs, draws)]


def as_markdown(blocks: list[Block]) -> str:
    parts = []
    for block in blocks:
        parts.append(f"{'##' if block.rows or block.notes else '#'} {markdown_text(block.heading)}")
        parts += [markdown_table(block.rows)] if block.rows else []
        parts += (
            ["\n".join(f"- {markdown_text(note)}" for note in block.notes)] if block.notes else []
        )
    return "\n\n".join(parts) + "\n"


def report(results: PathLike) -> Path:
    """Write a stored run's report.html and figures again, and return the page's path."""
    from mse.reporting.page.report import write_report

    open_lazily(results).close()
    folder = Path(results) if Path(results).is_dir() else Path(results).parent
    keep = [
        name for name in owners(folder) if name != "report.html" and not name.startswith("figures/")
    ]
    with (
        publishing(folder, "run", ["report.html"], keep) as staging,
        open_lazily(results) as stored,
    ):
        write_report(Performance(stored), staging)
    return folder / "report.html"
