"""Cuts the work that a run still needs into jobs, sized by what each procedure is found to cost."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from mse.results.variables import SHARED

MOST_PROCEDURES = 8  # in a job, whose results wait in memory until all are done
# The client spends about 10 ms on a job. With jobs this long, that is half of its time at most.
SECONDS_A_THREAD, LEAST_SECONDS = 0.02, 0.5
FEW_THREADS = 4


class Piece(NamedTuple):
    """The work of one job."""

    model: str
    replicates: range
    names: tuple[str, ...]  # of procedures, and SHARED if what they have in common is wanted

    @property
    def size(self) -> int:
        return len(self.replicates) * max(len(set(self.names) - {SHARED}), 1)


class Sharing:
    """Gives out jobs as they are asked for, so that each is sized by the latest measurements.

    A procedure's first job is a small one. Later jobs take a share of the time that is left, the
    slowest procedure first, so they are long while there is much to do and short near the end.
    """

    def __init__(
        self,
        missing: Mapping[tuple[str, range], list[str]],
        threads: int,
        rules: Mapping[str, str] | None = None,
    ) -> None:
        """`rules` names each procedure's code, for a guess at its cost until that is measured."""
        self.threads, self.rules = threads, rules or {}
        self.slowest: dict[str, float] = {}  # by rule, the most seconds a replicate so far
        self.waiting: dict[str, deque[Piece]] = defaultdict(deque)
        self.left: Counter[str] = Counter()  # replicates, over all models
        for (model, replicates), names in missing.items():
            first, *others = [name for name in names if name != SHARED] or [SHARED]
            lead = (first, SHARED) if SHARED in names and first != SHARED else (first,)
            for own in (lead, *((name,) for name in others)):
                self.waiting[own[0]].append(Piece(model, replicates, own))
                self.left[own[0]] += len(replicates)
        self.whole, self.size = self.left.copy(), self.left.total()
        self.seconds: dict[str, float] = {}  # a replicate
        self.jobs_given: Counter[str] = Counter()
        # On one machine, cutting up work that is already in many pieces would only add to it.
        pieces = sum(map(len, self.waiting.values()))
        self.cuts = threads > FEW_THREADS or 1 < threads > pieces / 4

    def measured(self, name: str, replicates: range, seconds: float) -> None:
        self.seconds[name] = max(seconds, 1e-6) / len(replicates)
        if rule := self.rules.get(name):
            self.slowest[rule] = max(self.slowest.get(rule, 0), self.seconds[name])

    def guess(self, name: str) -> float:
        """A procedure's seconds a replicate; until it is measured, those of others of its rule."""
        return self.seconds.get(name) or self.slowest.get(self.rules.get(name, ""), math.inf)

    def __iter__(self) -> Iterator[Piece]:
        while self.left:
            # Guessed as free until measured; the guess only makes other jobs smaller.
            work = {name: count * self.seconds.get(name, 0) for name, count in self.left.items()}
            least = max(LEAST_SECONDS, SECONDS_A_THREAD * self.threads)
            yield self.job(self.next_name(work), max(sum(work.values()) / self.threads / 3, least))

    def next_name(self, work: dict[str, float]) -> str:
        if not self.cuts:
            return max(self.left, key=self.left.__getitem__)
        unmeasured = [name for name in self.left if name not in self.seconds]
        untried = min(unmeasured, key=self.jobs_given.__getitem__, default=None)
        if untried is not None and (not self.jobs_given[untried] or not any(work.values())):
            return untried
        return max(work, key=work.__getitem__)

    def job(self, name: str, seconds: float) -> Piece:
        """The next piece of a procedure, with any others that fit in so many seconds."""
        # No smaller than this, since some of a job's cost is the same whatever its size.
        count = math.ceil(self.whole[name] / (4 * self.threads))
        if not self.cuts:
            count = self.whole[name]
        elif name in self.seconds:
            count = max(count, int(seconds / self.seconds[name]))
        model, replicates, names = self.take(name, count)
        # A parameter can make a rule far slower, so no job rests on more than a few guesses.
        most_guesses = len(self.left.keys() - self.seconds.keys()) / (2 * self.threads)
        # Procedures in one job share its random draws.
        for other in list(self.left):
            if len(names) >= MOST_PROCEDURES:
                break
            if other in names or self.waiting[other][0][:2] != (model, replicates):
                continue
            together = [it for it in (*names, other) if it != SHARED]
            if self.threads == 1 or (
                sum(map(self.guess, together)) * len(replicates) <= seconds
                and sum(it not in self.seconds for it in together) <= most_guesses
            ):
                names += self.take(other, len(replicates)).names
        return Piece(model, replicates, names)

    def take(self, name: str, count: int) -> Piece:
        piece = self.waiting[name].popleft()
        if count < len(piece.replicates):
            self.waiting[name].appendleft(piece._replace(replicates=piece.replicates[count:]))
            piece = piece._replace(replicates=piece.replicates[:count])
        self.jobs_given[name] += 1
        self.left[name] -= len(piece.replicates)
        if not self.left[name]:
            del self.left[name]
        return piece
