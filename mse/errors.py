"""The two ways in which a command can fail, and the wording that messages share."""

import difflib
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

MOST_PROBLEMS_SHOWN = 30
MOST_LISTED = 8


class InputError(ValueError):
    """A file, key or argument is wrong. Holds one line a problem."""

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.args[:MOST_PROBLEMS_SHOWN]]
        if len(self.args) > MOST_PROBLEMS_SHOWN:
            lines.append(f"... and {len(self.args) - MOST_PROBLEMS_SHOWN} more")
        return "\n".join(lines)


class RunError(RuntimeError):
    """The input was valid, but the work could not be finished."""


class Problems(list[str]):
    """Gathers input errors, so that the user can mend them all in one pass."""

    @contextmanager
    def gathered(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.extend(error.args)

    def raise_any(self) -> None:
        if self:
            raise InputError(*dict.fromkeys(self))


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    names = list(known)
    close = difflib.get_close_matches(name.lower(), names, n=1)
    if close:
        return f"did you mean '{close[0]}'?"
    return f"expected one of: {', '.join(names)}" if names else "there are none to choose from"


def percent(share: float) -> str:
    """A share as a percentage with one decimal, or more where that would read as none or all."""
    distance = 100 * min(abs(share), abs(1 - share))
    decimals = math.ceil(-math.log10(distance)) if 1e-7 < distance < 0.05 else 1
    return f"{share:.{decimals}%}"


def separator_of(names: Sequence[str]) -> str:
    """What goes between names in a list. A grid's have commas of their own."""
    return "; " if any("," in name for name in names) else ", "


def listed(names: Sequence[str]) -> str:
    """Names as a phrase, "a, b and c", with a count in place of the last of a long list."""
    if len(names) > MOST_LISTED:
        names = [*names[: MOST_LISTED - 1], f"{len(names) - MOST_LISTED + 1} others"]
    return " and ".join(filter(None, [separator_of(names).join(names[:-1]), *names[-1:]]))


def of_models(names: Sequence[str]) -> str:
    """The models that something is said of, with a count in place of most of a grid's."""
    separator = separator_of(names)
    if len(names) > 2 * MOST_LISTED:
        return f"{separator.join(names[:2])} and {len(names) - 2} other models"
    return separator.join(names)
