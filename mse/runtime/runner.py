"""Runs jobs in this process, on the local cores or on a cluster. All fanning out is dask's."""

import itertools
import os
import pkgutil
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, Any, Self, TypeVar

from mse.errors import InputError, RunError
from mse.runtime.cluster import batch_system
from mse.runtime.cluster import starting as cluster
from mse.runtime.cluster.dispatch import LOST, Dispatcher, guarded
from mse.runtime.cluster.dispatch import Job as Job
from mse.runtime.cluster.dispatch import Shared as Shared
from mse.runtime.interrupts import ctrl_c_held
from mse.runtime.progress import Advance, Work, progress_of

if TYPE_CHECKING:
    from distributed import Client, Future

    from mse.inputs.schema.scenario_keys import Cluster
    from mse.runtime.cluster.job_watch import JobWatch

Key = TypeVar("Key")
Result = TypeVar("Result")
# Local workers take some seconds to start and stop. Where they are optional, work whose first job
# is this small is tried here for so many seconds, and goes to them if this many more are left.
SMALL_JOB, TRIAL_SECONDS, WORTH_WORKERS = 2000, 1.5, 10.0


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def import_for_later(modules: list[str], function: str) -> None:
    for module in modules:
        pkgutil.resolve_name(module)
    if function:
        pkgutil.resolve_name(function)()


def while_brief(
    jobs: Iterator[tuple[Key, Job]], total: int, size: Callable[[Key], int]
) -> Iterator[tuple[Key, object]]:
    """Run jobs in this process, until the rest look long enough to be worth workers."""
    start, done = time.perf_counter(), 0
    for key, job in jobs:
        yield key, guarded(*job)
        seconds, done = time.perf_counter() - start, done + size(key)
        if seconds > TRIAL_SECONDS and seconds * (total - done) > WORTH_WORKERS * done:
            return


class Runner:
    """Runs jobs where it was told to. Workers start only when a job first needs them."""

    def __init__(
        self,
        workers: int | None = None,
        client: "Client | str | None" = None,
        queue: "Cluster | None" = None,
        progress: bool = False,
    ) -> None:
        """`client` is a dask client or a scheduler's address; `queue`, a `[cluster]` table."""
        if workers is not None and not 1 <= workers <= 1024:
            raise InputError(f"workers: expected 1 to 1024, found {workers}")
        if workers is not None and client is not None:
            raise InputError("expected either a number of workers or a scheduler, not both")
        self.workers, self.given, self.queue, self.progress = workers or 1, client, queue, progress
        self.workers_are_optional = False
        self.client: Client | None = None
        self.dispatcher: Dispatcher | None = None
        self.watch: JobWatch | None = None
        self.early: list[Future] = []  # held, or dask would drop them
        self.stack, self.depth, self.jobs_run = ExitStack(), 0, 0

    def __enter__(self) -> Self:
        if self.given is not None and self.client is None:  # A wrong address is known at once.
            self.client = self.stack.enter_context(cluster.connected(self.given))
        self.depth += 1
        return self

    def __exit__(self, *failure: object) -> None:
        self.depth -= 1
        if not self.depth:
            self.client, self.dispatcher, self.early = None, None, []
            with ctrl_c_held():  # Or workers and batch jobs would be left running.
                self.stack.close()

    @property
    def is_remote(self) -> bool:
        """Whether results may have to cross a network."""
        return self.given is not None or self.queue is not None

    def start_early(self, modules: list[str], function: str) -> None:
        """Start any local workers now. Each imports `modules`, and one calls "module:function"."""
        if self.workers > 1 and self.client is None and not self.is_remote:
            self.client = self.stack.enter_context(cluster.local(self.workers))
            self.early = [
                self.client.submit(
                    import_for_later,
                    modules,
                    function if not place else "",
                    workers=[it],
                    priority=1,
                    pure=False,
                )
                for place, it in enumerate(self.client.nthreads())
            ]

    def begin(self, jobs: Mapping[Key, Job]) -> None:
        """Set any local workers that are running to some jobs, which `run` is to be given later."""
        if self.client is not None and not self.is_remote:
            self.dispatcher = self.dispatcher or Dispatcher(self.client)
            self.dispatcher.begun |= {key: self.dispatcher.submit(it) for key, it in jobs.items()}

    def threads(self) -> int:
        """How many jobs can run at once, counting a batch system's that have yet to start."""
        if self.queue is not None:
            return self.queue.jobs * self.queue.cores
        if self.given is None or self.client is None:
            return self.workers
        try:
            return max(sum(self.client.nthreads().values()), 1)
        except OSError:
            raise RunError(LOST) from None

    def run(
        self, label: str, jobs: Mapping[Key, tuple[Callable[..., Result], *tuple[object, ...]]]
    ) -> Iterator[tuple[Key, Result]]:
        """Each job's key and result, as it finishes. A job is a function and its arguments."""
        return self.stream(Work(label, len(jobs)), iter(jobs.items()), lambda key: 1)

    def stream(
        self, work: Work, jobs: Iterator[tuple[Key, Job]], size: Callable[[Key], int]
    ) -> Iterator[tuple[Key, Any]]:
        """As `run`, for jobs that are made only as there is room for them."""
        if not (first := list(itertools.islice(jobs, 1 if self.workers == 1 else 2))):
            return
        jobs = itertools.chain(first, jobs)
        with self.display(*work) as advance:
            is_small = self.workers_are_optional and work.unit and size(first[0][0]) <= SMALL_JOB
            here = while_brief(jobs, work.total, size) if is_small and not self.client else ()
            for key, result in itertools.chain(here, self.wherever(jobs, len(first) > 1)):
                if isinstance(result, InputError | RunError):
                    raise result
                self.jobs_run += 1
                advance(size(key))
                yield key, result

    def wherever(
        self, jobs: Iterator[tuple[Key, Job]], are_several: bool
    ) -> Iterator[tuple[Key, object]]:
        """Run jobs on the workers, starting them if need be; or with no workers, here."""
        if (first := next(jobs, None)) is None:
            return
        jobs = itertools.chain([first], jobs)
        if self.client is None and self.queue is not None:
            self.client, self.watch = self.stack.enter_context(batch_system.queued(self.queue))
        elif self.client is None and are_several:
            self.client = self.stack.enter_context(cluster.local(self.workers))
        serial = ((key, guarded(*job)) for key, job in jobs)
        yield from self.distributed(jobs) if self.client else serial

    def distributed(self, jobs: Iterator[tuple[Key, Job]]) -> Iterator[tuple[Key, object]]:
        patience = self.queue.wait_minutes * 60 if self.queue else 0.0
        self.dispatcher = self.dispatcher or Dispatcher(self.client, patience, self.watch)
        return self.stack.enter_context(closing(self.dispatcher.results(jobs)))

    def release(self, shared: Iterable[Shared]) -> None:
        """Let the cluster forget some large arguments."""
        for each in shared:
            if self.dispatcher and (sent := self.dispatcher.sent.pop(each, None)):
                sent.release()

    @contextmanager
    def overall(self, label: str, rounds: int) -> Iterator[Advance]:
        """With several rounds of jobs, shows one progress bar in place of each round's own."""
        shown = self.progress
        with self.display(label if rounds > 1 else "", rounds) as advance:
            self.progress = shown and rounds == 1
            try:
                yield advance
            finally:
                self.progress = shown

    @contextmanager
    def display(self, label: str, total: int, unit: str = "") -> Iterator[Advance]:
        """Shows a progress bar, if asked to, and gives the function that advances it."""
        if not (self.progress and label):
            yield lambda amount=1: None
            return
        with progress_of(Work(label, total, unit), lambda: self.jobs_run) as advance:
            yield advance
