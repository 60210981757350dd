"""A future in which each replicate and year takes its biology and selectivity from past years."""

from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.inputs.model import Model
from mse.population.biology import Biology, BiologyByYear
from mse.simulation.chance import Chance

Place = tuple[str, ...]  # the fields and keys that lead from a `Biology` to one of its arrays


class ResampledBiology:
    """The biology of any projected year, for a batch of replicates."""

    def __init__(self, model: Model, past: BiologyByYear, chance: Chance) -> None:
        self.model, self.past, self.chance = model, past, chance
        future = model.keys.future
        spans = {"biology": future.resample_biology, "selectivity": future.resample_selectivity}
        # By what is resampled: each of its arrays, as (past year, part, age, replicate).
        self.pools = {kind: self.pool(kind, span) for kind, span in spans.items() if span}

    def kind_of(self, place: Place) -> str | None:
        """Which of a replicate's two years an array comes from; None if it is not resampled."""
        fleets = self.model.structure.fleets
        match place:
            case ("seasons", _, *inner):
                return self.kind_of(tuple(inner))
            case ("effort", _):
                return "selectivity"
            case ("selectivity", name):  # A survey's own curve stays as it is.
                return "selectivity" if any(name == each.selectivity for each in fleets) else None
            case ("handling", name, "retention" | "discard_mortality"):
                return "selectivity" if any(name == each.name for each in fleets) else None
            case ("other_mortality",) | ("spread", _):
                return None
        return "biology"

    def pool(self, kind: str, span: Sequence[int]) -> dict[Place, Array]:
        years = [arrays_of(self.past.in_year(year)) for year in range(span[0], span[1] + 1)]
        three_axes = np.ones((1, 1, 1))
        return {
            place: np.stack(np.broadcast_arrays(*(each[place] * three_axes for each in years)))
            for place in years[0]
            if self.kind_of(place) == kind
        }

    def in_year(self, year: int) -> Biology:
        """Each replicate's pick of the past, with the changes under `[future]` on top."""
        picked = {}
        for kind, pool in self.pools.items():
            count = len(next(iter(pool.values())))
            chosen = self.chance.choices(f"resampled {kind}", [year], count)[0]
            for place, values in pool.items():
                rows = np.array(chosen, ndmin=values.ndim)  # A curve at length has an axis more.
                picked[place] = np.take_along_axis(values, rows, axis=0)[0]
        biology = with_arrays(self.past.in_year(year), picked)
        return BiologyByYear({year: biology}, self.model.future_changes).in_year(year)


def arrays_of(value: object, place: Place = ()) -> dict[Place, Array]:
    """Every array in a biology, however deep, so that a new field needs no mention here."""
    if isinstance(value, np.ndarray):
        return {place: value}
    found: dict[Place, Array] = {}
    for name, each in parts_of(value).items():
        found |= arrays_of(each, (*place, name))
    return found


def with_arrays(value: Any, arrays: Mapping[Place, Array], place: Place = ()) -> Any:
    """A copy of a biology, with some of its arrays replaced."""
    if place in arrays:
        return arrays[place]
    parts = {
        name: with_arrays(each, arrays, (*place, name)) for name, each in parts_of(value).items()
    }
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **parts)
    return parts if isinstance(value, Mapping) else value


def parts_of(value: object) -> Mapping[str, object]:
    if is_dataclass(value):
        return vars(value)
    return value if isinstance(value, Mapping) else {}
