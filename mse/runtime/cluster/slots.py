"""Decides how many jobs to have on a cluster at once."""

import time
from collections.abc import Hashable

BRIEF_SECONDS = 2.0  # from sending a job to having its result


class Slots:
    """The threads of a cluster's workers, and the jobs that have been sent to them.

    dask queues spare jobs on particular workers, and is slow to move them. A long job that waits
    behind another can then leave every other slot idle at the end, so only brief ones are spare.
    """

    def __init__(self) -> None:
        self.threads = 0
        self.sent_at: dict[Hashable, float] = {}
        self.spare = 0  # jobs that wait for a thread, so that brief ones leave no gaps

    @property
    def room(self) -> int:
        """The most jobs to have out. One with no workers wakes a cluster that scales on demand."""
        return max(self.threads + self.spare, 1)

    def fill(self, job: Hashable) -> None:
        self.sent_at[job] = time.monotonic()

    def free(self, job: Hashable) -> None:
        step = 1 if time.monotonic() < self.sent_at.pop(job) + BRIEF_SECONDS else -1
        self.spare = min(max(self.spare + step, 0), self.threads)
