"""Start a study, from a shipped one or around your own tables."""

import os
import shlex
import subprocess
from argparse import ArgumentParser, Namespace
from pathlib import Path


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR")
    parser.add_argument(
        "--from", dest="stock", metavar="STOCK", help="a shipped stock; see `mse list`"
    )
    parser.add_argument("--catch", metavar="FILE", help="your table of catches")
    parser.add_argument("--indices", metavar="FILE", help="your table of indices")
    parser.add_argument("--catch-unit", choices=["kg", "t", "kt"], default="t", help="default: t")
    parser.add_argument("--decimal-mark", choices=[".", ","], help="settles numbers such as 1,234")


def main(options: Namespace) -> None:
    from mse.workflow.starting import new

    passed = {
        key: getattr(options, key)
        for key in ("stock", "catch", "indices", "catch_unit", "decimal_mark")
    }
    started = new(options.folder, **passed)
    for report in started.reports:
        for text in report.notes:
            print(f"not read: {text}")
        for text in report.doubts:
            print(f"warning: {text}")
    path = (subprocess.list2cmdline if os.name == "nt" else shlex.join)([str(started.scenario)])
    if options.catch:
        model = Path(options.folder) / "stock" / "model.toml"
        print(
            f"Written to {options.folder}. Fill in the biology in {model}, and then:\n\n    mse"
            f" check {path}"
        )
    else:
        print(f"Written to {options.folder}. Next:\n")
    print(f"    mse run {path}")
