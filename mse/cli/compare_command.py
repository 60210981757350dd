"""Print the tables of one or more stored runs, and write them as CSV, Markdown and xlsx."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mse.cli.options import add_output


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("results", nargs="+", metavar="RESULTS_DIR")
    add_output(parser, "the first run's folder", report=False)


def main(options: Namespace) -> None:
    from mse.reporting.text.terminal import as_text
    from mse.workflow.comparing import comparison

    first = Path(options.results[0])
    out = Path(options.out or (first if first.is_dir() else first.parent))
    print(as_text(comparison(options.results, out)[1]))
    print(f"\nWritten to {out}: comparison.xlsx, comparison.md and three CSV files")
