"""Options that several commands share."""

from argparse import ArgumentParser, Namespace
from typing import Any


def add_workers(parser: ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one a core)"
    )
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="a dask scheduler, such as tcp://host:8786"
    )


def add_output(parser: ArgumentParser, default: str, report: bool = True) -> None:
    parser.add_argument("--out", metavar="DIR", help=f"where to write (default: {default})")
    if report:
        parser.add_argument(
            "--no-report", action="store_true", help="skip report.html and its figures"
        )


def add_replicates(parser: ArgumentParser) -> None:
    parser.add_argument("--replicates", type=int, metavar="N", help="in place of the scenario's")
    parser.add_argument("--seed", type=int, metavar="N", help="in place of the scenario's")


def where_to_run(options: Namespace, has_cluster: bool = False) -> dict[str, Any]:
    from mse.runtime.runner import local_cores

    by_default = options.workers is None and options.scheduler is None and not has_cluster
    return {
        "workers": local_cores() if by_default else options.workers,
        "client": options.scheduler,
        "progress": True,
    }
