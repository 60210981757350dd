"""Validate a scenario or a model, with its tables and procedures, and say what was understood."""

from argparse import ArgumentParser, Namespace


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a scenario, a model.toml or a stock's folder")


def main(options: Namespace) -> None:
    from mse.workflow.checking import check

    print(check(options.file))
