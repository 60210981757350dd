"""The command line: parses the arguments, runs a command, and tells of any failure."""

import argparse
import errno
import io
import os
import sys

from mse.cli import commands as commands  # Importing them fills COMMANDS.
from mse.cli.options import COMMANDS, WORKERS
from mse.errors import InputError, RunError
from mse.runtime.collector import collect_seldom
from mse.runtime.interrupts import stopping_on_ctrl_c
from mse.version import __version__

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130
NO_ROOM = "free some space, or see `mse cache`"
REMEDIES = {
    errno.ENOSPC: NO_ROOM,
    errno.EDQUOT: NO_ROOM,
    errno.EACCES: "check its permissions, and close it if it is open in another program",
    errno.EMFILE: "use fewer --workers, or raise the limit on open files",
}


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="mse", description="Management strategy evaluation of fisheries."
    )
    top.add_argument("--version", action="version", version=f"mse {__version__}")
    parsers = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (function, options) in COMMANDS.items():
        command = parsers.add_parser(name, help=function.__doc__, description=function.__doc__)
        command.set_defaults(main=function)
        exclusive = command.add_mutually_exclusive_group() if WORKERS[0] in options else command
        for flag, settings in options:
            (exclusive if (flag, settings) in WORKERS else command).add_argument(flag, **settings)
    return top


def in_words(error: OSError | MemoryError) -> str:
    """What the system refused, and what to do about it."""
    if isinstance(error, MemoryError) or error.errno == errno.ENOMEM:
        detail = f" ({error})" if isinstance(error, MemoryError) and str(error) else ""
        return f"out of memory{detail}; use fewer --workers, or lower replicates or draws"
    cause = error.strerror or str(error) or f"the system reported {type(error).__name__}"
    place = f"{error.filename}: " if error.filename else ""
    remedy = f"; {REMEDIES[error.errno]}" if error.errno in REMEDIES else ""
    return f"{place}{cause.rstrip('.')}{remedy}"


def main(arguments: list[str] | None = None) -> int:
    collect_seldom()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Not every terminal has every character.
            stream.reconfigure(errors="replace")
    try:
        with stopping_on_ctrl_c():
            options = parser().parse_args(arguments)
            options.main(options)
            sys.stdout.flush()
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (OSError, MemoryError) as error:
        print(f"error: {in_words(error)}. Finished work is kept for the next run.", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        print("Stopped. The same command goes on from here.", file=sys.stderr)
        return INTERRUPTED
    return 0
