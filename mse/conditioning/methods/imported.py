"""Draws from another program's assessment."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from mse.arrays import Array
from mse.conditioning import summary
from mse.conditioning.draws import Conditioned, Draws
from mse.conditioning.estimates import Estimate
from mse.conditioning.methods.assessed_past import Assessed
from mse.conditioning.methods.assessed_recruitment import AssessedRecruitment, with_recruitment
from mse.conditioning.pictures import pictures_of
from mse.errors import InputError, percent
from mse.fitting.comparison import compare
from mse.fitting.parameters import Parameters
from mse.inputs.model import Model
from mse.population.recruitment import CURVES

# An assessment's error is greatest today, and fades over this many years back.
UNCERTAIN_YEARS = 5
REPLAY_WARNING = 0.1


def condition_imported(model: Model, assessed: Assessed | None = None) -> Conditioned:
    """The model's draws. `assessed` is its past, if that has been worked out already."""
    assessed = assessed or Assessed(model)
    warnings = [*catch_mismatch(model, assessed), *unweighed_discards(model)]
    recruitment, value = AssessedRecruitment(model, assessed.past), Parameters.given(model, {})
    is_single = assessed.past.timeline.replicates == 1
    is_bootstrapped = model.keys.imported.recruitment_bootstrap
    # A single assessment has a curve of its own, for the estimates and the figures.
    past = recruitment.bootstrapped() if is_bootstrapped and not is_single else recruitment.fitted()
    comparison = compare(model, value, past)
    exact = draws = with_recruitment(model, summary.draws_of(model, value, past, comparison))
    if is_bootstrapped and is_single:
        sampled = recruitment.bootstrapped()
        draws = with_recruitment(model, summary.draws_of(model, value, sampled, comparison))
    draws = with_state_error(model, draws)
    warnings += [*recruitment.warnings(), *summary.yield_warnings(draws)]
    warnings += summary.sharing_warnings(model, past)
    rows = summary.estimates(draws, None, {})
    if is_single:  # The assessment's own values, rather than the draws' median.
        own = {name: float(each[0]) for name, each in exact.quantities.items()}
        rows = [replace(row, estimate=own.get(row.quantity, row.estimate)) for row in rows]
    for name in model.keys.recruitment.curves or []:
        share = np.mean(draws.stock_recruit.curve == CURVES[name])
        rows.append(Estimate(f"share_{name}", float(share)))
    if not model.keys.state_space:  # whose process error goes on in the projection
        replayed = assessed.replay() / past.series("spawners")[:-1] - 1
        drift = float(np.abs(np.median(replayed, axis=1)).max())
        rows.append(Estimate("replay_ssb_error", drift))
        warnings += replay_warnings(assessed, drift)
    pictures = pictures_of(model, past, comparison) | {
        "priors": {},
        "posteriors": {},
        "data": "",
    }
    history = summary.history_of_draws(model, draws, exact)
    return Conditioned(draws, "imported", rows, warnings, pictures, history)


def replay_warnings(assessed: Assessed, drift: float) -> list[str]:
    if not drift > REPLAY_WARNING:
        return []
    gap, age, year = assessed.largest_step()
    return [
        "replaying the recorded catches from the first year drifts from the assessment's"
        f" spawning biomass by up to {drift:.0%}, since small gaps add up. From one"
        f" year to the next, the largest is {percent(gap)} of the stock, at age {age} in"
        f" {year}. The assessment has process error or other catches, which the projection"
        " lacks unless it has a future.survival_sigma"
    ]


def catch_mismatch(model: Model, assessed: Assessed) -> list[str]:
    """Question landings that the tables do not imply, which is how a wrong unit shows."""
    lands = [name in model.catch for name in model.keys.fleets]
    years = model.years[model.years >= model.catch_years[0]].tolist()
    implied = sum(float(np.median(assessed.landings[year][lands].sum(axis=0))) for year in years)
    recorded = sum(float(model.recorded_catch(name).sum()) for name in model.catch)
    if 0.8 * recorded <= implied <= 1.25 * recorded:
        return []
    kind = "a total catch" if model.structure.counts_discards else "landings"
    text = (
        f"the assessment's numbers, weights and fishing mortality imply {kind} of {implied:,.4g}"
        f" t in all, but the catch table has {recorded:,.4g} t; check assessment.numbers_unit,"
        " assessment.weight_unit and history.catch_unit"
    )
    if not recorded / 5 < implied < 5 * recorded:
        raise InputError(f"{model.where}: {text}")
    return [text]


def unweighed_discards(model: Model) -> list[str]:
    """Warn of discards with no weight of their own, since they are smaller than landed fish."""
    assert model.assessment is not None
    overstated = "the catch" if model.structure.counts_discards else "removals_msy"
    return [
        f"'{name}' discards, but its table has no discard_weight; its discards take the weight of"
        f" its landings, which overstates {overstated} if they are smaller"
        for name, table in model.assessment.fleets.items()
        if name in model.keys.fleets and "discard_weight" not in table
        if "retention" in table and (table["retention"] < 1).any()
    ]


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
        effort={it: each / fading[it - model.years[0]] for it, each in draws.effort.items()},
        abundance={name: each * fading for name, each in draws.abundance.items()},
        at_age={name: each * fading[:, None] for name, each in draws.at_age.items()},
        quantities={
            name: scaled(name, each, factor) if name in today else each
            for name, each in draws.quantities.items()
        },
    )
