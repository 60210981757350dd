"""What a statistic is computed from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.errors import suggestion
from mse.management.data import read_only
from mse.results.variables import AT_SPAWNING, DECIDED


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
        """`arrays` are shaped (year, replicate)."""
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
            parts.insert(
                0, past[max(len(past) + first - start, 0) : max(len(past) + last - start + 1, 0)]
            )
        values = np.concatenate(parts) if len(parts) > 1 else parts[0]
        if len(values) != last - first + 1:
            raise ValueError(f"'{name}' is not known in all of {first} to {last}")
        return read_only(values.T.copy())

    def before(self, name: str) -> Array:
        """A variable a year earlier than each of `years`."""
        return self.over(name, self.years[0] - 1, self.years[-1] - 1)

    def _projected(self, name: str) -> Array:
        arrays = self._arrays
        if name in DEPLETIONS:
            return arrays["ssb"] / arrays[DEPLETIONS[name]]
        if name == "decided":
            return arrays.get(DECIDED, np.ones(arrays["tac"].shape, bool))
        name = self._stored_as(name)
        if name not in arrays or arrays[name].ndim != 2 or "_history" in name:
            known = [
                *DEPLETIONS,
                "ssb_at_spawning",
                *(key for key, each in arrays.items() if each.ndim == 2 and "_history" not in key),
            ]
            hint = suggestion(name, dict.fromkeys(known))
            if name in ON_REQUEST:
                hint = f"it needs history.{ON_REQUEST[name]} in the model"
            raise AttributeError(f"no yearly variable '{name}'; {hint}")
        return arrays[name]

    def _past(self, name: str) -> Any:
        if name == "tac":
            return np.full_like(
                self._arrays["tac"][:1], np.nan if self._last_tac is None else self._last_tac
            )
        arrays = self._arrays
        if name == "depletion" and "ssb_unfished_history" in arrays:
            return arrays["ssb_history"] / arrays["ssb_unfished_history"]
        if name in DEPLETIONS:
            return arrays["ssb_history"] / arrays["ssb_unfished_original"]
        return arrays.get(self._stored_as(f"{name}_history"), arrays["tac"][:0])

    def _stored_as(self, name: str) -> str:
        return name if name in self._arrays else AT_SPAWNING.get(name, name)


DEPLETIONS = {"depletion": "ssb_unfished", "depletion_original": "ssb_unfished_original"}
# The variables that a model has only with one of its keys.
ON_REQUEST = {
    "fbar": "fbar_ages",
    "fbar_msy": "fbar_ages",
    "old_fish_share": "old_fish_age",
    "catch_mean_length": "catch_mean_length",
}
