"""Starts or joins a dask cluster, and checks that its workers run this very code."""

import logging
import pickle
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mse.errors import InputError, RunError
from mse.execution.cache import source_digest
from mse.version import __version__

CONNECT_SECONDS, WORKER_SECONDS = 4, 30
# Text, because a worker with another version, or none, could not unpickle a function of ours.
VERSION_PROBE = """
try:
    from mse.execution.cache import source_digest
    from mse.version import __version__
    found.append(f"{__version__} (source {source_digest()[:8]})")
except Exception:
    found.append("missing")
"""


@contextmanager
def local(workers: int) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            # The scheduler's web server would listen on every interface, whatever `host` is.
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address=None,
            memory_limit=0,
            local_directory=scratch,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def connected(given: Any) -> Iterator[Any]:
    """A user's own client is left open."""
    if not isinstance(given, str):
        yield given
        return
    from distributed import Client

    try:
        client = Client(given, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"scheduler: expected an address such as tcp://host:8786 ({error})"
        ) from None
    except OSError:
        raise RunError(
            f"no dask scheduler answered at {given} within {CONNECT_SECONDS} s"
        ) from None
    with client:
        yield client


@contextmanager
def queued(queue: Any) -> Iterator[Any]:
    """Workers as jobs of SLURM or PBS."""
    from distributed import Client

    with job_cluster(queue) as cluster, Client(cluster, set_as_default=False) as client:
        cluster.scale(jobs=queue.jobs)
        try:
            client.wait_for_workers(1, timeout=queue.wait_minutes * 60)
        except (TimeoutError, OSError, RuntimeError) as error:
            raise RunError(f"no {queue.system} job started a worker: {error}") from None
        yield client


def job_cluster(queue: Any) -> Any:
    import shutil

    try:
        import dask_jobqueue
    except ImportError:
        raise InputError('[cluster] needs dask-jobqueue: pip install ".[cluster]"') from None
    kind: Any = {"slurm": dask_jobqueue.SLURMCluster, "pbs": dask_jobqueue.PBSCluster}[queue.system]
    if not shutil.which(kind.job_cls.submit_command):
        raise RunError(
            f"[cluster]: this machine has no '{kind.job_cls.submit_command}'; use --workers to run"
            " here"
        )
    settings = queue.model_dump(
        exclude={"system", "jobs", "wait_minutes", "options"}, exclude_none=True
    )
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    scheduler |= queue.options.get("scheduler_options", {})
    try:
        return kind(
            **{
                "processes": queue.cores,
                **settings,
                **queue.options,
                "scheduler_options": scheduler,
            }
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"[cluster]: {error}") from None


def check_workers(client: Any, checked: set[str], wait: bool) -> int:
    """Refuses a worker, new since the last call, with other code. Returns the threads there are."""
    threads = client.nthreads()
    if wait and not threads:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise RunError(f"the scheduler has had no workers for {WORKER_SECONDS} s") from None
        threads = client.nthreads()
    if new := sorted(set(threads) - checked):
        probe = f"(lambda found: (exec({VERSION_PROBE!r}, {{'found': found}}), found[0])[1])([])"
        ours = f"{__version__} (source {source_digest()[:8]})"
        for address, theirs in client.run(eval, probe, {}, workers=new, on_error="ignore").items():
            if theirs != ours:
                name = client.scheduler_info(n_workers=-1)["workers"].get(address, {}).get("name")
                raise RunError(
                    f"worker '{name}' at {address} is refused: its mse is {theirs}, and this one "
                    f"is {ours}; install the same version on both"
                )
            checked.add(address)
    return sum(threads.values())


def as_task(client: Any, value: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):  # dask warns of any large task.
        return client.submit(pickle.loads, pickle.dumps(value, protocol=5), pure=False)
