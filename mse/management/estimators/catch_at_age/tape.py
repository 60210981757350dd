"""A model's negative log posterior on a batched tape, with catches and observations as inputs."""

from collections.abc import Iterator
from dataclasses import fields
from functools import cached_property

import casadi
import numpy as np

from mse.arrays import Array
from mse.fitting.batched.tape import BatchedTape, record
from mse.fitting.comparison import Observations, compare, observations
from mse.fitting.parameters import Parameters, Space
from mse.fitting.priors import on_log_scale
from mse.fitting.reconstruction import Drivers, reconstruct
from mse.fitting.tape import as_symbols, boxed
from mse.inputs.model import NO_SERIES, Model
from mse.inputs.schema.parameters import Distribution
from mse.management.estimators.catch_at_age.kinks import with_rounded_kinks
from mse.management.estimators.catch_at_age.reading import Readings
from mse.observation.indices import IndexWeights


class RefitTape:
    """Serves any replicate in any year up to the one after `placed`'s last.

    Years that are yet to come have no catch and no weight, so their parameters feel only priors.
    """

    def __init__(self, placed: Model) -> None:
        """`placed` is from `with_places`."""
        casadi.GlobalOptions.setNumpyMode(1)
        self.model, symbols = placed, dict[str, casadi.SX]()

        def new_symbol(key: str, prior: Distribution) -> Array:
            symbols[key] = symbol = casadi.SX.sym(key)
            return boxed([casadi.exp(symbol) if on_log_scale(prior) else symbol])

        shapes, years = observations(placed), len(placed.years) + 1
        catches = np.empty((years, len(placed.keys.fleets), 1))
        by_year = dict.fromkeys(["has_residual", "bias_corrections"], np.empty((years, 1)))
        driving = as_symbols({"catches": catches, **by_year})
        logs, recency, sigmas, seen = (as_symbols(shapes.indices) for _ in range(4))
        shares, cells_seen = (as_symbols(shapes.compositions) for _ in range(2))
        means, means_seen = (as_symbols(shapes.mean_lengths) for _ in range(2))
        weights = {name: IndexWeights(recency[name], sigmas[name], seen[name]) for name in logs}
        value = Parameters(placed, new_symbol, 1, object)
        with np.errstate(all="ignore"):
            past = reconstruct(placed, value, observed_only=True, drivers=Drivers(**driving))
            data = Observations(logs, shares, weights, cells_seen | means_seen, means)
            nll = casadi.SX(compare(placed, value, past, data).total[0])
        # In the order of `table`.
        inputs = [*driving.values()]
        inputs += [each[name] for name in logs for each in (logs, recency, sigmas, seen)]
        inputs += [each[name] for name in shares for each in (shares, cells_seen)]
        inputs += [each[name] for name in means for each in (means, means_seen)]
        self.space, self.point = Space(value), casadi.vertcat(*symbols.values())
        self.symbols = casadi.vertcat(self.point, *(one for each in inputs for one in each.ravel()))
        self.nll, self.exact = nll, self.with_gradient(nll)

    def with_gradient(self, nll: casadi.SX) -> BatchedTape:
        return record([self.symbols], [nll, casadi.gradient(nll, self.point)])

    @cached_property
    def rounded(self) -> BatchedTape:
        """The tape with its kinks rounded."""
        return self.with_gradient(with_rounded_kinks(self.nll, self.symbols))

    def has_room_for(self, readings: Readings) -> Array:
        """Whether each replicate's observations all have places on this tape."""
        fits = np.ones(readings.replicates, bool)
        for name, values in readings.indices.items():
            elsewhere = ~np.isin(readings.years, self.model.indices[name].years)
            fits &= np.isnan(values[:, elsewhere]).all(axis=1)
        for name, values in readings.compositions.items():
            sample = self.model.compositions.get(name)
            elsewhere = ~np.isin(readings.years, sample.years if sample else [])
            fits &= np.isnan(values[:, elsewhere, 0]).all(axis=1)
        for name, values in readings.mean_lengths.items():
            elsewhere = ~np.isin(readings.years, self.model.mean_lengths.get(name, NO_SERIES).years)
            fits &= np.isnan(values[:, elsewhere]).all(axis=1)
        return fits

    def table(self, readings: Readings, drivers: Drivers) -> Array:
        """The tape's inputs after the parameters, (replicate, value)."""
        count = readings.replicates
        columns = [each.reshape(count, -1) for each in self.columns(readings, drivers)]
        return np.ascontiguousarray(np.concatenate(columns, axis=1, dtype=float))

    def columns(self, readings: Readings, drivers: Drivers) -> Iterator[Array]:
        model, count, tac_year = self.model, readings.replicates, readings.years[-1]

        def in_years(years: Array, values: Array, fill: float) -> Array:
            """(replicate, year, ...) in these years, of which some are yet to come."""
            found = np.full((count, len(years), *values.shape[2:]), fill)
            found[:, years <= tac_year] = values[:, years[years <= tac_year] - readings.years[0]]
            return found

        for each in fields(drivers):
            values = np.moveaxis(getattr(drivers, each.name), -1, 0)
            yield in_years(np.append(model.years, model.last_year + 1), values, 0.0)
        for name, series in model.indices.items():
            values = in_years(series.years, readings.indices[name], np.nan)
            seen, age = np.isfinite(values), np.maximum(tac_year - 1 - series.years, 0)
            cvs = np.where(seen, in_years(series.years, readings.cvs[name], 1.0), 1.0)
            yield np.log(np.where(seen, values, 1.0))
            yield seen * np.exp(-model.keys.indices[name].recency * age)
            yield model.samplers.index_errors[name].sampling_sigmas(cvs.ravel())
            yield seen
        for name, dummy in observations(model).compositions.items():
            shares = np.full((count, *dummy.shape), np.nan)
            if name in readings.compositions:
                shares = in_years(
                    model.compositions[name].years, readings.compositions[name], np.nan
                )
            # The multinomial gives no weight to a share of 0, and the lognormal needs a logarithm.
            unseen = 0.0 if model.keys.compositions[name].sample_size else 1.0
            yield np.where(shares > 0, shares, unseen)
            yield shares > 0
        for name, series in model.mean_lengths.items():
            values = in_years(series.years, readings.mean_lengths[name], np.nan)
            yield np.log(np.where(values > 0, values, 1.0))
            yield values > 0
