"""A written model refitted to every replicate's data, and what it then says of the stock."""

import os
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.fitting.parameters import UNFISHED, Parameters, Space
from mse.fitting.priors import prior_penalty
from mse.fitting.reconstruction import Past, reconstruct
from mse.inputs.code.model_parameter import ModelParameter, names_a_model, read_model_parameter
from mse.inputs.toml_files import Toml
from mse.management.data import Data
from mse.management.estimators.catch_at_age.extension import drivers_of, ending_in
from mse.management.estimators.catch_at_age.reading import Readings, left_unfitted, read
from mse.management.estimators.catch_at_age.search import Fits, Refitter
from mse.management.estimators.modes import note_revision
from mse.management.estimators.refits import remembered
from mse.management.records import Memory
from mse.management.remarks import remark
from mse.runtime.cache import digest

REFITTERS: dict[str, Refitter] = {}  # by the model's digest
HISTORY = ("ssb", "total_biomass", "exploitable", "recruitment", "harvest_rate", "fbar")


@dataclass(frozen=True, eq=False)
class CatchAtAgeFit:
    """Estimates, one a replicate. Biomass is exploitable unless it is said to be otherwise."""

    k: Array  # spawning, before any shift
    msy: Array
    msy_biomass: Array
    msy_harvest_rate: Array  # the share of `biomass`
    msy_ssb: Array
    biomass: Array  # available to the TAC's year's catch
    previous_biomass: Array  # available to that of the year before
    ssb: Array  # at the start of the TAC's year
    depletion: Array  # `ssb` over its unfished level, after any shift
    converged: Array  # false with K on a bound too
    changed_mode: Array  # whether the estimate has left last year's optimum for another
    nll: Array  # as `mse fit` has it
    parameters: dict[str, Array]  # by their keys in the model, such as "recruitment.steepness"
    history: dict[str, Array]  # each of HISTORY that the model has, over the data's years
    _abundance: dict[str, Array] = field(repr=False)

    def trajectory(self) -> Array:
        """`biomass` in each of the data's years."""
        return self.history["exploitable"]

    def _abundance_behind(self, series: str) -> Array | None:
        """For plots: what a series follows in the first replicate."""
        return self._abundance.get(series)


def fit_catch_at_age(
    data: Data, model: str | os.PathLike[str] | Toml, *, variant: str | None = None
) -> CatchAtAgeFit:
    """Refit every parameter of a written model to the data, as `mse fit` would.

    The catches, indices and samples are the data's, by name; a composition that the data lack
    altogether is the model's own. Each further year of catches adds a recruitment residual.

    Args:
        model: A stock's folder or its model file; or a procedure's parameter that a scenario gives
            as `{ model_file = "model.toml", variant = "name" }`.
        variant: With a path, the variant to fit in place of the base model.
    """
    given = read_once_in_a_run(data, model_keys(model, variant))
    refitter = remembered(REFITTERS, given["digest"], lambda: Refitter(given.model))
    memory = data._memory(("catch at age", given["digest"]))
    for text in left_unfitted(refitter.model, data):
        remark(text)
        if "recorded" not in memory:  # Outside a run, nothing gathers remarks.
            warnings.warn(f"fit_catch_at_age: {text}", stacklevel=2)
    with np.errstate(all="ignore"):
        readings = read(refitter.model, data)
        start = warm_start(refitter, readings, memory)
        memory["last"] = refitter.fit(readings, start) if start else refitter.cold_fit(readings)
        fit = estimates(refitter, readings, data, memory)
    memory["latest"] = data, fit  # for `mse advise` to draw
    return fit


def model_keys(model: object, variant: str | None) -> Toml:
    if isinstance(model, str | os.PathLike):
        return {"model_file": os.fspath(model)} | ({} if variant is None else {"variant": variant})
    if not (isinstance(model, dict) and names_a_model(model)):
        raise InputError(
            "model: expected a stock's folder or its model file; in a scenario, write"
            ' { model_file = "model.toml" }'
        )
    if variant is not None:
        raise InputError(
            "variant: expected it beside model_file, in the table that names the model"
        )
    return model


def read_once_in_a_run(data: Data, keys: Toml) -> ModelParameter:
    """The model. Outside a run it is read at each call, since its files may have been edited."""
    memory = data._memory(("model", repr(keys)))
    if "model" not in memory or "recorded" not in memory:
        memory["model"] = read_model_parameter(keys, Path(), {})
    return memory["model"]


def warm_start(refitter: Refitter, readings: Readings, memory: Memory) -> Fits | None:
    """Last year's fits, or else that of the real history, so that no batch differs."""
    if "last" in memory or "recorded" not in memory:
        return memory.get("last")
    history = read(refitter.model, memory["recorded"])
    first = remembered(refitter.recorded_fits, digest(history), lambda: refitter.cold_fit(history))
    return first._replace(optima=first.optima.repeated(readings.replicates))


def estimates(refitter: Refitter, readings: Readings, data: Data, memory: Memory) -> CatchAtAgeFit:
    space, found, changed = memory["last"]
    year, count = data.year, readings.replicates
    # NumPy sums a batch of one in another order, so each has one replicate more.
    rows = np.append(np.arange(count), 0)
    current, values = ending_in(refitter.model, year - 1), space.natural(found.points[rows])
    drivers = drivers_of(current, {name: each[rows] for name, each in readings.landings.items()})
    past = reconstruct(current, Parameters.given(current, values), drivers=drivers)
    points = replace(past.equilibrium(), separately=True).reference_points()
    blank = np.where(np.isfinite(found.nll), 0.0, np.nan)

    def own(each: Array) -> Array:
        """(..., replicate) without the extra replicate, and NaN where there is no fit."""
        return each[..., :count] + blank

    def as_given(each: Array) -> Array:
        return each[0] if data.catch.ndim == 1 else each

    history = {
        name: own(by_data_year(past, data, past.stock[name])).T
        for name in HISTORY
        if name in past.stock
    }
    for name in {"harvest_rate", "fbar"} & set(history):  # The TAC's year is yet to be fished.
        history[name][:, -1] = np.nan
    depletions = history["ssb"][:, -2:] / own(points["ssb_unfished"])[:, None]
    unreached = unreached_parameters(space, readings, past)
    nll = own(found.nll)
    for name, is_unreached in unreached.items():
        nll = nll - is_unreached * own(prior_penalty(space.priors[name], values[name]) + 0 * past.k)
    results = {
        "k": own(past.k),
        "msy": own(points["msy"]),
        "msy_biomass": own(points["exploitable_msy"]),
        "msy_harvest_rate": own(points["msy"] / points["exploitable_msy"]),
        "msy_ssb": own(points["ssb_msy"]),
        "biomass": history["exploitable"][:, -1].copy(),
        "previous_biomass": history["exploitable"][:, -2].copy(),
        "ssb": history["ssb"][:, -1].copy(),
        "depletion": depletions[:, 1].copy(),
        "converged": found.converged & ~k_is_on_a_bound(space, found.points),
        "changed_mode": note_revision(data, memory, depletions, changed),
        "nll": nll,
    }
    reached = [name for name in values if not np.all(unreached.get(name, False))]
    return CatchAtAgeFit(
        **{name: as_given(each) for name, each in results.items()},
        parameters={name: as_given(own(values[name])) for name in reached},
        history={name: as_given(each) for name, each in history.items()},
        _abundance={
            theirs: by_data_year(past, data, past.abundance[name])[:, 0]
            for name, theirs in readings.data_names.items()
        },
    )


def by_data_year(past: Past, data: Data, values: dict[int, Array]) -> Array:
    """(year, replicate), with NaN in any years before the model's first."""
    nothing = np.full(len(past.k), np.nan)
    return np.array([values.get(year, nothing) + 0 * past.k for year in data.years.tolist()])


def unreached_parameters(space: Space, readings: Readings, past: Past) -> dict[str, Array]:
    """The parameters of single years that may be only the tape's, and in which replicates."""
    tac_year, found = readings.years[-1], {}
    observed = np.isfinite([each[:, -1] for each in readings.indices.values()]).any(axis=0)
    for name, (kind, year) in space.years.items():
        if kind == "recruitment":
            found[name] = np.array(year not in past.residuals)
        else:
            found[name] = np.array(~observed if year == tac_year else year > tac_year)
    return found


def k_is_on_a_bound(space: Space, points: Array) -> Array:
    if UNFISHED not in space.names:
        return np.zeros(len(points), bool)
    place = space.names.index(UNFISHED)
    return (points[:, place] <= space.low[place]) | (points[:, place] >= space.high[place])
