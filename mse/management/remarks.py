"""Things that a user should know about how a rule used the data.

They are gathered only in a trial of the rule and in real advice, so a long run pays nothing.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from mse.arrays import Array, Values

if TYPE_CHECKING:
    from mse.management.forecast import Forecast

STALE_YEARS = 5


@dataclass
class Remarks:
    sentences: list[str] = field(default_factory=list)
    # The names that the rule looked up in `data.past` before it had returned them.
    unreturned: set[str] = field(default_factory=set)
    # The rule's forecast for the TAC's year, and the values of F that it offers, by name.
    options: "tuple[Forecast, Mapping[str, Values]] | None" = None
    used_assessment: bool = False  # one that was made elsewhere


GATHERED: ContextVar[Remarks | None] = ContextVar("remarks", default=None)


@contextmanager
def gathering() -> Iterator[Remarks]:
    """The remarks made meanwhile, each once."""
    token = GATHERED.set(found := Remarks())
    try:
        yield found
    finally:
        GATHERED.reset(token)


def remark(text: str) -> None:
    if (found := GATHERED.get()) and text not in found.sentences:
        found.sentences.append(text)


def note_unreturned(name: str) -> None:
    if found := GATHERED.get():
        found.unreturned.add(str(name))


def offer_options(forecast: "Forecast", options: Mapping[str, Values]) -> None:
    if found := GATHERED.get():
        found.options = forecast, options


def note_assessment_used() -> None:
    if found := GATHERED.get():
        found.used_assessment = True


def remark_if_stale(seen: Array, what: str) -> None:
    """Remark on old data. `seen` marks observations, with years up to the TAC's last."""
    if GATHERED.get() is not None and np.any(seen) and not seen[..., -STALE_YEARS - 1 :].any():
        remark(
            f"it reads {what} when that is over {STALE_YEARS} years old; should those data go on"
            " in the model's [future]?"
        )
