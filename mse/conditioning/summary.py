"""From a reconstructed past to draws and the quantities that are reported."""

from dataclasses import replace

import numpy as np

from mse.arrays import Array
from mse.conditioning.draws import Draws, IndexDraws
from mse.conditioning.estimates import UNITS, Estimate, Kind, YearEstimate
from mse.errors import InputError, percent
from mse.fitting.comparison import Comparison
from mse.fitting.parameters import Parameters
from mse.fitting.reconstruction import Past, handover_year
from mse.inputs.bounds import EFFORT_YEARS
from mse.inputs.model import Model, during
from mse.observation.numbers_at_age import NumbersErrors, errors_about
from mse.population.recruitment import SEGMENTED

SHARING_GAP = 0.2  # in spawning biomass, relative to that at MSY


def unfished_history(model: Model, past: Past, today: Array) -> Array:
    """Unfished spawning biomass in each past year, (year, draw), following any shift.

    `today` is that of the projection's first year. In a year in which the stock could not have
    replaced itself, the original K stands.
    """
    recruitment = model.keys.recruitment
    if not (recruitment.capacity_shift or recruitment.productivity_shift):
        return np.broadcast_to(today, (len(model.years), len(today)))
    levels = np.array([past.equilibrium(year).at(0 * today).ssb for year in model.years.tolist()])
    return np.where(levels > 0, levels, past.k)


def quantities(
    model: Model, past: Past, comparison: Comparison, reference: dict[str, Array], unfished: Array
) -> dict[str, Array]:
    """The rows of assessment.csv. `unfished` is the unfished level in the last year."""
    last, curve = model.last_year, past.stock_recruit
    ssb, rates = past.stock["ssb"][last], past.timeline.rates(last).unfished()
    # The mortality of the fish that make up the spawning stock.
    fecund = rates.fecundity / rates.fecundity.sum(axis=(0, 1))
    uniform = np.ptp(rates.mortality, axis=(0, 1)) == 0
    found = {
        "k": past.k,
        "k_at_spawning": curve.unfished_spawners,
        "m": np.where(uniform, rates.mortality[0, 0], (fecund * rates.mortality).sum(axis=(0, 1))),
        "h": curve.steepness,
        **reference,
        "ssb": ssb,
        "ssb_at_spawning": past.stock["spawners"][last],
        "total_biomass": past.stock["total_biomass"][last],
        "depletion": ssb / unfished,
        "depletion_original": ssb / past.k,
        "next_depletion": past.stock["ssb"][last + 1] / reference["ssb_unfished"],
        "ssb_over_msy": ssb / reference["ssb_msy"],
        "msyl": reference["ssb_msy"] / reference["ssb_unfished"],
        "exploitable": past.stock["exploitable"][last],
        "harvest_rate": past.stock["harvest_rate"][last],
        "unfished_recruits": curve.unfished_recruits,
    }
    if model.keys.recruitment.residual_years:
        residuals = np.array(list(past.residuals.values()))
        found["sigma_r_fitted"] = np.sqrt((residuals**2).mean(axis=0))
    if model.keys.history.fbar_ages:
        found["fbar"] = past.stock["fbar"][last]
    if np.all(curve.curve == SEGMENTED):
        found["breakpoint"] = 0.2 * curve.unfished_spawners / curve.steepness
    for name, index in comparison.indices.items():
        found[f"q_{name}"] = np.exp(index.log_catchability)
        found[f"sigma_{name}"] = index.sigma
    for name, sigma in comparison.composition_sigma.items():
        found[f"sigma_composition_{name}"] = sigma
    return found


def draws_of(model: Model, value: Parameters, past: Past, comparison: Comparison) -> Draws:
    first, count = handover_year(model), past.timeline.replicates
    reference = past.equilibrium().reference_points()
    history = {name: past.series(name)[:-1] for name in past.stock if name != "spawners"}
    unfished = unfished_history(model, past, reference["ssb_unfished"])
    if not np.allclose(unfished, past.k, rtol=1e-9, atol=0):
        history["ssb_unfished"] = np.array(unfished)
    return Draws(
        count=count,
        first_year=first,
        numbers=past.numbers,
        last_numbers=past.last_numbers,
        spawners=np.reshape(past.spawners, (-1, count)),
        residual=past.residual(first - 1),
        biology=past.timeline.biology,
        stock_recruit=past.stock_recruit,
        sigma=past.sigma,
        history=history,
        indices={
            name: IndexDraws(each.log_catchability, each.power, each.sigma, each.additional_sigma)
            for name, each in comparison.indices.items()
        },
        abundance={
            name: np.stack(list(each.values()))[:-1] for name, each in past.abundance.items()
        },
        composition_sigma=comparison.composition_sigma,
        reference=reference,
        quantities=quantities(model, past, comparison, reference, unfished[-1]) | value.values,
        parameters=tuple(name for name in value.values if name not in value.yearly),
        yearly_parameters=tuple(value.yearly),
        past_residuals=past_residuals(model, past),
        effort_shares=past.effort_shares,
        effort={year: past.effort[year] for year in effort_years(model)},
        numbers_errors={name: numbers_errors(model, past, name) for name in model.numbers_at_age},
        at_age={name: np.stack(list(each.values()))[:-1] for name, each in past.at_age.items()},
    )


def effort_years(model: Model) -> list[int]:
    """The latest years of the history, and each fleet's last with a catch."""
    lasts = [model.years[catches[:-1] > 0][-1:] for catches in model.true_catch_table]
    return np.unique(np.concatenate([model.years[-EFFORT_YEARS:], *lasts])).tolist()


def numbers_errors(model: Model, past: Past, name: str) -> NumbersErrors:
    table, keys = model.numbers_at_age[name], model.keys.numbers_at_age[name]
    expected = np.stack([past.at_age[name][year] for year in table.years.tolist()])
    if len(lacking := np.argwhere((table.values > 0) & ~(expected > 0).all(axis=2))):
        year, age = table.years[lacking[0, 0]], table.ages[lacking[0, 1]]
        raise InputError(
            f"{model.where}: numbers_at_age.{name}: it has fish of age {age} in {year}, where the"
            " model expects none"
        )
    return errors_about(table.values, expected, keys.measures == "survey")


def yearly(draws: Draws) -> dict[str, Array]:
    """The quantities of history.csv, (year, draw)."""
    history = {"ssb_at_spawning": draws.history["ssb"], **draws.history}
    return {
        name: history[name]
        for name in ("ssb_at_spawning", "recruitment", "fbar")
        if name in history
    }


def year_estimates(
    years: Array, values: dict[str, Array], errors: dict[str, Array]
) -> list[YearEstimate]:
    """The rows of history.csv, from estimates and standard errors by year."""
    return [
        YearEstimate(year, name, value, error / value if value else np.nan)
        for name in values
        for year, value, error in zip(
            years.tolist(), values[name].tolist(), errors[name].tolist(), strict=True
        )
    ]


def history_of_draws(model: Model, draws: Draws, centre: Draws) -> list[YearEstimate]:
    """The rows of history.csv with no fit: the median of `centre`, and the draws' CV."""
    values = {name: np.median(each, axis=1) for name, each in yearly(centre).items()}
    errors = {
        name: values[name] * each.std(axis=1) / (each.mean(axis=1) + 1e-300)
        for name, each in yearly(draws).items()
    }
    return year_estimates(model.years, values, errors)


def past_residuals(model: Model, past: Past) -> Array | None:
    """The residuals of recruitment, (year, draw), in the years that describe the future's."""
    span = model.keys.imported.recruitment_years if model.assessment else None
    rows = [each for year, each in past.residuals.items() if during(year, span)]
    return np.stack(np.broadcast_arrays(*rows)) if rows else None


def check_break(model: Model, steepness: Array) -> None:
    """Refuse a segmented curve that is still rising at K: it could not hold the stock there."""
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


def sharing_warnings(model: Model, past: Past) -> list[str]:
    """Warn if the TAC's shares lead far from an MSY that holds the fleets' relative F."""
    if past.effort_shares is None or len(model.keys.fleets) < 2:
        return []
    steady = past.equilibrium()
    best = steady.at_msy()
    if not (viable := best.landings > 0).any():
        return []
    reached = replace(steady, effort_shares=None).at(best.harvest_rate)
    ssb = np.median(reached.ssb[viable] / best.ssb[viable])
    if abs(ssb - 1) <= SHARING_GAP:
        return []
    catch = np.median(reached.landings[viable] / best.landings[viable])
    shares = (best.by_fleet[:, viable] / best.landings[viable]).mean(axis=1)
    split = ", ".join(
        f"{name} = {share:.3g}"
        for name, share in zip(model.keys.fleets, shares, strict=True)
        if name in model.catch
    )
    return [
        f"with the TAC's shares, fishing at the MSY harvest rate settles at {ssb:.2f} times SSB_MSY"
        f" and {catch:.2f} times MSY, since those hold the fleets' relative F. To share the TAC as"
        f" at MSY, set future.tac_split = {{ {split} }}; for reference points under the TAC's"
        ' shares, set history.msy_holds = "catch_shares"'
    ]


def estimates(
    draws: Draws, best: dict[str, float] | None, errors: dict[str, float]
) -> list[Estimate]:
    """The rows of assessment.csv. With no best fit, they have the draws' median and CV."""
    rows = []
    for name, values in draws.quantities.items():
        lower, median, upper = np.quantile(values, [0.025, 0.5, 0.975]).tolist()
        estimate = best[name] if best else median
        error, centre = (errors[name], estimate) if best else (values.std(), values.mean())
        cv = float(error / abs(centre)) if centre else np.nan
        kind = Kind.OF_ONE_YEAR if name in draws.yearly_parameters else Kind.QUANTITY
        numbers = estimate, round(cv, 9), lower, median, upper
        rows.append(Estimate(name, *numbers, kind, units=UNITS.get(name, "")))
    return rows


def msy_of_each_fleet(model: Model, past: Past) -> list[Estimate]:
    """MSY, and the spawning biomass that gives it, if one fleet took the whole catch."""
    steady, rows = past.equilibrium(), []
    unfished = steady.at(np.zeros(1)).ssb[0]
    for fleet in model.catch:
        best = replace(steady, catch_shares={fleet: 1.0}, effort_shares=None).at_msy()
        values = {"msy": best.landings[0], "ssb_msy": best.ssb[0], "msyl": best.ssb[0] / unfished}
        rows += [
            Estimate(f"{name}_{fleet}", float(value), subject=fleet, units=UNITS.get(name, ""))
            for name, value in values.items()
        ]
    return rows
