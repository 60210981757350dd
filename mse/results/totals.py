"""Several stocks' results in total, and one stock's slice of them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mse.arrays import Array, sum_in_order
from mse.errors import InputError, suggestion
from mse.inputs.fishery.stocks import TOTAL
from mse.results.variables import (
    SPAWNING,
    VARIABLES,
    split_series,
    split_stock,
    values_of,
    variable_of,
)

if TYPE_CHECKING:
    from xarray import Dataset

TINY = 1e-30


def in_total(stocks: Sequence[Mapping[str, Array]], spawning_adds: bool) -> dict[str, Array]:
    """The totals of some stocks' arrays. A history covers the years that they share.

    Amounts are summed, and spawning biomass only if it is in one unit. A harvest rate is the mean
    of the stocks', weighted by their exploitable biomasses.
    """
    found = {}
    for key in dict.fromkeys(key for own in stocks for key in own):
        variable = variable_of(key)
        if variable.warning:
            found[key] = np.max([own[key] for own in stocks], axis=0)
        elif variable.adds and (spawning_adds or variable.units != SPAWNING):
            has = [own for own in stocks if key in own or variable.repeats]
            found[key] = sum_in_order(aligned([values_of(key, own) for own in has]))
    for rate, size in (
        ("harvest_rate", "exploitable"),
        ("harvest_rate_history", "exploitable_history"),
    ):
        if size in found:
            caught = aligned([own[rate] * own[size] for own in stocks])
            found[rate] = sum_in_order(caught) / (found[size] + TINY)
    if "msy" in found:
        sizes = sum(own["msy"] / (own["harvest_rate_msy"] + TINY) for own in stocks)
        found["harvest_rate_msy"] = found["msy"] / (sizes + TINY)
    return found


def aligned(arrays: Sequence[Array]) -> Array:
    """Arrays stacked, with those by year cut to the last years that all have."""
    shortest = min(map(len, arrays))
    return np.array([each[len(each) - shortest :] for each in arrays])


def arrays_of(stock: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    """A batch's arrays as one stock's statistics see them: its own, and those of the fishery."""
    found = {}
    for key, values in arrays.items():
        owner, own = split_stock(key)
        variable = VARIABLES.get(split_series(own)[0])
        if owner == stock:
            found[own] = values
        elif not owner and (variable is None or variable.stocks == "fishery"):
            found.setdefault(own, values)
    return found


def stocks_of(results: "Dataset") -> list[str]:
    """A run's stocks, if it has several."""
    return results["stock"].to_numpy().tolist() if "stock" in results.dims else []


def slice_of(results: "Dataset", stock: str | None) -> "Dataset":
    """A run as if it were of one stock: the one named, or else all of them in total."""
    stocks = stocks_of(results)
    if stock not in (None, TOTAL, *stocks):
        hint = suggestion(str(stock), stocks) if stocks else "the run has only one, so leave it out"
        raise InputError(f"no stock '{stock}' in these results; {hint}")
    if not stocks:
        return results
    is_total = stock in (None, TOTAL)
    unwanted = [
        name
        for name, each in results.data_vars.items()
        if ("stock" in each.dims if is_total else "is_total" in each.attrs)
    ]
    found = results.drop_vars(unwanted)
    found = found.drop_vars("stock") if is_total else found.sel(stock=stock, drop=True)
    apart = {
        name: it.attrs["apart_from"]
        for name, it in found.data_vars.items()
        if "apart_from" in it.attrs
    }
    found = found.rename(apart)
    if is_total:
        return found
    for dimension in ("series", "quantity"):
        labels = found[dimension].to_numpy().tolist()
        own = {
            at: name for at, (owner, name) in enumerate(map(split_stock, labels)) if owner == stock
        }
        found = found.isel({dimension: list(own)}).assign_coords({dimension: list(own.values())})
    unit = found["spawning_unit"].item()
    spawning = (name for name, it in VARIABLES.items() if it.units == SPAWNING and name in found)
    return found.assign({name: found[name].assign_attrs(units=unit) for name in spawning})
