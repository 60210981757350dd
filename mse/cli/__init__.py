"""The command line: one thin module a command, over the Python API."""

import argparse
import importlib
import io
import os
import sys

from mse.errors import InputError, RunError
from mse.version import __version__

COMMANDS = (
    "run",
    "check",
    "fit",
    "compare",
    "report",
    "tune",
    "freeze",
    "advise",
    "biomass",
    "import",
    "new",
    "list",
    "cache",
)
BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="mse", description="Management strategy evaluation of fisheries."
    )
    top.add_argument("--version", action="version", version=f"mse {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"mse.cli.{name}_command")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.arguments(command)
        command.set_defaults(main=module.main)
    return top


def main(arguments: list[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Not every terminal has every character.
            stream.reconfigure(errors="replace")
    options = parser().parse_args(arguments)
    try:
        options.main(options)
        sys.stdout.flush()
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (OSError, MemoryError) as error:
        print(
            f"error: {error or 'out of memory'}. Finished work is kept for the next run.",
            file=sys.stderr,
        )
        return FAILED
    except KeyboardInterrupt:
        print("Stopped. The same command goes on from here.", file=sys.stderr)
        return INTERRUPTED
    return 0
