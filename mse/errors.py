"""The two ways in which a command can fail."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

MOST_PROBLEMS_SHOWN = 30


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
