"""Lengths within each age, and curves at length collapsed to values at age.

Length at age is normal about the mean, with a constant CV. A curve at length has a first axis
more than one at age: (length, part, age, replicate), over the narrow classes of `Spread.edges`.
"""

import math
from dataclasses import replace

import numpy as np

from mse.arrays import Array, sum_in_order
from mse.population.biology import Biology, Handling, Taken
from mse.population.elementwise import exp, maximum, normal_cdf
from mse.population.structure import Fleet

CUBE = 3.0  # the power of length that weight goes as, where no growth curve gives one
TRACE = 1e-30  # An age that is never caught still has a weight and a length.


def bounds_of(edges: tuple[float, ...]) -> tuple[Array, Array]:
    """The lower and upper ends of some classes, (length, 1, 1, 1). The last is as wide as its
    neighbour."""
    ends = np.array([*edges, 2 * edges[-1] - edges[-2]]).reshape(-1, 1, 1, 1)
    return ends[:-1], ends[1:]


def middles_of(edges: tuple[float, ...]) -> Array:
    lower, upper = bounds_of(edges)
    return (lower + upper) / 2


def logistic(edges: tuple[float, ...], length_50: Array, to_95: Array) -> Array:
    """1 / (1 + exp(−ln 19 (l − l50) / (l95 − l50)))"""
    z = math.log(19) * (middles_of(edges) - length_50) / to_95
    return 1 / (1 + exp(-maximum(z, -100.0)))


def dome(edges: tuple[float, ...], peak: Array, rise: Array, fall: Array, final: Array) -> Array:
    """Two halves of normal curves that meet at 1, of which the second levels off at `final`."""
    beyond = middles_of(edges) - peak
    rising = exp(-((maximum(-beyond, 0.0) / rise) ** 2) / 2)
    falling = exp(-((maximum(beyond, 0.0) / fall) ** 2) / 2)
    return rising * (final + (1 - final) * falling)


def knife_edge(edges: tuple[float, ...], length: Array) -> Array:
    """The share of each class that is of this length or more."""
    lower, upper = bounds_of(edges)
    return np.clip((upper - length) / (upper - lower), 0.0, 1.0)


def goes_by_length(curve: Array) -> bool:
    return curve.ndim == 4


def shares_in(edges: Array, mean: Array, cv: Array, minimum: Array | None = None) -> Array:
    """The share of each age in each class, (class, part, age, replicate).

    `edges` are the classes' lower ones, and the first and last classes are open. Fish under the
    `minimum`, (replicate), are in none.
    """
    sd = cv * mean + 1e-9
    below = normal_cdf((edges[1:, None, None, None] - mean) / sd)
    if minimum is None:
        return np.concatenate([below[:1], below[1:] - below[:-1], 1 - below[-1:]])
    short = np.where(minimum > 0, normal_cdf((minimum - mean) / sd), 0.0)
    below = np.maximum(below, short)
    return np.concatenate([below[:1] - short, below[1:] - below[:-1], 1 - below[-1:]])


class AgeLengthKey:
    """How the fish of each age are spread over the narrow classes of length."""

    def __init__(self, biology: Biology) -> None:
        assert biology.length is not None and biology.spread is not None
        self.mean, self.spread = biology.length, biology.spread
        self.middles = middles_of(self.spread.edges)
        self.weights = self.middles**self.spread.weight_power
        self.shares = self.above(None)
        self.whole = self.moments(self.shares)

    def above(self, minimum: Array | None) -> Array:
        return shares_in(np.array(self.spread.edges), self.mean, self.spread.cv, minimum)

    def moments(self, fish: Array) -> list[Array]:
        """The means of weight, length and its square over some fish, (length, part, age, ...)."""
        count = sum_in_order(fish)
        each = self.weights, self.middles, self.middles**2
        return [sum_in_order(fish * values) / count for values in each]

    def taken(self, fish: Array, curve: Array, minimum: Array | None = None) -> Taken:
        """The sizes of some fish. Each is scaled from the whole age's, which the model states."""
        weight, length, square = (
            own / whole for own, whole in zip(self.moments(fish), self.whole, strict=True)
        )
        mean_square = square * self.mean**2 * (1 + self.spread.cv**2)
        return Taken(curve, minimum, weight, length * self.mean, mean_square)

    def handling(self, stated: Handling, selectivity: Array, minimum: Array | None) -> Handling:
        """A fleet's handling at age, from its curves at length and any minimum length."""
        selectivity = selectivity + TRACE
        caught = self.shares * selectivity
        if minimum is None and not goes_by_length(stated.retention):  # This makes a shorter tape.
            sizes = self.taken(caught, selectivity)
            return replace(
                stated,
                landed_weight=stated.landed_weight * sizes.relative_weight,
                discard_weight=stated.discard_weight * sizes.relative_weight,
                landed=sizes,
                stated=stated,
            )
        legal = caught if minimum is None else self.above(minimum) * selectivity
        landed = legal * stated.retention + TRACE * caught
        unwanted = caught * (1 - stated.retention + TRACE)
        undersized = np.maximum(caught - legal, 0) * stated.retention if legal is not caught else 0
        discarded = unwanted * stated.discard_weight + undersized * stated.landed_weight
        discard_weight = sum_in_order(discarded * self.weights) / self.whole[0]
        sizes = self.taken(landed, selectivity * (stated.retention + TRACE), minimum)
        return Handling(
            retention=sum_in_order(legal * stated.retention) / sum_in_order(caught),
            discard_mortality=stated.discard_mortality,
            landed_weight=stated.landed_weight * sizes.relative_weight,
            discard_weight=discard_weight / sum_in_order(unwanted + undersized),
            landed=sizes,
            stated=stated,
        )


def collapsed(biology: Biology, fleets: tuple[Fleet, ...]) -> Biology:
    """The biology with every curve at age: s[a] = Σ P(l | a) s(l), and so on for the catch."""
    curves = {name: each for name, each in biology.selectivity.items() if goes_by_length(each)}
    sorting = [
        fleet
        for fleet in fleets
        if fleet.selectivity in curves or goes_by_length(biology.handling[fleet.name].retention)
    ]
    if not (curves or sorting):
        return biology
    key, handling = AgeLengthKey(biology), dict(biology.handling)
    for fleet in sorting:
        selectivity = biology.selectivity[fleet.selectivity]
        handling[fleet.name] = key.handling(handling[fleet.name], selectivity, None)
    floored = {name: each + TRACE for name, each in curves.items()}
    at_age = {name: sum_in_order(key.shares * each) for name, each in floored.items()}
    return replace(
        biology,
        selectivity={**biology.selectivity, **at_age},
        selected={name: key.taken(key.shares * each, each) for name, each in floored.items()},
        handling=handling,
        seasons={at: collapsed(each, fleets) for at, each in biology.seasons.items()},
    )


def with_minimum_length(biology: Biology, fleet: Fleet, minimum: Array) -> Biology:
    """The biology with a fleet discarding its fish under `minimum`, (replicate); 0 is none.

    `biology` is a year's `Rates.biology`. The discards die at the fleet's `discard_mortality`.
    """
    if not (minimum > 0).any():
        return biology
    old, selected = biology.handling[fleet.name], biology.selected.get(fleet.selectivity)
    if goes_by_length(biology.selectivity[fleet.selectivity]) or goes_by_length(old.retention):
        raise ValueError("expected the biology of some `Rates`, whose curves are all at age")
    before = old.landed or all_fish(biology)
    if before.minimum is not None:
        minimum = np.maximum(minimum, before.minimum)
    selectivity = selected.curve if selected else np.ones((1, 1, 1))
    new = AgeLengthKey(biology).handling(old.stated or old, selectivity, minimum)
    assert new.landed is not None

    def where_limited(new: object, old: object, *names: str) -> dict[str, Array]:
        """A replicate with no limit keeps its last digits, whatever the others have."""
        return {it: np.where(minimum > 0, getattr(new, it), getattr(old, it)) for it in names}

    sizes = where_limited(new.landed, before, "relative_weight", "mean_length", "mean_square")
    fates = where_limited(new, old, "retention", "landed_weight", "discard_weight")
    landed = Taken(before.curve, minimum, **sizes)
    handling = Handling(
        discard_mortality=old.discard_mortality, landed=landed, stated=new.stated, **fates
    )
    return replace(
        biology,
        handling={**biology.handling, fleet.name: handling},
        seasons={at: with_minimum_length(it, fleet, minimum) for at, it in biology.seasons.items()},
    )


def all_fish(biology: Biology) -> Taken:
    """The sizes of fish that are taken whatever their length."""
    assert biology.length is not None and biology.spread is not None
    ones, mean = np.ones((1, 1, 1)), biology.length
    return Taken(ones, None, ones, mean, mean**2 * (1 + biology.spread.cv**2))


def class_key(biology: Biology, taken: Taken, edges: Array, cv: Array | None = None) -> Array:
    """The share in each class of the fish taken at each age, (class, part, age, replicate).

    `edges` are as in `shares_in`. `cv` is in place of the biology's.
    """
    assert biology.length is not None and biology.spread is not None
    spread = biology.spread
    cv = spread.cv if cv is None else cv
    if not goes_by_length(taken.curve):
        key = shares_in(edges, biology.length, cv, taken.minimum)
        if taken.minimum is None:
            return key
        return key / np.where(taken.minimum > 0, sum_in_order(key) + 1e-300, 1.0)
    narrow = np.union1d(spread.edges, edges)
    rows = np.searchsorted(spread.edges, narrow, side="right") - 1
    fish = shares_in(narrow, biology.length, cv, taken.minimum) * taken.curve[rows]
    key = np.array(list(map(sum_in_order, np.split(fish, np.searchsorted(narrow, edges[1:])))))
    return key / (sum_in_order(key) + 1e-300)
