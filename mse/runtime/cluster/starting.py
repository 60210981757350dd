"""Starts or joins a dask cluster."""

import logging
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from typing import TYPE_CHECKING

from mse.errors import InputError, RunError
from mse.runtime.collector import collect_seldom
from mse.runtime.interrupts import ctrl_c_held
from mse.runtime.output import scratch_folder

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 4
# The scheduler's web server would listen on every interface, whatever `host` is.
NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
# dask has glibc hand memory back at once, so that each of a year's arrays costs page faults.
ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": 2**28, "MALLOC_MMAP_THRESHOLD_": 2**25}
# These feed the dashboard, and interrupt each job a hundred times a second to do so.
UNWATCHED = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}


@contextmanager
def local(workers: int) -> Iterator["Client"]:
    import dask
    from distributed import Client, LocalCluster

    environment = "distributed.nanny.pre-spawn-environ"
    settings = UNWATCHED | {environment: dask.config.get(environment) | ALLOCATOR}
    with ExitStack() as stack:
        scratch = stack.enter_context(scratch_folder())
        stack.enter_context(script_hidden())
        with dask.config.set(settings), ctrl_c_held(), ctrl_c_hidden():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs=NO_DASHBOARD,
                worker_dashboard_address=None,
                memory_limit=0,
                local_directory=str(scratch),
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
            client.run(collect_seldom)
        yield client


@contextmanager
def ctrl_c_hidden() -> Iterator[None]:
    """Hides Ctrl-C from processes started meanwhile: we stop them, with no traceback from each."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would undo the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def script_hidden() -> Iterator[None]:
    """Keeps new workers from running the user's script, by passing it off as a package's.

    They need nothing from it, and one with no `if __name__` guard would start the study anew.
    """
    main = sys.modules["__main__"]
    before, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before


@contextmanager
def connected(given: "Client | str") -> Iterator["Client"]:
    """A client of the scheduler at an address; or a user's own client, which is left open."""
    if not isinstance(given, str):
        if getattr(given, "status", None) != "running" or not hasattr(given, "submit"):
            raise InputError(f"client: expected an open dask Client or an address, found {given}")
        yield given
        return
    from distributed import Client

    try:
        with warnings.catch_warnings(action="ignore"):  # We check the versions that matter.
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
