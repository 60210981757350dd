"""Finds out when all of a run's batch jobs have ended, so that it does not wait for them."""

import math
import subprocess
import time

from distributed import Scheduler, SchedulerPlugin

from mse.errors import RunError

ASK_EVERY_SECONDS = 15.0
RESTART_SECONDS = 60.0  # A job that is alive replaces a lost worker within this time.
FINAL_STATES = {
    "slurm": {
        *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED"),
        *("NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"),
    },
    "pbs": {"F"},
}


def job_states(system: str, ids: list[str]) -> dict[str, str]:
    """The state of each job that the batch system lists; of none, if it cannot be asked."""
    if system == "slurm":
        command = ["squeue", "--noheader", "--states=all", "--format=%i %T", "-j", ",".join(ids)]
        column = 1
    else:
        command = ["qstat", "-x", *ids]
        column = 4
    try:
        listing = subprocess.run(command, capture_output=True, errors="replace", timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired):
        return {}
    rows = [line.split() for line in listing.splitlines()]
    return {row[0].partition(".")[0]: row[column] for row in rows if len(row) > column}


class JobWatch(SchedulerPlugin):
    """Follows the jobs through the batch system, and their workers through the scheduler.

    A job has ended if the batch system says so, or does not list it and its workers have left.
    """

    def __init__(self, system: str, walltime: str) -> None:
        self.system, self.walltime = system, walltime
        self.ids: dict[str, str] = {}  # by the job's name
        self.ended: dict[str, str] = {}  # the final state, by the job's id
        self.worker_names: dict[str, str] = {}  # by address
        self.left_at: dict[str, float] = {}  # by the worker's name; infinite until it leaves
        self.next_question = 0.0

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self.worker_names[worker] = str(scheduler.workers[worker].name)
        self.left_at[self.worker_names[worker]] = math.inf

    def remove_worker(self, scheduler: Scheduler, worker: str, **more: object) -> None:
        if worker in self.worker_names:
            self.left_at[self.worker_names[worker]] = time.monotonic()

    def raise_if_all_ended(self) -> None:
        if time.monotonic() < self.next_question:
            return
        self.next_question = time.monotonic() + ASK_EVERY_SECONDS
        states = job_states(self.system, list(self.ids.values()))
        # A batch system soon forgets a job that has ended, and may put one back in the queue.
        self.ended = {
            job: state
            for job, state in (self.ended | states).items()
            if state in FINAL_STATES[self.system]
        }
        if all(
            job in self.ended or (job not in states and self.workers_are_gone(name))
            for name, job in self.ids.items()
        ):
            raise RunError(self.cause())

    def workers_are_gone(self, job_name: str) -> bool:
        workers = self.left_at.copy()  # The scheduler's thread may add to it.
        left = [at for name, at in workers.items() if f"{name}-".startswith(f"{job_name}-")]
        return bool(left) and max(left) + RESTART_SECONDS < time.monotonic()

    def cause(self) -> str:
        states = ", ".join(sorted(set(self.ended.values()))) if self.system == "slurm" else ""
        ended = f"[cluster]: every {self.system} job has ended" + (f" ({states})" if states else "")
        if not self.left_at:
            return (
                f"{ended} without starting a worker; see the jobs' logs. A job needs this Python,"
                " a route to this machine, and the keys in options.shared_temp_directory (by"
                " default, the current folder)"
            )
        return (
            f"{ended} before the work was done. The walltime was {self.walltime}; raise it if the"
            " jobs ran that long, or else see their logs. The same command goes on from here"
        )
