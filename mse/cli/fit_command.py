"""Condition a stock's models, and say whether to trust the fits."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mse.cli.options import add_output, add_workers, where_to_run


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("stock", metavar="STOCK_DIR")
    parser.add_argument(
        "--variant",
        action="append",
        default=[],
        metavar="NAME",
        help="only this one; can be repeated",
    )
    add_output(parser, "results/<stock>_fit")
    parser.add_argument(
        "--method",
        choices=["best_fit", "normal", "bootstrap", "posterior"],
        help="in place of the model's",
    )
    parser.add_argument("--draws", type=int, metavar="N", help="in place of the model's")
    parser.add_argument(
        "--profile",
        action="append",
        default=[],
        metavar="PARAMETER",
        help="k, m, h or any estimated key; can be repeated",
    )
    parser.add_argument(
        "--retrospective",
        type=int,
        default=0,
        metavar="YEARS",
        help="refit without the last years, for Mohn's rho",
    )
    parser.add_argument(
        "--jitter", type=int, default=0, metavar="N", help="refit from N jittered starts"
    )
    add_workers(parser)


def main(options: Namespace) -> None:
    from mse.reporting.text.fit_wording import fit_blocks
    from mse.reporting.text.terminal import as_text
    from mse.workflow.fitting import fit

    stock = Path(options.stock).resolve()
    out = Path(options.out or f"results/{(stock if stock.is_dir() else stock.parent).name}_fit")
    passed = {
        key: getattr(options, key)
        for key in ("method", "draws", "profile", "retrospective", "jitter")
    }
    table = fit(
        options.stock,
        variants=options.variant,
        out=out,
        report=not options.no_report,
        **passed,
        **where_to_run(options),
    )
    print(as_text(fit_blocks(table.attrs["fits"])))
    print(f"\nWritten to {out if options.no_report else out / 'report.html'}")
