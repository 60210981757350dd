"""Runs jobs in this process, on the local cores or on a cluster. All fanning out is dask's."""

import itertools
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from mse.errors import InputError, RunError
from mse.execution import cluster

Key = TypeVar("Key")


@dataclass(frozen=True, eq=False)
class Shared:
    """A large argument of many jobs: it is sent to the cluster once."""

    value: Any


def guarded(function: Any, *arguments: Any) -> Any:
    """Our own errors come back as values, so that workers do not log a traceback for them."""
    try:
        return function(*(each.value if isinstance(each, Shared) else each for each in arguments))
    except (InputError, RunError) as error:
        return error


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Runner:
    """Workers start when the first job needs them, so a run served by the cache starts none."""

    def __init__(
        self,
        workers: int | None = None,
        client: Any = None,
        queue: Any = None,
        progress: bool = False,
    ) -> None:
        """`client` is a dask client or a scheduler's address; `queue` is a scenario's
        `[cluster]`.
        """
        if workers is not None and not 1 <= workers <= 1024:
            raise InputError(f"workers: expected 1 to 1024, found {workers}")
        if workers is not None and client is not None:
            raise InputError("expected either a number of workers or a scheduler, not both")
        self.workers, self.given, self.queue, self.progress = workers or 1, client, queue, progress
        self.client: Any = None
        self.sent: dict[Shared, Any] = {}
        self.checked: set[str] = set()
        self.stack, self.depth = ExitStack(), 0

    def __enter__(self) -> Self:
        self.depth += 1
        if self.given is not None and self.client is None:  # A wrong address is known at once.
            self.client = self.stack.enter_context(cluster.connected(self.given))
        return self

    def __exit__(self, *failure: Any) -> None:
        self.depth -= 1
        if not self.depth:
            self.sent.clear()
            self.stack.close()

    def threads(self) -> int:
        if self.client is not None:
            return max(sum(self.client.nthreads().values()), self.workers)
        return self.queue.jobs * self.queue.cores if self.queue else self.workers

    def run(self, label: str, jobs: Mapping[Key, tuple[Any, ...]]) -> Iterator[tuple[Key, Any]]:
        """Each job is a function and its arguments. Results come as they finish."""
        if not jobs:
            return
        with self.display(label, len(jobs)) as advance:
            if self.client is None and self.queue is not None:
                self.client = self.stack.enter_context(cluster.queued(self.queue))
            elif self.client is None and min(self.workers, len(jobs)) > 1:
                self.client = self.stack.enter_context(cluster.local(self.workers))
            serial = ((key, guarded(*job)) for key, job in jobs.items())
            for key, result in self.distributed(jobs) if self.client else serial:
                if isinstance(result, InputError | RunError):
                    raise result
                advance()
                yield key, result

    def distributed(self, jobs: Mapping[Key, tuple[Any, ...]]) -> Iterator[tuple[Key, Any]]:
        """Only a few jobs a thread are out at a time, so finished ones cannot pile up in memory."""
        from distributed import KilledWorker, as_completed

        waiting, out, finished = (
            iter(jobs.items()),
            dict[Any, Key](),
            as_completed(loop=self.client.loop),
        )
        try:
            while True:
                threads = cluster.check_workers(self.client, self.checked, wait=not out)
                for key, job in itertools.islice(waiting, max(0, 2 * threads + 1 - len(out))):
                    future = self.client.submit(guarded, *map(self.send, job), pure=False)
                    out[future] = key
                    finished.add(future)
                if not out:
                    return
                future = next(finished)
                cluster.check_workers(self.client, self.checked, wait=False)
                yield out.pop(future), future.result()
        except KilledWorker:
            raise RunError("a job killed every worker that ran it; is memory short?") from None
        except Exception as error:
            if self.client.status != "running" or type(error).__name__.endswith("CancelledError"):
                raise RunError("lost the scheduler; run the same command again to go on") from None
            raise
        finally:
            if out and self.client.status == "running":
                self.client.cancel(list(out))

    def send(self, argument: Any) -> Any:
        """As a task rather than scattered, so that the scheduler can make it again after a loss."""
        if not isinstance(argument, Shared):
            return argument
        if argument not in self.sent:
            self.sent[argument] = cluster.as_task(self.client, argument.value)
        return self.sent[argument]

    @contextmanager
    def display(self, label: str, total: int) -> Iterator[Any]:
        if not (self.progress and label):
            yield lambda: None
            return
        from rich import progress
        from rich.console import Console

        columns = (
            "{task.description}",
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
        )
        with progress.Progress(
            *columns, console=Console(file=sys.stderr), redirect_stdout=False
        ) as bar:
            task = bar.add_task(label, total=total)
            yield lambda: bar.advance(task)
