"""From a reconstructed past to draws, reported quantities and the arrays behind figures."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.conditioning.draws import Draws, Estimate
from mse.errors import InputError, percent
from mse.fitting.comparison import Comparison, observations, pooling, recency
from mse.fitting.reconstruction import Past, handover_year
from mse.inputs.model import Model, during
from mse.population import dynamics
from mse.population.equilibrium import Equilibrium
from mse.population.indicators import INDICATORS

# A model has `ssb_at_spawning` only if it spawns within the year, and `fbar` and the indicators
# only if it asks for them.
HISTORY = (
    "ssb",
    "ssb_at_spawning",
    "total_biomass",
    "exploitable",
    "recruitment",
    "harvest_rate",
    "fbar",
    *INDICATORS,
)


def equilibrium_of(model: Model, past: Past, level_of: int | None = None) -> Equilibrium:
    """The equilibrium under the biology that the future starts from.

    With `level_of`, capacity and productivity are those of that past year.
    """
    year = model.last_year + 1
    curve, capacity = past.stock_recruit, past.stock["capacity"][level_of or year]
    shifted = replace(
        curve,
        unfished_recruits=curve.unfished_recruits * capacity,
        unfished_spawners=curve.unfished_spawners * capacity,
    )
    productivity = past.stock["productivity"][level_of or year]
    return Equilibrium(past.rates[year], shifted, model.catch_shares(year), productivity)


def unfished_history(model: Model, past: Past, today: Array) -> Array:
    """Unfished spawning biomass in each past year, (year, draw), following any shift.

    `today` is that of the projection's first year. In a year in which the stock could not have
    replaced itself, the original K stands.
    """
    recruitment = model.keys.recruitment
    if not (recruitment.capacity_shift or recruitment.productivity_shift):
        return np.broadcast_to(today, (len(model.years), len(today)))
    levels = np.array(
        [equilibrium_of(model, past, year).at(0 * today).ssb for year in model.years.tolist()]
    )
    return np.where(levels > 0, levels, past.stock["unfished"][model.last_year])


def quantities(
    model: Model, past: Past, comparison: Comparison, reference: dict[str, Array], unfished: Array
) -> dict[str, Array]:
    """The rows of assessment.csv. `unfished` is the unfished level in the last year."""
    last, curve = model.last_year, past.stock_recruit
    ssb, rates = past.stock["ssb"][last], past.rates[last].unfished()
    original = past.stock["unfished"][last]
    # The mortality of the fish that make up the spawning stock.
    fecund = rates.fecundity / rates.fecundity.sum(axis=(0, 1))
    uniform = np.ptp(rates.mortality, axis=(0, 1)) == 0
    found = {
        "k": original,
        "k_at_spawning": curve.unfished_spawners,
        "m": np.where(uniform, rates.mortality[0, 0], (fecund * rates.mortality).sum(axis=(0, 1))),
        "h": curve.steepness,
        **reference,
        "ssb": ssb,
        "ssb_at_spawning": past.stock["spawners"][last],
        "total_biomass": past.stock["total_biomass"][last],
        "depletion": ssb / unfished,
        "depletion_original": ssb / original,
        "next_depletion": past.stock["ssb"][last + 1] / reference["ssb_unfished"],
        "ssb_over_msy": ssb / reference["ssb_msy"],
        "msyl": reference["ssb_msy"] / reference["ssb_unfished"],
        "exploitable": past.stock["exploitable"][last],
        "harvest_rate": past.stock["harvest_rate"][last],
        "unfished_recruits": curve.unfished_recruits,
    }
    if span := model.keys.recruitment.residual_years:
        residuals = past.series("residual")[:-1][during(model.years, span)]
        found["sigma_r_fitted"] = np.sqrt((residuals**2).mean(axis=0))
    if model.keys.history.fbar_ages:
        found["fbar"] = past.stock["fbar"][last]
    if curve.curve == dynamics.SEGMENTED:
        found["breakpoint"] = 0.2 * curve.unfished_spawners / curve.steepness
    for name, index in comparison.indices.items():
        found[f"q_{name}"] = np.exp(index.log_catchability)
        found[f"sigma_{name}"] = np.sqrt((index.sigmas**2).mean(axis=0))
    for name, sigma in comparison.composition_sigma.items():
        found[f"sigma_composition_{name}"] = sigma
    return found


def draws_of(
    model: Model, past: Past, comparison: Comparison, parameters: dict[str, Array]
) -> Draws:
    first, curve = handover_year(model), past.stock_recruit
    years, count = range(first, model.last_year + 2), past.numbers.shape[-1]
    reference = equilibrium_of(model, past).reference_points()
    sigma = past.stock["sigma"].get(model.last_year, np.array([model.keys.recruitment.sigma]))
    history = {name: past.series(name)[:-1] for name in HISTORY if name in past.stock}
    unfished = unfished_history(model, past, reference["ssb_unfished"])
    if not np.allclose(unfished, past.stock["unfished"][model.last_year], rtol=1e-9, atol=0):
        history["ssb_unfished"] = np.array(unfished)
    return Draws(
        count=count,
        first_year=first,
        numbers=past.numbers,
        last_numbers=past.last_numbers,
        spawners=np.reshape(past.spawners, (-1, count)),
        residual=past.stock["residual"][first - 1],
        biology=[past.rates[year].biology for year in years],
        capacity=past.series("capacity")[-len(years) :],
        productivity=past.series("productivity")[-len(years) :],
        curve={
            "steepness": curve.steepness,
            "unfished_recruits": curve.unfished_recruits,
            "unfished_spawners": curve.unfished_spawners,
            "sigma": sigma,
        },
        sex_ratio=curve.sex_ratio,
        history=history,
        indices={
            name: {
                "log_catchability": index.log_catchability,
                "power": index.power,
                "sigma": np.sqrt((index.sigmas**2).mean(axis=0)),
                "additional_sigma": index.additional_sigma,
                "abundance": np.stack(list(past.abundance[name].values()))[:-1],
            }
            for name, index in comparison.indices.items()
        },
        composition_sigma=comparison.composition_sigma,
        reference=reference,
        quantities=quantities(model, past, comparison, reference, unfished[-1]) | parameters,
    )


def check_break(model: Model, steepness: Array) -> None:
    """A segmented curve that is still rising at K could not hold the stock there."""
    if model.keys.recruitment.breakpoint is not None and (steepness <= 0.2).any():
        raise InputError(
            f"{model.where}: recruitment.breakpoint: expected less than the unfished spawning"
            f" biomass, but it is not in {percent((steepness <= 0.2).mean())} of the draws; lower"
            " it, or raise the least that K can be"
        )


def yield_warnings(draws: Draws) -> list[str]:
    share = float((draws.reference["harvest_rate_msy"] > 0.998).mean())
    text = (
        f"in {percent(share)} of draws yield still rises at a harvest rate of 1, so MSY is taken"
        " there"
    )
    return [text] if share >= 0.01 else []


def estimates(
    draws: Draws, best: dict[str, float] | None, errors: dict[str, float]
) -> list[Estimate]:
    """With no best fit, the estimate is the draws' median and the CV is theirs."""
    rows = []
    for name, values in draws.quantities.items():
        lower, median, upper = np.quantile(values, [0.025, 0.5, 0.975]).tolist()
        estimate = best[name] if best else median
        error, centre = (errors[name], estimate) if best else (values.std(), values.mean())
        cv = float(error / abs(centre)) if centre else np.nan
        rows.append(Estimate(name, estimate, round(cv, 9), lower, median, upper))
    return rows


def pictures(model: Model, past: Past, comparison: Comparison) -> dict[str, Any]:
    """The first replicate's fits and curves, and each index's interval over all replicates."""
    years = list(past.stock["ssb"])
    found: dict[str, Any] = {
        name: past.series(name)[:, 0]
        for name in (*HISTORY, "spawners", "residual")
        if name in past.stock and name not in INDICATORS
    }
    found["biomass"] = found.pop("total_biomass")  # Stored fits have it under this name.
    found["years"], found["ages"] = np.array(years), model.ages
    found["indices"] = {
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
    found["compositions"] = {
        name: {
            "years": (sample := model.fitted_composition(name)).years,
            "classes": groups_of(model, name, sample.classes),
            "observed": observations(model)[f"composition_{name}"],
            "expected": predicted[..., 0],
            "sigma": float(comparison.composition_sigma[name][0]),
        }
        for name, predicted in comparison.proportions.items()
    }
    found["selectivity"] = selectivities(model, past)
    equilibrium, curve = equilibrium_of(model, past), past.stock_recruit
    ones = np.ones(past.numbers.shape[-1])
    states = [equilibrium.at(rate * ones) for rate in 0.999 * np.linspace(0, 1, 60) ** 2.5]
    found["yield_curve"] = {
        key: np.array([getattr(each, key)[0] for each in states]) for key in ("ssb", "landings")
    }
    # Closer near zero, where a steep curve bends.
    depletion = np.linspace(0, 1, 100) ** 2
    depletion *= max(1.0, found["spawners"].max() / curve.unfished_spawners[0])
    relative = np.empty_like(depletion)
    steepness = np.full_like(depletion, curve.steepness[0])
    dynamics.relative_recruitment(curve.curve, steepness, depletion, relative)
    found["stock_recruit"] = {
        "spawners": depletion * curve.unfished_spawners[0],
        "recruits": relative * curve.unfished_recruits[0],
    }
    return found


def groups_of(model: Model, name: str, classes: Array) -> Array:
    members = pooling(model, name, classes)
    return np.array([classes[members[0]][-1], *(classes[row][0] for row in members[1:])])


def selectivities(model: Model, past: Past) -> dict[str, Array]:
    """Each block's curve, or the last year's."""
    found = {}
    for key in (
        key for key in past.rates[model.last_year].biology if key.startswith("selectivity/")
    ):
        name = key.split("/", 1)[1]
        blocks = model.keys.curves(name) if name in model.keys.selectivity else {}
        for label, year in (
            {label: each.years[1] for label, each in blocks.items()} or {"": 9999}
        ).items():
            shown = int(np.clip(year, model.years[0], model.last_year))
            found[f"{name} {label}".strip()] = past.rates[shown].biology[key][0, :, 0]
    return found
