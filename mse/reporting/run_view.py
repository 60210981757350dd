"""One model of a run, or its pooled reference set, as the charts need it."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, suggestion
from mse.performance.tables import Performance
from mse.reporting.colours import palette

MOST_REPLICATES, FEWEST_A_MODEL = 2000, 200


class RunView:
    """Reads only the first replicates: the file may hold a million, and keep few trajectories."""

    def __init__(
        self,
        performance: Performance,
        model: str | None = None,
        procedures: Iterable[str] | None = None,
    ) -> None:
        self.performance, self.results = performance, performance.results
        self.model = chosen("model", model or performance.reference, performance.rows)[0]
        self.procedures = chosen("procedure", procedures, performance.procedures)
        self.colours = palette(performance.procedures)
        self.members = performance.members(self.model)
        self.count = min(
            int(self.results.attrs["trajectories_kept"]),
            self.results.sizes["replicate"],
            max(MOST_REPLICATES // len(self.members), FEWEST_A_MODEL),
        )
        weights = [performance.weights[name] or 1.0 for name in self.members]
        self.weights = np.tile(weights, self.count)
        self.years: Array = self.results["year"].to_numpy()
        self.history_years: Array = self.results["history_year"].to_numpy()

    def read(self, variable: str, procedure: str | None = None) -> Array:
        """(replicate, ...). A pool's models take turns, so any first few rows are a fair mix."""
        stored = self.results.variables[variable]
        within = () if procedure is None else (self.performance.procedures.index(procedure),)
        each = [
            stored[self.performance.models.index(name), *within, : self.count].to_numpy()
            for name in self.members
        ]
        return np.stack(each, axis=1).reshape(-1, *each[0].shape[1:])

    def quantiles(self, values: Array, probabilities: Sequence[float]) -> Array:
        """(probability, year), by the models' weights. NaN is left out."""
        if len(self.members) == 1 and np.isfinite(values).all():
            return np.quantile(values, probabilities, axis=0)
        order = np.argsort(values, axis=0)  # NaN goes last
        ordered = np.take_along_axis(values, order, axis=0)
        below = np.cumsum(self.weights[order] * ~np.isnan(ordered), axis=0)
        places = [(below < each * below[-1]).sum(axis=0) for each in probabilities]
        return np.take_along_axis(ordered, np.array(places), axis=0)

    def median(self, values: Array) -> Array:
        return self.quantiles(values, [0.5])[0]

    def units(self, variable: str) -> str:
        return str(self.results[variable].attrs["units"])

    def label(self, procedure: str) -> str:
        return self.performance.label(procedure)

    @property
    def interval(self) -> str:
        return f"{100 * self.performance.interval:g}%"

    @cached_property
    def headline_statistics(self) -> list[str]:
        judged = (each["statistic"] for each in self.performance.objectives)
        return list(dict.fromkeys([*self.performance.trade_off, *judged, "final_depletion"]))

    @cached_property
    def verdicts(self) -> Any:
        return self.performance.verdicts()

    def failing(self, model: str | None = None) -> set[str]:
        """The procedures that miss some objective."""
        rows = self.verdicts[self.verdicts.operating_model == (model or self.model)]
        return set(rows.procedure[~rows.passes.astype(bool)])


def chosen(kind: str, wanted: Iterable[str] | None, known: Iterable[str]) -> list[str]:
    """The names that were asked for, or else all."""
    known = list(known)
    names = [wanted] if isinstance(wanted, str) else list(() if wanted is None else wanted)
    for name in names:
        if name not in known:
            raise InputError(f"no {kind} '{name}' in these results; {suggestion(name, known)}")
    return names or known


def divided(top: Array, bottom: Array) -> Array:
    """NaN where there is nothing to divide by."""
    blank = np.full(np.broadcast(top, bottom).shape, np.nan)
    return np.divide(top, bottom, out=blank, where=bottom > 0)
