"""A stock's biology in any year, past or future: a starting point and the changes to it."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from mse.arrays import Array

# Changes to these two scale the stock-recruit curve, and leave the biology at age alone.
RecruitmentSubject = Literal["capacity", "productivity"]
Subject = RecruitmentSubject | Literal["natural_mortality", "weight", "selectivity", "retention"]


@dataclass(frozen=True)
class Spread:
    """How lengths vary within an age."""

    edges: tuple[float, ...]  # the lower ones of the narrow classes that curves at length run over
    cv: Array
    weight_power: Array  # weight goes as length to this power


@dataclass(frozen=True)
class Taken:
    """The sizes of the fish of each age that a gear selects, or that a fleet lands."""

    curve: Array  # in proportion to the chance of being taken; it can be at length
    minimum: Array | None  # (replicate): no shorter fish is among them
    relative_weight: Array  # over that of the whole age
    mean_length: Array
    mean_square: Array  # of length


@dataclass(frozen=True)
class Handling:
    """What becomes of the fish that one fleet catches."""

    retention: Array  # the share that is landed
    discard_mortality: Array
    landed_weight: Array
    discard_weight: Array
    # Where lengths were collapsed to give these: the sizes landed, and the handling before that.
    landed: Taken | None = None
    stated: "Handling | None" = None


@dataclass(frozen=True)
class Biology:
    """One year's values. Each broadcasts to (part, age, replicate), and weights are in tonnes.

    Selectivity and retention can be at length until `Rates` collapses them; see `lengths.py`.
    """

    natural_mortality: Array
    weight: Array
    fecundity: Array
    selectivity: Mapping[str, Array]  # by the curve's name
    handling: Mapping[str, Handling]  # by fleet
    index_weight: Mapping[str, Array]  # by series, for those that weigh their fish
    maturity: Array | None = None
    length: Array | None = None
    other_mortality: Array | None = None  # from fisheries outside the TAC
    # The shares of each that come before spawning, if they are not those of the time of spawning.
    f_before_spawning: Array | None = None
    m_before_spawning: Array | None = None
    # With seasons or areas: each season's own values, by its number from 0. Rates are still yearly.
    seasons: Mapping[int, "Biology"] = field(default_factory=dict)
    # These two are a season's: each fleet's share of its year's effort, and the share of the fish
    # that makes each of the structure's moves, (move, age, replicate).
    effort: Mapping[str, Array] = field(default_factory=dict)
    movement: Array | None = None
    present: Array | None = None  # 0 for recruits that have yet to settle, and so are not seen
    recruit_shares: Array | None = None  # (part, replicate), if not those of the curve
    spread: Spread | None = None  # wherever there is a `length`
    selected: Mapping[str, Taken] = field(default_factory=dict)  # by each curve that was collapsed

    def grown(self, factor: Array) -> Self:
        """With every weight multiplied, and lengths by the cube root."""
        return replace(
            self,
            weight=self.weight * factor,
            fecundity=self.fecundity * factor,
            length=None if self.length is None else self.length * np.cbrt(factor),
            index_weight={name: each * factor for name, each in self.index_weight.items()},
            handling={
                name: replace(
                    each,
                    landed_weight=each.landed_weight * factor,
                    discard_weight=each.discard_weight * factor,
                )
                for name, each in self.handling.items()
            },
        )


@dataclass(frozen=True)
class Change:
    """A change that comes in linearly over some years."""

    subject: Subject
    years: tuple[int, int]  # the last at the old level, and the first at the new
    value: Array  # the new selectivity or retention, or for the rest a factor
    name: str = ""  # of the selectivity, or of the fleet whose retention it is
    until: int | None = None  # after this year, the old level is back
    held_from: int | None = None  # later years are as this one
    at_length: Callable[[tuple[float, ...]], Array] | None = None  # of edges: multiplies `value`

    def progress(self, year: int) -> float:
        """How far the change has gone, from 0 to 1."""
        year, (start, end) = min(year, self.held_from or year), self.years
        if self.until is not None and year > self.until:
            return 0.0
        return 1.0 if year >= end else max(year - start, 0) / max(end - start, 1)

    def factor(self, year: int) -> Array:
        return 1 + self.progress(year) * (self.value - 1)

    def blended(self, old: Array, year: int, spread: Spread | None) -> Array:
        done, new = self.progress(year), self.value
        if self.at_length:
            assert spread is not None
            new = new * self.at_length(spread.edges)
        return new if done == 1 else (1 - done) * old + done * new

    def applied(self, biology: Biology, year: int) -> Biology:
        if biology.seasons:
            seasons = {at: self.applied(each, year) for at, each in biology.seasons.items()}
            biology = replace(biology, seasons=seasons)
        match self.subject:
            case "natural_mortality":
                mortality = biology.natural_mortality * self.factor(year)
                return replace(biology, natural_mortality=mortality)
            case "weight":
                return biology.grown(self.factor(year))
            case "selectivity":
                curve = self.blended(biology.selectivity[self.name], year, biology.spread)
                return replace(biology, selectivity={**biology.selectivity, self.name: curve})
            case "retention":
                old = biology.handling[self.name]
                new = replace(old, retention=self.blended(old.retention, year, biology.spread))
                return replace(biology, handling={**biology.handling, self.name: new})
        return biology


def factor_on(subject: RecruitmentSubject, changes: Iterable[Change], year: int) -> Array:
    """What some changes multiply capacity or productivity by, (replicate)."""
    factor = np.ones(1)
    for change in changes:
        if change.subject == subject:
            factor = factor * change.factor(year)
    return factor


@dataclass(frozen=True)
class BiologyByYear:
    starts: Mapping[int, Biology]  # each holds from its year until the next
    changes: tuple[Change, ...] = ()  # applied in this order

    def start_of(self, year: int) -> int:
        return max((start for start in self.starts if start <= year), default=min(self.starts))

    def state(self, year: int) -> Hashable:
        """A value that two years share if their biology at age is the same."""
        at_age = (each for each in self.changes if each.subject not in ("capacity", "productivity"))
        return self.start_of(year), *(change.progress(year) for change in at_age)

    def in_year(self, year: int) -> Biology:
        biology = self.starts[self.start_of(year)]
        for change in self.changes:
            if change.progress(year):
                biology = change.applied(biology, year)
        return biology

    def with_changes(self, changes: Iterable[Change]) -> Self:
        return replace(self, changes=(*self.changes, *changes))

    def since(self, year: int) -> Self:
        """Without what only earlier years need."""
        first = self.start_of(year)
        return replace(self, starts={at: each for at, each in self.starts.items() if at >= first})


def by_age(values: float | list[float], ages: int) -> Array:
    """A number, or a list whose last value repeats, shaped (1, age, 1)."""
    listed = np.atleast_1d(np.asarray(values, float))
    return listed[np.minimum(np.arange(ages), len(listed) - 1)].reshape(1, ages, 1)
