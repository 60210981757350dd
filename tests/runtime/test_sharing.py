"""Jobs cover the work once, and keep a made-up cluster busy on a made-up clock."""

import heapq
import itertools
from collections import Counter

import pytest

from mse.results.variables import SHARED
from mse.workflow.run.sharing import MOST_PROCEDURES, Sharing


def play(costs, models, parts, threads):
    """The jobs given out, and the share of the threads' time in which they were at work."""
    missing = {key: [SHARED, *costs] for key in itertools.product(range(models), parts)}
    sharing = Sharing(missing, threads, dict.fromkeys(costs, "one rule"))
    waiting, given, out, free, work = iter(sharing), [], [], [0.0] * threads, 0.0
    now = 0.0
    while True:
        for piece in itertools.islice(waiting, 2 * threads - len(out)):
            seconds = len(piece.replicates) * sum(costs.get(name, 0) for name in piece.names)
            end, work = max(heapq.heappop(free), now) + seconds, work + seconds
            heapq.heappush(free, end)
            heapq.heappush(out, (end, len(given)))
            given.append(piece)
        if not out:
            break
        now, place = heapq.heappop(out)
        for name in given[place].names:
            part = given[place].replicates
            sharing.measured(name, part, len(part) * costs.get(name, 0))
    done = Counter()
    for model, replicates, names in given:
        for name in names:
            done[model, name] += (replicates[0] + replicates[-1] + 2) * len(replicates) / 2
    count = parts[-1].stop
    assert done == {
        (it, name): count * (count + 1) / 2 for it, _ in missing for name in missing[it, parts[0]]
    }
    assert sum(piece.size for piece in given) == sharing.size
    return given, work / threads / now


@pytest.mark.parametrize("quick", [0, 20])
def test_a_slow_assessment_spreads_over_a_hundred_workers(quick):
    costs = {f"quick_{each}": 1e-5 for each in range(quick)} | {"slow": 2.0}
    assert play(costs, 1, [range(1000)], 100)[1] > 0.8


def test_many_slow_runs_end_together():
    jobs, busy = play({f"rule_{each}": 0.05 for each in range(464)}, 1, [range(1000)], 500)
    assert busy > 0.8 and len(jobs) < 10_000


def test_a_million_quick_replicates_are_few_jobs():
    parts = [range(start, start + 8000) for start in range(0, 10**6, 8000)]
    assert len(play({f"rule_{each}": 1e-5 for each in range(8)}, 1, parts, 128)[0]) < 1000


def test_one_thread_shares_its_random_draws_among_procedures():
    jobs, _ = play({f"rule_{each}": 1.0 for each in range(7)}, 3, [range(2000)], 1)
    assert len(jobs) == 3


@pytest.mark.parametrize(("threads", "slow"), [(6, 1), (2, 8), (2, 80)])
def test_slow_settings_of_a_rule_are_not_taken_for_its_quick_one(threads, slow):
    costs = {"quick": 1e-5} | {f"slow_{each}": 2.0 for each in range(slow)}
    assert play(costs, 1, [range(240)], threads)[1] > 0.8


def test_most_of_a_quick_grid_goes_in_full_jobs():
    jobs, _ = play({f"rule_{each}": 1e-4 for each in range(300)}, 1, [range(40)], 2)
    assert sum(len(job.names) for job in jobs if len(job.names) == MOST_PROCEDURES) > 250
