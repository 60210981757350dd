"""Starts dask workers as jobs of SLURM or PBS, which only this run can reach."""

import re
import shlex
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.errors import InputError, RunError
from mse.runtime.cluster.starting import NO_DASHBOARD
from mse.runtime.interrupts import ctrl_c_held

if TYPE_CHECKING:
    from dask_jobqueue import JobQueueCluster
    from distributed import Client

    from mse.inputs.schema.scenario_keys import Cluster
    from mse.runtime.cluster.job_watch import JobWatch

INSTALL = 'pip install ".[cluster]"'
WALLTIME = re.compile(r"(?:\s-t\s*|--time[=\s]|walltime=)([^\s,]+)")


@contextmanager
def queued(queue: "Cluster") -> Iterator[tuple["Client", "JobWatch"]]:
    """A client that has at least one worker, and a watch on the jobs."""
    from distributed import Client

    with ExitStack() as stack:
        with ctrl_c_held():  # A job whose id we did not get could not be cancelled.
            cluster = job_cluster(queue)
            stack.callback(remove_keys, cluster)
            stack.enter_context(cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
            watch = submit(cluster, queue)
        deadline = time.monotonic() + queue.wait_minutes * 60
        while not client.nthreads():
            watch.look(is_idle=True)
            if time.monotonic() > deadline:
                raise RunError(
                    f"[cluster]: no {queue.system} job started a worker within wait_minutes"
                    f" ({queue.wait_minutes:g}); see the queue and the jobs' logs"
                )
            time.sleep(0.2)
        yield client, watch


def submit(cluster: "JobQueueCluster", queue: "Cluster") -> "JobWatch":
    from mse.runtime.cluster.job_watch import JobWatch  # It imports dask, which is slow.

    # From the job's script, since dask's settings and extra directives can give it too.
    walltime = (WALLTIME.findall(cluster.job_header) or ["the queue's default"])[-1]
    if queue.walltime is None and "walltime" not in queue.options:
        print(f"[cluster] has no walltime, so each job's is {walltime}", file=sys.stderr)
    watch = JobWatch(queue.system, walltime, lambda name: submitted(cluster, queue, 1, name))
    cluster.scheduler.add_plugin(watch)
    watch.ids = submitted(cluster, queue, queue.jobs)
    return watch


def submitted(
    cluster: "JobQueueCluster", queue: "Cluster", count: int, instead_of: str = ""
) -> dict[str, str]:
    """Submits some jobs, and gives the id of each by its name."""

    async def submit_all() -> dict[str, str]:
        # `scale` would only log a refusal, and wait.
        before = set(cluster.worker_spec)
        for _ in range(count):
            cluster.worker_spec.update(cluster.new_worker_spec())
        cluster.worker_spec.pop(instead_of, None)  # Last, or its name would be used again.
        await cluster
        return {name: job.job_id for name, job in cluster.workers.items() if name not in before}

    try:
        return cluster.sync(submit_all)
    except (OSError, RuntimeError, ValueError) as error:
        cluster._created.clear()  # Or closing it asserts that the refused job has ended.
        cause = str(error.__cause__ or error).strip()
        raise RunError(f"[cluster]: {queue.system} did not take the job: {cause}") from None


def job_cluster(queue: "Cluster") -> "JobQueueCluster":
    import dask

    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(f"[cluster] needs dask-jobqueue: {INSTALL}") from None
    kind, submitter = {
        "slurm": (dask_jobqueue.SLURMCluster, "sbatch"),
        "pbs": (dask_jobqueue.PBSCluster, "qsub"),
    }[queue.system]
    if not shutil.which(submitter):
        raise RunError(f"[cluster]: this machine has no '{submitter}'; use --workers to run here")
    settings = queue.model_dump(
        exclude={"system", "jobs", "wait_minutes", "options"}, exclude_none=True
    )
    settings = {"processes": queue.cores, **settings, **queue.options}
    try:
        settings["scheduler_options"] = NO_DASHBOARD | settings.get("scheduler_options", {})
        settings |= security_settings(settings)
        settings.setdefault("shared_temp_directory", keys_folder(queue))
        # The scheduler's web pages ask for no key, and others log in to this machine too.
        with dask.config.set({"distributed.scheduler.http.routes": []}):
            cluster = kind(**settings)
    except ImportError:
        raise InputError(f"[cluster] needs cryptography, to make its keys: {INSTALL}") from None
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"[cluster]: {first_cause(error)}") from None
    except OSError as error:
        raise RunError(
            f"[cluster]: cannot write the workers' keys or logs ({first_cause(error)}); see"
            " options.shared_temp_directory and options.log_directory"
        ) from None
    if not cluster.scheduler_address.startswith("tls://"):
        print(
            f"warning: [cluster] runs without TLS, so anyone who can reach"
            f" {cluster.scheduler_address} can run code as you",
            file=sys.stderr,
        )
    return cluster


def first_cause(error: BaseException) -> BaseException:
    """The first error of a chain. dask hides it, by failing again as it closes the scheduler."""
    earlier = error.__cause__ or error.__context__
    return first_cause(earlier) if earlier else error


def security_settings(settings: dict[str, Any]) -> dict[str, object]:
    """dask-jobqueue's arguments for TLS with keys made for this run, unless the user has chosen."""
    import dask
    from distributed import Security

    if "security" in settings:
        if not isinstance(own := settings["security"], bool | Security | None):
            raise ValueError(f"options.security: expected true or false, found {own!r}")
        return {"security": own or None}  # dask-jobqueue fails on False.
    protocol = settings.get("protocol") or settings["scheduler_options"].get("protocol")
    if protocol and not str(protocol).startswith("tls"):
        return {}
    if dask.config.get("distributed.comm.tls.scheduler.cert"):
        return {"protocol": "tls://"}  # The scheduler and the workers read dask's settings.
    return {"security": True}


def keys_folder(queue: "Cluster") -> str:
    """Where dask-jobqueue writes the workers' keys, in files that only their owner can read."""
    import dask

    section = queue.options.get("config_name", queue.system)
    if chosen := dask.config.get(f"jobqueue.{section}.shared-temp-directory", None):
        return chosen
    # The path goes into the job's script unquoted, where a space would break it.
    here = str(Path.cwd())
    return here if shlex.quote(here) == here else "~"


def remove_keys(cluster: "JobQueueCluster") -> None:
    """Removes the files of keys, which dask-jobqueue would keep until the cluster is garbage."""
    for name in ("_job_ca_file", "_job_cert", "_job_key"):
        if file := getattr(cluster, name, None):
            file.close()
