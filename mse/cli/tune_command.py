"""Find the settings that meet a target, or the best trade-offs among several."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mse.cli.options import add_output, add_replicates, add_workers, where_to_run


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO")
    add_output(parser, "results/<scenario>_tuned", report=False)
    parser.add_argument(
        "--procedure",
        action="append",
        default=[],
        metavar="NAME",
        help="only this one; can be repeated",
    )
    add_replicates(parser)
    add_workers(parser)


def main(options: Namespace) -> None:
    from mse.errors import RunError
    from mse.reporting.text.terminal import as_text
    from mse.reporting.text.tuning_wording import tuning_blocks
    from mse.workflow.run.running import as_study
    from mse.workflow.tune.tuning import tune

    study = as_study(options.scenario, options.replicates, options.seed)
    out = Path(options.out or f"results/{study.path.stem}_tuned")
    table = tune(
        study,
        out=out,
        procedures=options.procedure,
        **where_to_run(options, study.keys.cluster is not None),
    )
    print(as_text(tuning_blocks(table, study.keys.seed)))
    print(f"\nWritten to {out}. Next: mse run {out / 'tuned.toml'}")
    if table.attrs["failures"]:
        raise RunError("\n".join(table.attrs["failures"]))
