"""Exceptional circumstances: real values set against their limits, and against a stored run."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, suggestion
from mse.performance.summaries import quantiles
from mse.performance.tables import Performance
from mse.results.totals import slice_of

if TYPE_CHECKING:
    from xarray import Dataset

MOST_REPLICATES = 20_000


@dataclass(frozen=True)
class Check:
    """Some real values by year, each with its limits. NaN is no breach."""

    subject: str
    years: Array
    values: Array
    lower: Array
    upper: Array
    running: int  # how many breaches in a row are exceptional
    simulated: Array | None = None  # the same values in a stored run, (model, replicate, year)

    def breaches(self, values: Array) -> Array:
        return (values < self.lower) | (values > self.upper)

    def fires(self, values: Array) -> Array:
        """Whether values, with the years last, hold enough breaches in a row."""
        run, fired = np.zeros(values.shape[:-1], int), np.zeros(values.shape[:-1], bool)
        for breach in np.moveaxis(self.breaches(values), -1, 0):
            run = (run + 1) * breach
            fired |= run >= self.running
        return fired


class Simulated:
    """One procedure's replicates in a stored run, under the reference set."""

    def __init__(self, results: "Dataset", procedure: str, interval: float | None) -> None:
        performance = Performance(results)
        if procedure not in performance.procedures:
            raise InputError(
                f"the stored run has no procedure '{procedure}';"
                f" {suggestion(procedure, performance.procedures)}"
            )
        kept = slice(min(results.attrs["trajectories_kept"], MOST_REPLICATES))
        models = performance.members(performance.reference)
        self.results = results.sel(operating_model=models, procedure=procedure).isel(replicate=kept)
        self.weights = performance.weights_of(performance.reference)
        self.interval = interval or performance.interval
        self.years = np.concatenate([results["history_year"], results["year"]])

    def values(self, name: str, years: Array, series: str | None = None, stock: str = "") -> Array:
        """A variable, (model, replicate, year); NaN in the years that the run does not have."""
        if series is not None and series not in self.results["series"]:
            raise InputError(
                f"the stored run has no series '{series}'; is it a run of this scenario?"
            )
        own = slice_of(self.results, stock or None)
        parts = [own[each] for each in (f"{name}_history", name) if each in own]
        table = np.concatenate(
            [it if series is None else it.sel(series=series) for it in parts], -1
        )
        places = years - (self.years[-1] + 1 - table.shape[-1])
        within = (places >= 0) & (places < table.shape[-1])
        return np.where(within, table[..., np.where(within, places, 0)], np.nan)

    def range_of(self, values: Array) -> tuple[Array, Array]:
        """The ends of each year's interval."""
        tail = (1 - self.interval) / 2
        ends = [
            quantiles(each, self.weights, [tail, 1 - tail]) for each in np.moveaxis(values, -1, 0)
        ]
        lower, upper = np.reshape(ends, (-1, 2)).T
        return lower, upper

    def chance_of_any(self, checks: list[Check]) -> float:
        """The share of the replicates in which one of these checks would fire."""
        fired = [each.fires(each.simulated) for each in checks if each.simulated is not None]
        if not fired:
            return np.nan
        return float(np.average(np.any(fired, axis=0).mean(axis=1), weights=self.weights))
