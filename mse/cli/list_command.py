"""List the shipped stocks, scenarios, procedures and statistics."""

from argparse import ArgumentParser, Namespace


def arguments(parser: ArgumentParser) -> None:
    """It takes none."""


def main(options: Namespace) -> None:
    from mse.workflow.listing import listing

    print(listing())
