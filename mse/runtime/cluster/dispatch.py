"""Sends jobs to a dask cluster and gathers their results."""

import functools
import itertools
import operator
import pickle
import pkgutil
import platform
import queue
import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from mse.errors import InputError, RunError
from mse.runtime.cache import library_versions, source_digest
from mse.runtime.cluster.slots import Slots
from mse.runtime.interrupts import stopping_on_ctrl_c
from mse.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

    from mse.runtime.cluster.job_watch import JobWatch

Key = TypeVar("Key")
Job = tuple[Any, ...]  # a function, and its arguments

LOST = "lost the scheduler; run the same command again to go on"
POLL_SECONDS = 1.0
FIRST_WORKER_SECONDS, NEXT_WORKER_SECONDS = 30.0, 300.0
# The cache's keys name these versions, so a worker's must be the same.
LIBRARIES = ("numpy", "numba", "scipy", "casadi")
VERSIONS = ", ".join(map(" ".join, library_versions(*LIBRARIES).items()))
INSTALLATION = f"mse {__version__} (source {source_digest()[:8]}; {VERSIONS})"


@dataclass(frozen=True, eq=False)
class Shared:
    """A large argument of many jobs: it is sent to the cluster once."""

    value: object


@functools.cache
def processor() -> str:
    """The CPU type and the BLAS routines chosen for it, which set the last digits of a sum."""
    import scipy.linalg  # noqa: F401  Only a loaded BLAS can be asked.
    from llvmlite.binding import get_host_cpu_name
    from threadpoolctl import threadpool_info

    libraries = [each for each in threadpool_info() if each["user_api"] == "blas"]
    cores = sorted({each.get("architecture") or each["internal_api"] for each in libraries})
    return (
        f"CPU {platform.machine()} {get_host_cpu_name()}, BLAS core {'/'.join(cores) or 'unknown'}"
    )


def guarded(function: Callable[..., object], *arguments: object) -> object:
    """Runs a job. Our own errors come back as values, so that workers log no traceback."""
    try:
        with stopping_on_ctrl_c():
            return function(
                *(each.value if isinstance(each, Shared) else each for each in arguments)
            )
    except (InputError, RunError) as error:
        return error


def on_worker(expected: str, packed: bytes, *shared: object) -> tuple[str, str, object]:
    """The worker's name, its processor and the job's result.

    The installation is checked again, since a worker can join, take a job and leave between two
    probes.
    """
    from distributed import get_worker

    worker = get_worker()
    if expected != INSTALLATION:
        return worker.name, "", refusal(worker.name, worker.address, INSTALLATION, expected)
    job, places = pickle.loads(packed)
    for place, value in zip(places, shared, strict=True):
        job[place] = value
    return worker.name, processor(), guarded(*job)


def refusal(name: object, address: str, theirs: object, ours: str) -> RunError:
    return RunError(
        f"worker '{name}' at {address} is refused: it has {theirs}, and this machine has {ours};"
        " install the same on both, and restart the worker"
    )


class Dispatcher:
    """Runs jobs on a cluster. Its scheduler sees only bytes and Python's own functions."""

    def __init__(
        self, client: "Client", patience: float = 0.0, watch: "JobWatch | None" = None
    ) -> None:
        """`patience` is how many seconds to go without workers, if more than is usual."""
        self.client, self.patience, self.watch = client, patience, watch
        self.other_processors: set[str] = set()
        self.sent: dict[Shared, Future] = {}
        self.begun: dict[object, Future] = {}  # by key: jobs that went ahead of `results`
        self.entry = Shared(on_worker)
        self.checked: set[str] = set()
        self.slots = Slots()
        self.polled, self.idle_since = 0.0, 0.0

    def results(self, jobs: Iterator[tuple[Key, Job]]) -> Generator[tuple[Key, object], None, None]:
        """Each job's key and result, as it finishes."""
        from distributed import KilledWorker

        out: dict[Future, Key] = {}
        try:
            yield from self.stream(jobs, out)
        except RunError:
            raise
        except Exception as error:
            if self.client.status != "running" or is_disconnection(error):
                raise RunError(LOST) from None
            self.poll()  # A worker with other code is the likeliest cause.
            if isinstance(error, KilledWorker):
                raise RunError(
                    "a job killed every worker that ran it; is memory short, or does a procedure"
                    " crash? Try --workers 1"
                ) from None
            raise
        finally:
            for future in out:
                self.slots.free(future)
                future.release()

    def stream(
        self, waiting: Iterator[tuple[Key, Job]], out: dict["Future", Key]
    ) -> Iterator[tuple[Key, object]]:
        """Keeps as many jobs `out` as the slots have room for, so that results cannot pile up."""
        # dask's `as_completed` cannot be woken to poll, so it would wait for ever on no workers.
        finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self.polled = self.idle_since = 0.0
        while True:
            if time.monotonic() > self.polled + POLL_SECONDS:
                self.poll()
            for key, job in itertools.islice(waiting, max(0, self.slots.room - len(out))):
                out[future := self.begun.pop(key, None) or self.submit(job)] = key
                future.add_done_callback(finished.put)
            if not out:
                return
            try:
                future = finished.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            worker, its_processor, result = future.result()
            key = out.pop(future)
            self.slots.free(future)
            future.release()
            if self.watch:
                self.watch.productive.add(str(worker))
            self.compare_processor(worker, its_processor)
            yield key, result

    def compare_processor(self, worker: str, theirs: str) -> None:
        """Warns once of each processor unlike ours. Of two unlike workers, one must have such."""
        if theirs and theirs != processor() and theirs not in self.other_processors:
            self.other_processors.add(theirs)
            print(
                f"warning: worker '{worker}' has {theirs}, and this machine has {processor()}. The"
                " results are valid, but their last digits and a posterior's draws depend on which"
                " machine took each job; use one type of machine to repeat a run bit for bit",
                file=sys.stderr,
            )

    def submit(self, job: Job) -> "Future":
        import cloudpickle

        shared = {place: each for place, each in enumerate(job) if isinstance(each, Shared)}
        rest = [None if place in shared else each for place, each in enumerate(job)]
        packed = cloudpickle.dumps((rest, list(shared)))
        arguments = INSTALLATION, packed, *map(self.send, shared.values())
        self.slots.fill(future := self.task(operator.call, self.send(self.entry), *arguments))
        return future

    def send(self, shared: Shared) -> "Future":
        """Sends a value once. It goes as a task, which the scheduler can run again after a loss."""
        if shared not in self.sent:
            self.sent[shared] = self.task(pickle.loads, pickle.dumps(shared.value, protocol=5))
        return self.sent[shared]

    def task(self, *call: object) -> "Future":
        # It names no worker: if all were lost, dask would not give it to one that came later.
        with warnings.catch_warnings(action="ignore"):  # dask warns of any large task.
            return self.client.submit(*call, pure=False)

    def poll(self) -> None:
        """Counts the threads and checks new workers; raises if there have been none for long."""
        workers = self.client.nthreads()
        self.slots.threads, self.polled = sum(workers.values()), time.monotonic()
        if self.watch:
            self.watch.look(is_idle=not workers)
        if workers:
            self.idle_since = 0.0
            if new := sorted(set(workers) - self.checked):
                self.check(new)
            return
        limit = max(self.patience, NEXT_WORKER_SECONDS if self.checked else FIRST_WORKER_SECONDS)
        if not self.idle_since:
            self.idle_since = self.polled
            print(f"Waiting up to {limit:,.0f} s for a worker", file=sys.stderr)
        elif self.polled > self.idle_since + limit:
            raise RunError(
                f"the scheduler has had no workers for {limit:,.0f} s; start some, and run the same"
                " command again"
            )

    def check(self, new: list[str]) -> None:
        """Refuses a worker with other code. One that does not answer is asked again next time."""
        for address, theirs in self.ask(new, f"{__name__}:INSTALLATION").items():
            if theirs == INSTALLATION:
                self.checked.add(address)
            elif not isinstance(theirs, OSError):
                if isinstance(theirs, Exception):
                    version = self.ask([address], "mse.version:__version__").get(address)
                    theirs = (
                        f"{f'mse {version}' if isinstance(version, str) else 'no mse'} ({theirs})"
                    )
                known = self.client.scheduler_info(n_workers=-1)["workers"]
                raise refusal(known.get(address, {}).get("name"), address, theirs, INSTALLATION)

    def ask(self, workers: list[str], name: str) -> dict[str, object]:
        """Each worker's value of "module:name", or the error that it met. It needs no mse."""
        return self.client.run(pkgutil.resolve_name, name, workers=workers, on_error="return")


def is_disconnection(error: Exception) -> bool:
    name = type(error).__name__
    return name.endswith(("CancelledError", "CommClosedError")) or "connect to" in str(error)
