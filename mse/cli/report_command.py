"""Write the report of a stored run."""

from argparse import ArgumentParser, Namespace


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("results", metavar="RESULTS_DIR")


def main(options: Namespace) -> None:
    from mse.workflow.comparing import report

    print(f"Written to {report(options.results)}")
