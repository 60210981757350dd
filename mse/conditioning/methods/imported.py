"""Draws from another program's assessment."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from mse.arrays import Array
from mse.conditioning import summary
from mse.conditioning.draws import Conditioned, Draws, Estimate
from mse.conditioning.methods.assessed_past import Assessed
from mse.conditioning.methods.stock_recruit_fit import as_steepness, fit_curve
from mse.conditioning.pictures import pictures_of
from mse.errors import InputError, percent
from mse.fitting.comparison import compare
from mse.fitting.parameters import Parameters
from mse.fitting.reconstruction import Past
from mse.inputs.model import Model, during
from mse.population.equilibrium import per_recruit
from mse.population.recruitment import CURVES, StockRecruit

# An assessment's error is greatest today, and fades over this many years back.
UNCERTAIN_YEARS = 5
REPLAY_WARNING = 0.1


def condition_imported(model: Model) -> Conditioned:
    assessed = Assessed(model)
    past = assessed.past
    warnings = [
        *catch_mismatch(model, assessed),
        *unweighed_discards(model),
        *add_curve(model, past),
    ]
    value = Parameters.given(model, {})
    comparison = compare(model, value, past)
    exact = summary.draws_of(model, value, past, comparison)
    exact = replace(exact, quantities={**exact.quantities, "sigma_r": past.sigma})
    draws = with_state_error(model, exact)
    warnings += summary.yield_warnings(draws)
    rows = summary.estimates(draws, None, {})
    if exact.count == 1:  # The assessment's own values, rather than the draws' median.
        rows = [replace(row, estimate=float(exact.quantities[row.quantity][0])) for row in rows]
    replayed = assessed.replay() / past.series("spawners")[:-1] - 1
    rows.append(Estimate("replay_ssb_error", float(np.abs(np.median(replayed, axis=1)).max())))
    if rows[-1].estimate > REPLAY_WARNING:
        gap, age, year = assessed.largest_step()
        warnings.append(
            "replaying the recorded catches from the first year drifts from the assessment's"
            f" spawning biomass by up to {rows[-1].estimate:.0%}, since small gaps add up. From one"
            f" year to the next, the largest is {percent(gap)} of the stock, at age {age} in"
            f" {year}. The assessment has process error or other catches, which the projection"
            " lacks"
        )
    pictures = pictures_of(model, past, comparison) | {
        "priors": {},
        "posteriors": {},
        "data": "",
    }
    return Conditioned(draws, "imported", rows, warnings, pictures)


def catch_mismatch(model: Model, assessed: Assessed) -> list[str]:
    """Question landings that the tables do not imply, which is how a wrong unit shows."""
    lands = [name in model.catch for name in model.keys.fleets]
    years = model.years[model.years >= model.catch_years[0]].tolist()
    implied = sum(float(np.median(assessed.landings[year][lands].sum(axis=0))) for year in years)
    recorded = sum(float(model.recorded_catch(name).sum()) for name in model.catch)
    if 0.8 * recorded <= implied <= 1.25 * recorded:
        return []
    text = (
        f"the assessment's numbers, weights and fishing mortality imply landings of {implied:,.4g}"
        f" t in all, but the catch table has {recorded:,.4g} t; check assessment.numbers_unit,"
        " assessment.weight_unit and history.catch_unit"
    )
    if not recorded / 5 < implied < 5 * recorded:
        raise InputError(f"{model.where}: {text}")
    return [text]


def unweighed_discards(model: Model) -> list[str]:
    """Warn of discards with no weight of their own, since they are smaller than landed fish."""
    assert model.assessment is not None
    return [
        f"'{name}' discards, but its table has no discard_weight; its discards take the weight of"
        " its landings, which overstates removals_msy if they are smaller"
        for name, table in model.assessment.fleets.items()
        if name in model.keys.fleets and "discard_weight" not in table
        if "retention" in table and (table["retention"] < 1).any()
    ]


def add_curve(model: Model, past: Past) -> list[str]:
    """Gives the past its stock-recruit curve, as stated or fitted, and the residuals about it."""
    keys, settings, lag = model.keys.recruitment, model.keys.imported, int(model.ages[0])
    rates = past.timeline.rates(model.last_year + 1).unfished()
    sex_ratio = past.stock_recruit.part_shares
    unfished_numbers, ones = per_recruit(rates.survival, sex_ratio), np.ones(rates.shape[-1])
    spawning, at_start = (
        (unfished_numbers * each).sum(axis=(0, 1))
        for each in (rates.spawners.weight, rates.fecundity)
    )
    if not (np.isfinite(spawning) & (spawning > 0)).all():
        raise InputError(
            f"{model.where}: expected natural mortality above 0 in the oldest age, and some"
            " spawning after age 0"
        )
    years = model.years[lag:]
    spawners, recruits = past.series("spawners")[: len(years)], past.series("recruitment")[lag:-1]
    used, warnings = during(years, settings.recruitment_years), []
    stated = keys.unfished_biomass is not None and keys.sigma is not None
    if not stated and (used.sum() < 5 or not (spawners[used] * recruits[used] > 0).all()):
        raise InputError(
            f"{model.where}: a stock-recruit curve needs 5 or more years, all with spawners and"
            " recruits above 0; choose them with assessment.recruitment_years"
        )
    breakpoint = keys.breakpoint if isinstance(keys.breakpoint, float) else None
    if breakpoint and used.any():
        low, high = np.median(spawners[used].min(axis=0)), np.median(spawners[used].max(axis=0))
        if not low / 2 <= breakpoint <= high:
            warnings.append(
                f"recruitment.breakpoint is {breakpoint:,.6g}, but the spawning biomass has only"
                f" been from {low:,.6g} to {high:,.6g}, so the data say nothing of the curve there"
            )
    if isinstance(keys.unfished_biomass, float):
        unfished, sigma = keys.unfished_biomass * ones, None
        steepness = (
            0.2 * unfished / breakpoint if breakpoint else np.full(len(ones), keys.steepness)
        )
        summary.check_break(model, steepness)
    else:
        a, b, sigma, on_bound = fit_curve(
            CURVES[keys.curve], spawners[used], recruits[used], breakpoint
        )
        steepness, unfished = as_steepness(CURVES[keys.curve], a, b, spawning, model.where)
        if on_bound.any():
            warnings.append(
                "the data hardly shape the stock-recruit curve: it ends on a bound in"
                f" {percent(on_bound.mean())} of draws"
            )
    level = (
        unfished / spawning
        if settings.unfished_recruits is None
        else settings.unfished_recruits * ones
    )
    past.stock_recruit = curve = StockRecruit(
        CURVES[keys.curve], steepness, level, unfished, sex_ratio
    )
    departures = np.log((recruits + 1e-30) / (curve.expected(spawners) + 1e-30))
    if keys.sigma is not None or sigma is None:
        sigma = departures[used].std(axis=0, ddof=1) if keys.sigma is None else keys.sigma * ones
    past.residuals = dict(zip(years.tolist(), departures + sigma**2 / 2, strict=True))
    past.k, past.sigma = unfished * at_start / spawning, sigma
    return warnings


def with_state_error(model: Model, draws: Draws) -> Draws:
    """Today's abundance times a lognormal factor with median 1 and the stated CV."""
    cv, settings = model.keys.imported.state_cv, model.keys.conditioning
    if not cv:
        return draws
    count = draws.count if draws.count > 1 else settings.draws
    normal = np.random.default_rng(settings.seed).permutation(
        ndtri((np.arange(count) + 0.5) / count)
    )
    factor = np.exp(np.sqrt(np.log1p(cv**2)) * normal)
    fading = factor ** np.clip(1 - (model.last_year - model.years) / UNCERTAIN_YEARS, 0, 1)[:, None]

    def scaled(name: str, values: Array, by: Array) -> Array:
        if name == "harvest_rate":
            return np.minimum(values / by, 1)
        if name == "fbar":
            return values / by
        return (
            values
            if name in ("ssb_unfished", "old_fish_share", "catch_mean_length")
            else values * by
        )

    today = (
        "ssb",
        "ssb_at_spawning",
        "total_biomass",
        "fbar",
        "depletion",
        "depletion_original",
        "next_depletion",
        "ssb_over_msy",
        "exploitable",
        "harvest_rate",
    )
    return replace(
        draws,
        count=count,
        numbers=draws.numbers * factor,
        last_numbers=draws.last_numbers * factor,
        spawners=draws.spawners * fading[len(fading) - len(draws.spawners) :],
        history={name: scaled(name, each, fading) for name, each in draws.history.items()},
        abundance={name: each * fading for name, each in draws.abundance.items()},
        quantities={
            name: scaled(name, each, factor) if name in today else each
            for name, each in draws.quantities.items()
        },
    )
