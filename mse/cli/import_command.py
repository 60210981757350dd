"""Build a stock from Stock Synthesis reports."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("program", choices=["ss3"])
    parser.add_argument(
        "folders",
        nargs="+",
        metavar="DIR",
        help="each with a Report.sso; several make a reference set",
    )
    parser.add_argument("--out", required=True, metavar="STOCK_DIR")
    parser.add_argument(
        "--state-cv",
        type=float,
        metavar="CV",
        help="of today's abundance (default: the report's, for its last spawning biomass)",
    )


def main(options: Namespace) -> None:
    from mse.reporting.text.terminal import as_text
    from mse.reporting.text.wording import Block, number
    from mse.workflow.importing import import_ss3

    table, blocks = import_ss3(*options.folders, out=options.out, state_cv=options.state_cv), []
    for model, each in table.groupby("model", sort=False):
        rows = [
            [
                row.quantity,
                number(row.assessment, 6),
                number(row.imported, 6),
                f"{row.difference:+.2%}",
            ]
            for row in each.itertuples()
        ]
        blocks.append(
            Block(
                f"The model '{model}' against its report, with the catches replayed",
                [["", "Stock Synthesis", "mse", "difference"], *rows],
            )
        )
    print(
        as_text(blocks + [Block("Notes", notes=table.attrs["notes"])] * bool(table.attrs["notes"]))
    )
    print("\nAdd history.last_tac to model.toml for rules that build on the last TAC.")
    print(f"Written to {options.out}. Next: mse run {Path(options.out) / 'scenario.toml'}")
