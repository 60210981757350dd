"""How a command declares its arguments, and the options that several share."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from mse.errors import InputError

Command = Callable[[Namespace], None]
Settings = dict[str, Any]  # keyword arguments
Option = tuple[str, Settings]

COMMANDS: dict[str, tuple[Command, tuple[Option, ...]]] = {}


def command(name: str, *options: Option) -> Callable[[Command], Command]:
    """Makes a function the command `mse <name>`. Its docstring is the command's help."""

    def register(function: Command) -> Command:
        COMMANDS[name] = function, options
        return function

    return register


def option(
    name: str, metavar: str | None = None, help: str | None = None, **more: object
) -> Option:
    """A positional argument, or a flag that takes a value."""
    return name, {"metavar": metavar, "help": help, **more}


def repeated(
    name: str, metavar: str = "NAME", help: str = "only this one; can be repeated"
) -> Option:
    return option(name, metavar, help, action="append", default=[])


def output(default: str) -> Option:
    return option("--out", "DIR", f"where to write (default: {default})")


SCENARIO = option("scenario", "SCENARIO")
STOCK = option("stock", "STOCK_DIR")
NO_REPORT = "--no-report", {"action": "store_true", "help": "skip report.html and its figures"}
REPLICATES = (
    option("--replicates", "N", "in place of the scenario's", type=int),
    option("--seed", "N", "in place of the scenario's", type=int),
)
WORKERS = (  # These exclude each other.
    option("--workers", "N", "local processes (default: one a core)", type=int),
    option("--scheduler", "ADDRESS", "a dask scheduler, such as tcp://host:8786"),
)


def picked(options: Namespace, *names: str) -> Settings:
    """Options that the API takes under the same names."""
    return {name: getattr(options, name) for name in names}


def where_to_run(options: Namespace, has_cluster: bool = False) -> Settings:
    """The API's arguments for `WORKERS`: by default, a local worker a core."""
    from mse.runtime.runner import local_cores

    by_default = options.workers is None and options.scheduler is None and not has_cluster
    workers = local_cores() if by_default else options.workers
    return {"workers": workers, "client": options.scheduler, "progress": True}


def one_or_named(
    options: Namespace, name: str, convert: Callable[[str], object], may_be_named: bool = True
) -> object:
    """A repeated option's one value, or a dict of those given as NAME=VALUE; None if it has none.

    Among named values, one with no name is that of the total.
    """
    flag, found = f"--{name.replace('_', '-')}", {}
    for text in getattr(options, name):
        key, _, value = text.partition("=") if may_be_named and "=" in text else ("", "", text)
        if key in found:
            raise InputError(f"{flag}: it is given twice{key and ' for '}{key}")
        try:
            found[key] = convert(value)
        except ValueError:
            raise InputError(f"{flag}: expected a number, found '{value}'") from None
    if list(found) in ([], [""]):
        return found.get("")
    return {key or ("total" if convert is str else ""): value for key, value in found.items()}
