"""A procedure's data as a model's likelihood takes them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array, sum_in_order
from mse.errors import InputError, listed
from mse.fitting.comparison import groups_of
from mse.inputs import bounds
from mse.inputs.checks.model_checks import FEWEST_MEANS
from mse.inputs.model import NO_SERIES, Model, during
from mse.inputs.tables.sheets import column_name
from mse.management.data import Data, without_zeros
from mse.management.estimators.catch_at_age.extension import with_places
from mse.management.estimators.log_indices import FEWEST_WITHOUT

OTHER_UNIT = 10.0  # Catches that differ from the model's by this factor are not in tonnes.


@dataclass(frozen=True)
class Readings:
    """Each array is (replicate, year, ...), from the model's first year to the TAC's.

    What was not observed, or is not to be fitted, is NaN.
    """

    years: Array
    landings: dict[str, Array]  # by fleet; 0 in the TAC's year
    indices: dict[str, Array]
    cvs: dict[str, Array]
    compositions: dict[str, Array]  # (replicate, year, group): pooled proportions
    data_names: dict[str, str]  # what the data call each series
    mean_lengths: dict[str, Array]

    @property
    def replicates(self) -> int:
        return len(next(iter(self.landings.values())))

    def until(self, tac_year: int) -> "Readings":
        """Those up to an earlier TAC's year."""
        kept = self.years <= tac_year
        landings, *observed = (
            {name: values[:, kept] for name, values in each.items()}
            for each in (
                self.landings,
                self.indices,
                self.cvs,
                self.compositions,
                self.mean_lengths,
            )
        )
        for each in landings.values():
            each[:, -1] = 0.0
        indices, cvs, compositions, means = observed
        return Readings(
            self.years[kept], landings, indices, cvs, compositions, self.data_names, means
        )


def read(model: Model, data: Data) -> Readings:
    if data.year <= model.years[0]:
        raise InputError(f"{model.where}: it starts in {model.years[0]}, after the data's catches")
    years, names = np.arange(model.years[0], data.year + 1), data_names(model, data)
    # Like the last residual, `data_until` keeps its distance from the last catch.
    until = (model.keys.history.data_until or bounds.LAST_YEAR) + data.year - 1 - model.last_year
    nothing = np.full((len(np.atleast_2d(data.catch)), len(years)), np.nan)
    indices, cvs = dict.fromkeys(model.indices, nothing), dict.fromkeys(model.indices, nothing)
    for name, own in names.items():
        values = over(years, data, data.index[own])
        indices[name] = fitted_values(model, name, values, years, until)
        cvs[name] = filled_cvs(model, name, over(years, data, data.index_cv[own]))
    compositions = {
        name: np.where(years[:, None] <= until, pooled, np.nan)
        for name, pooled in pooled_samples(model, data, years)
    }
    means = {}
    for name, keys in model.keys.compositions.items():
        if keys.classes == "mean_length":
            stated = np.tile(model.mean_lengths.get(name, NO_SERIES).over(years), (len(nothing), 1))
            values = (
                over(years, data, data.mean_length[name]) if name in data.mean_length else stated
            )
            means[name] = np.where(years <= until, values, np.nan)
            if not keys.sample_size:  # Its σ would run to zero on too few.
                means[name][np.isfinite(means[name]).sum(axis=1) < FEWEST_MEANS] = np.nan
    return Readings(
        years, landings_of(model, data, years), indices, cvs, compositions, names, means
    )


def over(years: Array, data: Data, values: Array, fill: float = np.nan) -> Array:
    """One of the data's arrays as (replicate, year, ...), over years that end with the data's."""
    values = values[None] if data.catch.ndim == 1 else values
    found = np.full((len(values), len(years), *values.shape[2:]), fill)
    shared = min(len(years), len(data.years))
    found[:, -shared:] = values[:, -shared:]
    return found


def data_names(model: Model, data: Data) -> dict[str, str]:
    """The model's series that the data have: under their own names, or those of their columns."""
    found: dict[str, str] = {}
    for name, index in model.keys.indices.items():
        for own in (name, column_name(index.column or name)):
            if own in data.index:
                found.setdefault(name, own)
    return found


def fitted_values(model: Model, name: str, values: Array, years: Array, until: int) -> Array:
    """A series' observations, (replicate, year), less those that the model leaves out."""
    keys = model.keys.indices[name]
    kept = during(years, keys.years)
    if name in model.keys.future.indices or during(model.last_year, keys.years):
        kept |= years > model.last_year
    values = without_zeros(np.where(kept & (years <= until), values, np.nan))
    if keys.sigma == "estimated":  # Its σ would run to zero on too few.
        fewest = min(len(model.fitted_index(name).years) or FEWEST_WITHOUT, FEWEST_WITHOUT)
        values[np.isfinite(values).sum(axis=1) < fewest] = np.nan
    return values


def filled_cvs(model: Model, name: str, cvs: Array) -> Array:
    """CVs, (replicate, year), with the mean of the model's own for any that are missing."""
    recorded = model.indices[name].cvs
    recorded = recorded[recorded > 0]
    return np.where(cvs > 0, cvs, recorded.mean() if len(recorded) else 1.0)


def landings_of(model: Model, data: Data, years: Array) -> dict[str, Array]:
    given, found = data.catch_by_fleet, {}
    for name in model.catch:
        columns = [*map(column_name, model.keys.fleets[name].columns or [name])]
        if len(model.catch) == 1:
            found[name] = data.catch
        elif name in given:
            found[name] = given[name]
        elif set(columns) <= set(given):
            found[name] = sum_in_order(np.array([given[column] for column in columns]))
        else:
            raise InputError(
                f"{model.where}: the data have no catches of the fleet '{name}', only of"
                f" {listed(list(given))}"
            )
    total = sum_in_order(np.array(list(found.values())))
    if not np.allclose(total, data.catch, rtol=1e-9, equal_nan=True):
        raise InputError(
            f"{model.where}: its fleets ({', '.join(found)}) do not take all of the data's catch"
            f" ({', '.join(given)})"
        )
    check_history(model, data)
    landings = {name: over(years, data, each, fill=0.0) for name, each in found.items()}
    for each in landings.values():
        each[:, -1] = 0.0
    return landings


def check_history(model: Model, data: Data) -> None:
    """Refuse catches that cannot be those of the model's stock."""
    catch, own = np.atleast_2d(data.catch)[0], sum(model.catch.values(), np.zeros(1))
    if (catch[data.years < model.years[0]] > 0).any() or own[
        model.catch_years < data.years[0]
    ].any():
        raise InputError(
            f"{model.where}: it starts in {model.years[0]}, and the data's catches in"
            f" {data.years[0]}; expected both to have the whole history of the fishery"
        )
    shared = np.intersect1d(model.catch_years, data.years[:-1])
    theirs, ours = catch[shared - data.years[0]].sum(), own[shared - model.catch_years[0]].sum()
    if theirs > OTHER_UNIT * ours or ours > OTHER_UNIT * theirs:
        raise InputError(
            f"{model.where}: its catches sum to {ours:,.6g} t, but the data's to {theirs:,.6g} in"
            " the same years; expected the same stock, in tonnes"
        )


def pooled_samples(model: Model, data: Data, years: Array) -> Iterator[tuple[str, Array]]:
    """Each composition, (replicate, year, group). If the data lack one, it is the model's own."""
    count = len(np.atleast_2d(data.catch))
    placed = with_places(model, model.last_year, everywhere=True)
    for name, sample in placed.compositions.items():
        keys, classes = model.keys.compositions[name], sample.classes
        if keys.classes == "age" and name in data.catch_at_age:
            shares, classes = over(years, data, data.catch_at_age[name]), data.ages
        elif keys.classes == "length" and name in data._catch_at_length:
            shares = over(years, data, data._catch_at_length[name])
            lengths = over(years, data, data._class_length[name])
            if not np.array_equal(np.unique(lengths[np.isfinite(lengths)]), classes):
                if np.isfinite(lengths).any():
                    raise InputError(f"{model.where}: '{name}' has other lengths than the data's")
                continue
        elif own := model.compositions.get(name):
            shares = np.full((count, len(years), len(classes)), np.nan)
            within = np.isin(own.years, years)
            shares[:, own.years[within] - years[0]] = own.values[within]
        else:
            continue
        groups = groups_of(placed, name, classes)
        if not groups.any(axis=1).all():
            raise InputError(
                f"{model.where}: '{name}' has ages that the data's ({classes[0]} to {classes[-1]})"
                " do not; give it a minus_group or a plus_group"
            )
        pooled = np.array([sum_in_order(shares.T[members]) for members in groups])
        pooled = (pooled / sum_in_order(pooled)).T
        yield name, np.where(pooled == 0, keys.zeros, pooled)


def left_unfitted(model: Model, data: Data) -> Iterator[str]:
    """Says which sources are in only one of the model and the data."""
    names, samples = (
        data_names(model, data),
        dict.fromkeys([*data.catch_at_age, *data._catch_at_length, *data.mean_length]),
    )
    extra = [name for name in data.index if name not in names.values()]
    for name in extra + [name for name in samples if name not in model.keys.compositions]:
        yield f"the model that it refits has no '{name}', so those data are not fitted"
    for name, series in model.indices.items():
        if name not in names and len(series.years):
            yield f"the data have no '{name}', so the model is refitted without that series"
