"""Local workers start only for work that is worth them, and can begin ahead of time."""

import itertools
import os
from types import SimpleNamespace

import pytest

from mse.runtime import runner as runners
from mse.runtime.progress import Work
from mse.runtime.runner import Runner


@pytest.mark.parametrize(
    ("seconds", "size", "done_here"), [(0.1, 100, 40), (1.0, 100, 2), (0.1, 5000, 0)]
)
def test_optional_workers_take_only_long_work(monkeypatch, seconds, size, done_here):
    clock = itertools.count(0, seconds)  # Each job takes one tick.
    monkeypatch.setattr(runners, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    with Runner(workers=2) as runner:
        runner.workers_are_optional = True
        jobs = ((key, (os.getpid,)) for key in range(40))
        found = dict(runner.stream(Work("", 40 * size, "replicate-years"), jobs, lambda key: size))
        assert (runner.client is None) == (done_here == 40)
    assert sorted(found) == list(range(40))
    assert list(found.values()).count(os.getpid()) == done_here


def test_a_job_that_was_begun_is_run_once(tmp_path):
    jobs = {name: (os.mkdir, tmp_path / name) for name in "abc"}  # A second call would fail.
    with Runner(workers=2) as runner:
        runner.start_early([], "")
        runner.begin({name: jobs[name] for name in "ab"})
        assert dict(runner.run("", jobs)) == dict.fromkeys("abc")
    assert len(list(tmp_path.glob("[abc]"))) == 3
