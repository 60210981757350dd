"""The arrays behind a fit's figures. They are stored with results, so their names must stay."""

from typing import Any

import numpy as np

from mse.arrays import Array
from mse.fitting.comparison import Comparison, groups_of, observations, recency
from mse.fitting.reconstruction import Past
from mse.inputs.model import Model

# Each trajectory's name in the stored fit, by its name in the past.
TRAJECTORIES = {
    **{name: name for name in ("ssb", "ssb_at_spawning", "exploitable", "recruitment")},
    **{name: name for name in ("harvest_rate", "fbar", "spawners")},
    "total_biomass": "biomass",
}


def pictures_of(model: Model, past: Past, comparison: Comparison) -> dict[str, Any]:
    """The first replicate's trajectories, fits and curves."""
    years = list(past.stock["ssb"])
    trajectories = {
        stored: past.series(name)[:, 0]
        for name, stored in TRAJECTORIES.items()
        if name in past.stock
    }
    indices = {
        name: {
            "years": model.fitted_index(name).years,
            "observed": model.fitted_index(name).values,
            "sigma": index.sigmas[:, 0],
            "weight": recency(model, name),
            "expected": np.exp([index.expected[year][0] for year in years]),
        }
        for name, index in comparison.indices.items()
        if len(model.fitted_index(name).years)
    }
    compositions = {
        name: {
            "years": (sample := model.fitted_composition(name)).years,
            "classes": group_labels(model, name, sample.classes),
            "observed": observations(model).compositions[name],
            "expected": predicted[..., 0],
            "sigma": float(comparison.composition_sigma[name][0]),
        }
        for name, predicted in comparison.proportions.items()
    }
    means = {
        name: {
            "years": model.fitted_mean_lengths(name).years,
            "observed": model.fitted_mean_lengths(name).values,
            "sigma": sigmas[:, 0],
            "expected": np.exp(expected[:, 0]),
        }
        for name, (expected, sigmas) in comparison.mean_lengths.items()
    }
    return (
        trajectories
        | ({"mean_lengths": means} if means else {})
        | {
            "residual": np.array([past.residual(year)[0] for year in years]),
            "years": np.array(years),
            "ages": model.ages,
            "indices": indices,
            "compositions": compositions,
            "selectivity": selectivities(model, past),
            "yield_curve": yield_curve(past),
            "stock_recruit": stock_recruit_curve(past),
        }
    )


def yield_curve(past: Past) -> dict[str, Array]:
    equilibrium, ones = past.equilibrium(), np.ones(past.timeline.replicates)
    states = [equilibrium.at(rate * ones) for rate in 0.999 * np.linspace(0, 1, 60) ** 2.5]
    return {
        key: np.array([getattr(each, key)[0] for each in states]) for key in ("ssb", "landings")
    }


def stock_recruit_curve(past: Past) -> dict[str, Array]:
    most = max(past.stock_recruit.unfished_spawners[0], past.series("spawners")[:, 0].max())
    spawners = most * np.linspace(0, 1, 100) ** 2  # closer near zero, where a steep curve bends
    return {"spawners": spawners, "recruits": past.stock_recruit.expected(spawners[:, None])[:, 0]}


def group_labels(model: Model, name: str, classes: Array) -> Array:
    """Each group's class: the last of a minus group, and the first of any other."""
    members = groups_of(model, name, classes)
    return np.array([classes[members[0]][-1], *(classes[row][0] for row in members[1:])])


def selectivities(model: Model, past: Past) -> dict[str, Array]:
    """Each block's curve, or the last year's."""
    found = {}
    for name in past.timeline.rates(model.last_year).biology.selectivity:
        blocks = model.keys.curves(name) if name in model.keys.selectivity else {}
        ends = {label: each.years[1] for label, each in blocks.items()} or {"": model.last_year}
        for label, year in ends.items():
            rates = past.timeline.rates(int(np.clip(year, model.years[0], model.last_year)))
            found[f"{name} {label}".strip()] = rates.biology.selectivity[name][0, :, 0]
    return found
