"""Exceptional circumstances: real observations outside what the simulations produced."""

from typing import TYPE_CHECKING, TypedDict

import numpy as np

from mse.errors import InputError, suggestion
from mse.management.records import Recorded
from mse.performance.summaries import quantiles
from mse.performance.tables import Performance

if TYPE_CHECKING:
    from xarray import Dataset

MOST_REPLICATES = 20_000


class Observation(TypedDict):
    """A real observation, and the interval of its simulated values."""

    series: str
    year: int
    value: float
    lower: float
    upper: float
    inside: bool


def check_observations(
    results: "Dataset", procedure: str, recorded: Recorded, parents: dict[str, str]
) -> list[Observation]:
    """Each observation that the run generated, against its interval under the reference set."""
    performance = Performance(results)
    if procedure not in performance.procedures:
        raise InputError(
            f"the stored run has no procedure '{procedure}';"
            f" {suggestion(procedure, performance.procedures)}"
        )
    kept = slice(min(results.attrs["trajectories_kept"], MOST_REPLICATES))
    models = performance.members(performance.reference)
    chosen = results.sel(operating_model=models, procedure=procedure).isel(replicate=kept)
    weights = performance.weights_of(performance.reference)
    tail = (1 - performance.interval) / 2
    years = [*chosen["history_year"].to_numpy(), *chosen["year"].to_numpy()]
    rows = []
    for name, parent in parents.items():
        if parent not in chosen["series"]:
            raise InputError(
                f"the stored run has no series '{parent}'; is it a run of this scenario?"
            )
        simulated = np.concatenate(
            [chosen[each].sel(series=parent) for each in ("index_history", "index")], axis=-1
        )
        for year, value in zip(
            recorded.years.tolist(), recorded.tables["index", name].tolist(), strict=True
        ):
            if np.isfinite(value) and year in years:
                then = simulated[..., years.index(year)]
                lower, upper = quantiles(then, weights, [tail, 1 - tail]).tolist()
                # An observation that was on record has no spread; one never simulated has no
                # interval.
                if lower < upper or (year >= chosen["year"][0] and lower == upper):
                    inside = lower <= value <= upper
                    rows.append(
                        Observation(
                            series=name,
                            year=year,
                            value=value,
                            lower=lower,
                            upper=upper,
                            inside=inside,
                        )
                    )
    return rows
