"""Shows how far a long command has got: as a bar on a terminal, and now and then in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

LOG_SECONDS = 30.0


@contextmanager
def progress_of(label: str, total: int, jobs: Callable[[], int]) -> Iterator[Callable[[], None]]:
    """Gives the function that counts one step done. `jobs` counts those run, however small."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    console, finished = Console(stderr=True), threading.Event()
    start, jobs_before = time.monotonic(), jobs()

    def log() -> None:
        while not finished.wait(LOG_SECONDS):
            done, run = int(bar.tasks[0].completed), jobs() - jobs_before
            within = f" ({run:,} batches)" if run > done else ""
            passed = timedelta(seconds=round(time.monotonic() - start))
            print(f"{label}: {done} of {total} after {passed}{within}", file=sys.stderr, flush=True)

    with Progress(*columns, console=console, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        if not console.is_terminal:  # There the bar is drawn only when it ends.
            threading.Thread(target=log, daemon=True).start()
        try:
            yield lambda: bar.advance(task)
        finally:
            finished.set()
