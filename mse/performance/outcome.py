"""What a statistic is computed from."""

from collections.abc import Mapping

import numpy as np

from mse.arrays import Array
from mse.errors import suggestion
from mse.management.data import read_only
from mse.results.variables import (
    DECIDED,
    MONEY,
    VARIABLES,
    ZERO_IF_ABSENT,
    past_of,
    series_key,
    split_series,
    values_of,
)


class Unavailable(AttributeError):
    """A variable that some models have, and this one does not."""


class Outcome:
    """What happened in a window of years, under one model and procedure.

    Each variable of the results is an attribute shaped (replicate, year) over `years`: `tac`,
    `catch`, `ssb`, `depletion`, `harvest_rate`, `ssb_msy` and so on. `decided` is false in a
    year whose TAC was agreed beforehand or held since an earlier decision.
    """

    def __init__(
        self,
        arrays: Mapping[str, Array],
        projection: range,
        window: list[int],
        last_tac: float | None,
    ) -> None:
        """A view of a window's first to last year, in `arrays` that are (year, replicate)."""
        self._arrays, self._projection, self._last_tac = arrays, projection, last_tac
        self.years = read_only(np.arange(window[0], window[1] + 1))

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_"):
            raise AttributeError(name)
        setattr(self, name, values := self.over(name, self.years[0], self.years[-1]))
        return values

    def over(self, name: str, first: int, last: int) -> Array:
        """A variable in any years, past or projected."""
        start = self._projection[0]
        parts = [self._projected(name)[max(first - start, 0) : max(last - start + 1, 0)]]
        if first < start:
            past = self._past(name)
            begin, end = (max(len(past) + year - start, 0) for year in (first, last + 1))
            parts.insert(0, past[begin:end])
        values = np.concatenate(parts) if len(parts) > 1 else parts[0]
        if len(values) != last - first + 1:
            raise ValueError(f"'{name}' is not known in all of {first} to {last}")
        return read_only(values.T.copy())

    def before(self, name: str) -> Array:
        """A variable a year earlier than each of `years`."""
        return self.over(name, self.years[0] - 1, self.years[-1] - 1)

    def by_fleet(self, name: str) -> dict[str, Array]:
        """Each fleet's part of a variable that has one, such as "effort" or "catch_by_fleet"."""
        known = [each for each, variable in VARIABLES.items() if "fleet" in variable.dimensions]
        if name not in known:
            raise AttributeError(f"no variable '{name}' by fleet; {suggestion(name, known)}")
        keys = map(split_series, self._arrays)
        found = {fleet: getattr(self, series_key(own, fleet)) for own, fleet in keys if own == name}
        if found:
            return found
        if name == "catch_by_fleet":  # A lone fleet's is not stored.
            return dict.fromkeys(self.by_fleet("effort"), self.catch)
        if name not in ZERO_IF_ABSENT:
            hint = "; it needs [prices] in the scenario" if VARIABLES[name].units == MONEY else ""
            raise Unavailable(f"this run has no '{name}'{hint}")
        return {fleet: np.zeros_like(each) for fleet, each in self.by_fleet("effort").items()}

    def _projected(self, name: str) -> Array:
        arrays = self._arrays
        if name == "decided":
            return arrays.get(DECIDED, np.ones(arrays["tac"].shape, bool))
        if self._has(name):
            return values_of(name, arrays)
        hint = suggestion(name, [each for each in {**VARIABLES, **arrays} if self._has(each)])
        if name in VARIABLES and VARIABLES[name].needs:
            hint = f"it needs history.{VARIABLES[name].needs} in the model"
        if name in VARIABLES and "fleet" in VARIABLES[name].dimensions:
            hint = f"it is by fleet, so use outcome.by_fleet('{name}')"
        raise Unavailable(f"no yearly variable '{name}'; {hint}")

    def _has(self, name: str) -> bool:
        """Whether there is a variable of this name for the years of the projection."""
        if (variable := VARIABLES.get(name)) is None:  # It may be a diagnostic, or a series.
            return name in self._arrays
        is_derived = (variable.ratio or variable.repeats) and "ssb" in self._arrays
        return bool(name in self._arrays or is_derived) and variable.dimensions[-1] == "year"

    def _past(self, name: str) -> Array:
        tac = self._arrays["tac"]
        if name == "tac":
            return np.full_like(tac[:1], np.nan if self._last_tac is None else self._last_tac)
        try:
            return past_of(name, self._arrays)
        except KeyError:
            return tac[:0]
