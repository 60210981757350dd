"""Replaces the batch jobs that reach their walltime, and finds out when none is left."""

import math
import subprocess
import sys
import time
from collections.abc import Callable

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
# PBS does not say why a job finished, and one that is not listed has no state.
OUT_OF_TIME = {"TIMEOUT", "F", ""}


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


def belongs(worker_name: str, job_name: str) -> bool:
    return f"{worker_name}-".startswith(f"{job_name}-")


class JobWatch(SchedulerPlugin):
    """Follows the jobs through the batch system, and their workers through the scheduler.

    A job has ended if the batch system says so, or does not list it and its workers have left.
    """

    def __init__(
        self, system: str, walltime: str, replace: Callable[[str], dict[str, str]]
    ) -> None:
        """`replace` submits a job in place of a named one, and gives the new one's name and id."""
        self.system, self.walltime, self.replace = system, walltime, replace
        self.productive: set[str] = set()  # the workers that have sent a result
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

    def look(self, is_idle: bool) -> None:
        """Replace the jobs that ran out of time, and raise if no job is left."""
        is_any_lost = any(self.workers_left(name) < math.inf for name in self.ids)
        if not (is_idle or is_any_lost) or time.monotonic() < self.next_question:
            return
        self.next_question = time.monotonic() + ASK_EVERY_SECONDS
        states = job_states(self.system, list(self.ids.values()))
        # A batch system soon forgets a job that has ended, and may put one back in the queue.
        self.ended = {
            job: state
            for job, state in (self.ended | states).items()
            if state in FINAL_STATES[self.system]
        }
        gone = [
            name
            for name, job in self.ids.items()
            if job in self.ended
            or (job not in states and self.workers_left(name) + RESTART_SECONDS < time.monotonic())
        ]
        for name in gone:
            # One that finished nothing would be followed by others like it, for ever.
            did_work = any(belongs(worker, name) for worker in self.productive)
            if did_work and self.ended.get(self.ids[name], "") in OUT_OF_TIME:
                print(f"[cluster]: job {self.ids[name]} has ended; replacing it", file=sys.stderr)
                self.ids |= self.replace(name)
                self.ended.pop(self.ids.pop(name), None)
        if is_idle and set(self.ids) <= set(gone):
            raise RunError(self.cause())

    def workers_left(self, job_name: str) -> float:
        """When the last of a job's workers left; infinite if one has not, or none has come."""
        workers = self.left_at.copy()  # The scheduler's thread may add to it.
        return max((at for it, at in workers.items() if belongs(it, job_name)), default=math.inf)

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
