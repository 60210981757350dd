"""Set next year's TAC from real data, with one of a scenario's procedures."""

import contextlib
import json
import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from mse.cli.options import add_output


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO")
    parser.add_argument("--procedure", required=True, metavar="NAME")
    parser.add_argument("--catch", metavar="FILE", help="in place of the stock's table")
    parser.add_argument("--indices", metavar="FILE", help="in place of the stock's table")
    parser.add_argument(
        "--composition",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="in place of one of the stock's",
    )
    parser.add_argument(
        "--tacs", metavar="FILE", help="past TACs (year, tac), for rules that read them"
    )
    parser.add_argument(
        "--year", type=int, metavar="Y", help="default: the year after the last catch"
    )
    parser.add_argument(
        "--last-tac", type=float, metavar="T", help="the TAC of the year before, in tonnes"
    )
    parser.add_argument(
        "--results", metavar="DIR", help="a stored run, to check for exceptional circumstances"
    )
    add_output(parser, "results/<scenario>_advice; with --json, nowhere", report=False)
    parser.add_argument("--json", action="store_true", help="print JSON")


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keeps what a rule prints out of the JSON, and what any program that it runs prints too."""
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)


def main(options: Namespace) -> None:
    from mse.errors import InputError
    from mse.reporting.text.advice_wording import advice_blocks
    from mse.reporting.text.terminal import as_text
    from mse.workflow.advise.advising import advise

    if not all("=" in each for each in options.composition):
        raise InputError("--composition: expected NAME=FILE")
    out = options.out or (None if options.json else f"results/{Path(options.scenario).stem}_advice")
    passed = {
        key: getattr(options, key)
        for key in ("catch", "indices", "tacs", "year", "last_tac", "results")
    }
    samples = dict(each.split("=", 1) for each in options.composition)
    with stdout_to_stderr() if options.json else contextlib.nullcontext():
        advice = advise(
            options.scenario, options.procedure, compositions=samples, out=out, **passed
        )
    if options.json:
        print(json.dumps(advice, indent=2))
    else:
        print(
            as_text(advice_blocks(advice)),
            f"\nWritten to {Path(str(out)) / 'advice.png'}",
            sep="\n",
        )
