"""No job waits for a thread, unless jobs are brief."""

import heapq
import itertools
from types import SimpleNamespace

import pytest

from mse.runtime.cluster import slots


def play(monkeypatch, threads, durations, delay):
    """When the last job ends and the most that were out, if each takes `delay` to arrive."""
    clock, board = SimpleNamespace(now=0.0), slots.Slots()
    monkeypatch.setattr(slots, "time", SimpleNamespace(monotonic=lambda: clock.now))
    board.threads, waiting, out, most = threads, enumerate(durations), [], 0
    free_at = [0.0] * threads
    while True:
        for job, seconds in itertools.islice(waiting, max(0, board.room - len(out))):
            board.fill(job)
            end = max(heapq.heappop(free_at), clock.now + delay) + seconds
            heapq.heappush(free_at, end)
            heapq.heappush(out, (end, job))
        if not out:
            return clock.now, most
        most = max(most, len(out))
        clock.now, job = heapq.heappop(out)
        board.free(job)


def test_long_jobs_are_sent_only_to_free_threads(monkeypatch):
    assert play(monkeypatch, 128, [10.0] * 500, delay=0) == (40, 128)


def test_brief_jobs_do_not_wait_for_the_network(monkeypatch):
    end, most = play(monkeypatch, 4, [0.1] * 400, delay=0.05)
    assert end == pytest.approx(400 * 0.1 / 4, abs=0.2) and most == 8


def test_with_no_workers_one_job_is_out():
    assert slots.Slots().room == 1
