"""Shows how far a long command has got: as a bar on a terminal, and now and then in a log."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import NamedTuple, Protocol

LOG_SECONDS = 30.0


class Work(NamedTuple):
    label: str
    total: int
    unit: str = ""


class Advance(Protocol):
    def __call__(self, amount: int = 1) -> None: ...


@contextmanager
def progress_of(work: Work, jobs: Callable[[], int]) -> Iterator[Advance]:
    """Gives the function that counts work done. `jobs` counts those run, however small."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    console, finished = Console(stderr=True), threading.Event()
    start, jobs_before, done = time.monotonic(), jobs(), 0

    def count() -> str:
        return f"{done:,} of {work.total:,} {work.unit}".strip()

    def left() -> str:
        """At the mean pace so far: rich's own guess, from the last few jobs, swings widely."""
        if not 0 < done < work.total:
            return ""
        seconds = (time.monotonic() - start) * (work.total / done - 1)
        return f"about {timedelta(seconds=math.ceil(seconds))} left"

    def log() -> None:
        while not finished.wait(LOG_SECONDS):
            run, passed = jobs() - jobs_before, timedelta(seconds=round(time.monotonic() - start))
            within = f" ({run:,} batches)" if run > done else ""
            line = f"{work.label}: {count()} after {passed}{within}, {left()}".removesuffix(", ")
            print(line, file=sys.stderr, flush=True)

    def advance(amount: int = 1) -> None:
        nonlocal done
        done += amount
        bar.update(task, completed=done, count=count(), left=left())

    columns = BarColumn(20), "{task.fields[count]}", TimeElapsedColumn(), "{task.fields[left]}"
    with Progress("{task.description}", *columns, console=console, redirect_stdout=False) as bar:
        task = bar.add_task(work.label, total=work.total, count=count(), left="")
        if not console.is_terminal:  # There the bar is drawn only when it ends.
            threading.Thread(target=log, daemon=True).start()
        try:
            yield advance
        finally:
            finished.set()
