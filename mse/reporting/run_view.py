"""One model of a run, or its pooled reference set, as the charts need it."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, suggestion
from mse.inputs.fishery.stocks import TOTAL
from mse.performance.tables import Performance
from mse.reporting.figures.colours import palette

MOST_REPLICATES, FEWEST_A_MODEL = 2000, 200
VARIABLES_HELD, BYTES_HELD = 4, 50_000_000  # Either allows a variable to be kept.


class RunView:
    """Reads a model's first replicates: the file may hold a million, and few trajectories."""

    def __init__(
        self,
        performance: Performance,
        model: str | None = None,
        procedures: Iterable[str] | None = None,
        stock: str | None = None,
        colours: dict[str, str] | None = None,
    ) -> None:
        """Of several stocks it shows the one named, or else their total."""
        self.performance, self.stock = performance, "" if stock in (None, TOTAL) else str(stock)
        self.results = performance.of_stock(self.stock)
        self.model = chosen("model", model or performance.reference, performance.rows)[0]
        self.procedures = chosen("procedure", procedures, performance.procedures)
        self.colours = colours or palette(performance.procedures)
        self.members = performance.members(self.model)
        self.count = min(
            int(self.results.attrs["trajectories_kept"]),
            self.results.sizes["replicate"],
            max(MOST_REPLICATES // len(self.members), FEWEST_A_MODEL),
        )
        self.weights = np.tile(performance.weights_of(self.model), self.count)
        self.years: Array = self.results["year"].to_numpy()
        self.history_years: Array = self.results["history_year"].to_numpy()
        self.recent: dict[str, Array] = {}

    def read(self, variable: str, procedure: str | None = None) -> Array:
        """A variable, (replicate, ...). A pool's models take turns, so any first rows mix them."""
        if variable not in self.recent:
            if sum(each.nbytes for each in self.recent.values()) > BYTES_HELD:
                self.recent = dict(list(self.recent.items())[-VARIABLES_HELD:])
            self.recent[variable] = self.load(variable)
        values = self.recent[variable]
        return values if procedure is None else values[self.performance.columns[procedure]]

    def load(self, variable: str) -> Array:
        """Read a variable for all procedures at once, since each read of the file has a cost."""
        stored = self.results.variables[variable]
        axis = stored.dims.index("replicate") - 1
        first = slice(self.count)
        places = map(self.performance.models.index, self.members)
        each = [stored.isel(operating_model=at, replicate=first).to_numpy() for at in places]
        shape = each[0].shape
        return np.stack(each, axis + 1).reshape(*shape[:axis], -1, *shape[axis + 1 :])

    def quantiles(self, values: Array, probabilities: Sequence[float]) -> Array:
        """Weighted quantiles, (probability, year), of (replicate, year) values, less NaN."""
        if len(self.members) == 1 and np.isfinite(values).all():
            return interpolated(np.sort(values, axis=0), probabilities)
        order = np.argsort(values, axis=0)  # NaN goes last
        ordered = np.take_along_axis(values, order, axis=0)
        below = np.cumsum(self.weights[order] * ~np.isnan(ordered), axis=0)
        places = [(below < each * below[-1]).sum(axis=0) for each in probabilities]
        return np.take_along_axis(ordered, np.array(places), axis=0)

    def median(self, values: Array) -> Array:
        """Each year's median of (replicate, year) values."""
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
        judged = (each.statistic for each in self.performance.objectives)
        return list(dict.fromkeys([*self.performance.trade_off, *judged, "final_depletion"]))

    @cached_property
    def idle(self) -> list[str]:
        """The procedures that never fish, and so flatten a scale, if two others are left."""
        means = {
            name: self.performance.figure(self.model, name, "mean_catch", "mean")[0]
            for name in self.procedures
        }
        idle = [name for name, mean in means.items() if mean == 0]
        return idle if len(means) - len(idle) > 1 else []


def interpolated(ordered: Array, probabilities: Sequence[float]) -> Array:
    """Quantiles of sorted (replicate, year) values; `np.quantile` takes several times as long."""
    places, shares = np.divmod(np.multiply(probabilities, len(ordered) - 1), 1)
    below, above = (ordered.take(places.astype(int) + step, 0, mode="clip") for step in (0, 1))
    return below + shares[:, None] * (above - below)


def chosen(kind: str, wanted: Iterable[str] | None, known: Iterable[str]) -> list[str]:
    """The names that were asked for, or else all."""
    known = list(known)
    names = [wanted] if isinstance(wanted, str) else list(() if wanted is None else wanted)
    for name in names:
        if name not in known:
            raise InputError(f"no {kind} '{name}' in these results; {suggestion(name, known)}")
    return names or known


def divided(top: Array, bottom: Array) -> Array:
    """The ratio of two arrays, and NaN where there is nothing to divide by."""
    blank = np.full(np.broadcast(top, bottom).shape, np.nan)
    return np.divide(top, bottom, out=blank, where=bottom > 0)
