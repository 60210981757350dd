"""Estimate biomass from a swept-area survey, with its biases as distributions."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mse.cli.options import add_output


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE.toml")
    add_output(parser, "results/<file>", report=False)


def main(options: Namespace) -> None:
    from mse.reporting.text.terminal import as_text
    from mse.reporting.text.wording import Block
    from mse.workflow.swept_area.surveying import biomass
    from mse.workflow.swept_area.wording import biomass_blocks

    out = Path(options.out or Path("results") / Path(options.file).stem)
    table = biomass(options.file, out=out)
    blocks = biomass_blocks(table)
    if table.attrs["not_read"]:
        blocks.append(Block("Not read", notes=table.attrs["not_read"]))
    print(as_text(blocks))
    print(
        f"\nWritten to {out}. A model can name the draws: unfished_biomass = {{ draws ="
        ' "draws.csv" }'
    )
