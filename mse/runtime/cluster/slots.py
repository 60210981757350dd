"""Decides how many jobs to have on a cluster at once, and which worker gets the next."""

import time
from collections import Counter
from collections.abc import Hashable

BRIEF_SECONDS = 2.0  # from sending a job to having its result


class Slots:
    """The threads of a cluster's workers, and the jobs that have been sent to each.

    Left to itself, dask queues jobs on whichever workers have their model, and is slow to move
    them. A long job that waits behind another can then leave every other slot idle at the end.
    """

    def __init__(self) -> None:
        self.threads: dict[str, int] = {}  # by a worker's address
        self.sent: dict[Hashable, tuple[str | None, float]] = {}  # each job's worker, and when
        self.load: Counter[str | None] = Counter()
        self.ahead = 0  # jobs that wait for a thread, so that brief ones leave no gaps

    @property
    def room(self) -> int:
        """The most jobs to have out. One with no workers wakes a cluster that scales on demand."""
        return max(sum(self.threads.values()) + self.ahead, 1)

    def freest(self) -> str | None:
        return min(self.threads, key=lambda it: self.load[it] / self.threads[it], default=None)

    def fill(self, job: Hashable, worker: str | None) -> None:
        self.sent[job] = worker, time.monotonic()
        self.load[worker] += 1

    def free(self, job: Hashable) -> None:
        worker, since = self.sent.pop(job)
        self.load[worker] -= 1
        step = 1 if time.monotonic() < since + BRIEF_SECONDS else -1
        self.ahead = min(max(self.ahead + step, 0), sum(self.threads.values()))
