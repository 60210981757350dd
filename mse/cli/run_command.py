"""Condition the models, simulate every procedure, and print the trade-offs."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mse.cli.options import add_output, add_replicates, add_workers, where_to_run


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO")
    add_output(parser, "results/<scenario>")
    add_replicates(parser)
    parser.add_argument(
        "--model",
        action="append",
        default=[],
        metavar="NAME",
        help="only this one; can be repeated",
    )
    parser.add_argument(
        "--procedure",
        action="append",
        default=[],
        metavar="NAME",
        help="only this one; can be repeated",
    )
    add_workers(parser)


def main(options: Namespace) -> None:
    from mse.reporting.text.terminal import as_text
    from mse.reporting.text.wording import run_blocks
    from mse.workflow.run.running import as_study, run_into, runner_for

    study = as_study(
        options.scenario, options.replicates, options.seed, options.model, options.procedure
    )
    out = Path(options.out or Path("results") / study.path.stem)
    runner = runner_for(study, **where_to_run(options, study.keys.cluster is not None))
    performance = run_into(out, study, runner, report=not options.no_report)
    with performance.results:
        print(as_text(run_blocks(performance), performance.results.attrs["title"]))
    print(f"\nWritten to {out if options.no_report else out / 'report.html'}")
