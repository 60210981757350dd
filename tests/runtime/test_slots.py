"""No job waits on one worker while another has a thread free, unless jobs are brief."""

import heapq
import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from mse.runtime.cluster import slots


def play(monkeypatch, threads, durations, delay):
    """When the last job ends and the most that were out, on workers that never swap jobs."""
    clock, board = SimpleNamespace(now=0.0), slots.Slots()
    monkeypatch.setattr(slots, "time", SimpleNamespace(monotonic=lambda: clock.now))
    board.threads, waiting, out, most = threads, enumerate(durations), [], 0
    free_at = {worker: [0.0] * count for worker, count in threads.items()}
    while True:
        for job, seconds in itertools.islice(waiting, max(0, board.room - len(out))):
            board.fill(job, worker := board.freest())
            end = max(heapq.heappop(free_at[worker]), clock.now + delay) + seconds
            heapq.heappush(free_at[worker], end)
            heapq.heappush(out, (end, job))
        if not out:
            return clock.now, most
        most = max(most, len(out))
        clock.now, job = heapq.heappop(out)
        board.free(job)


@pytest.mark.parametrize("sizes", [[64, 64], [16] * 8, [1] * 128, [100, 20, 8]])
def test_long_jobs_end_as_soon_as_from_one_queue(monkeypatch, sizes):
    durations = np.random.default_rng(1).uniform(5, 15, 500)
    ends = [0.0] * 128
    for seconds in durations:
        heapq.heapreplace(ends, ends[0] + seconds)
    threads = {str(place): size for place, size in enumerate(sizes)}
    assert play(monkeypatch, threads, durations, delay=0) == (pytest.approx(max(ends)), 128)


def test_brief_jobs_do_not_wait_for_the_network(monkeypatch):
    end, most = play(monkeypatch, {"a": 2, "b": 2}, [0.1] * 400, delay=0.05)
    assert end == pytest.approx(400 * 0.1 / 4, abs=0.2) and most == 8


def test_with_no_workers_one_job_goes_to_whichever_comes():
    assert (slots.Slots().room, slots.Slots().freest()) == (1, None)
