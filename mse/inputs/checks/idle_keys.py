"""Finds keys that have no effect, so that a trial would pass without having been made."""

from collections.abc import Iterator, Sequence

import numpy as np

from mse.inputs.checks.future_checks import has_past_discards
from mse.inputs.checks.length_checks import is_about_lengths
from mse.inputs.checks.model_checks import is_reference, listing
from mse.inputs.checks.unlikely_values import RISKS, shipped_name
from mse.inputs.lengths import has_lengths
from mse.inputs.model import Model, during
from mse.inputs.scenario import Study
from mse.inputs.schema.future_keys import Change, NewCurve, Sampling
from mse.inputs.schema.model_keys import walk
from mse.inputs.schema.scenario_keys import Limits


def no_effect(key: str, reason: str) -> str:
    return f"{key} has no effect: {reason}"


def idle_in_model(model: Model) -> Iterator[str]:
    """Keys that do nothing, however long the projection."""
    yield from idle_in_history(model)
    yield from idle_in_fleets(model)
    yield from unused_definitions(model)
    yield from idle_changes(model)
    yield from idle_events(model)
    for key, sampling in samplings(model).items():
        if sampling.miss_probability == 1:
            yield f"{key} gives no data: its miss_probability is 1"


def idle_in_history(model: Model) -> Iterator[str]:
    recruitment, first = model.keys.recruitment, model.years[0]
    for key in ("capacity_shift", "productivity_shift"):
        if (shift := getattr(recruitment, key)) and shift.factor == 1:
            yield no_effect(f"recruitment.{key}", "its factor is 1")
    for year in recruitment.sigma_until:
        if int(year) < first:
            yield no_effect(f"recruitment.sigma_until.{year}", f"the history begins in {first}")
    for name, index in model.keys.indices.items():
        if index.vessel_change and index.vessel_change.log_ratio == 0:
            yield no_effect(f"indices.{name}.vessel_change", "its log_ratio is 0")
        if index.creep_from and not index.creep:
            yield no_effect(f"indices.{name}.creep_from", "creep is 0")


def idle_in_fleets(model: Model) -> Iterator[str]:
    first, last = model.years[0], model.last_year
    for name, fleet in model.keys.fleets.items():
        key = f"fleets.{name}"
        if fleet.share == 0:
            yield no_effect(key, "its share is 0")
        if fleet.catch_factor_years and fleet.catch_factor == 1:
            yield no_effect(f"{key}.catch_factor_years", "catch_factor is 1")
        if fleet.catch_factor != 1:
            if fleet.follows:
                yield no_effect(f"{key}.catch_factor", "the fleet has no recorded catch")
            elif not model.recorded_catch(name)[
                during(model.years, fleet.catch_factor_years)
            ].any():
                reason = f"no catch is recorded in its years; the record is {first} to {last}"
                yield no_effect(f"{key}.catch_factor", reason)
        if fleet.retention_years and not fleet.discards:
            yield no_effect(f"{key}.retention_years", "retention is 1 at every age")
        future = model.keys.future.retention.get(name)
        will_discard = future and (future.at_length or min(future.at_age) < 1)
        if not (model.assessment or fleet.discards or will_discard):
            # In a model that is about lengths, it is for the fish under a minimum length.
            if fleet.discard_mortality != 1 and not is_about_lengths(model):
                reason = "retention is 1 at every age"
                if has_lengths(model):
                    reason += "; if it is for a minimum length, state biology.length_cv"
                yield no_effect(f"{key}.discard_mortality", reason)
            if fleet.discard_weight:
                yield no_effect(f"{key}.discard_weight", "retention is 1 at every age")
        for span in ("share_years", "retention_years"):
            if (years := getattr(fleet, span)) and years[1] < first:
                yield f"{key}.{span} end in {years[1]}, before the history begins in {first}"


def unused_definitions(model: Model) -> Iterator[str]:
    keys = model.keys
    for name in keys.selectivity:
        if name not in keys.selectivities_used:
            yield no_effect(f"selectivity.{name}", "no fleet or survey uses it")
    if keys.aggregating_proportion is not None and not keys.uses_aggregation:
        reason = "no index is `aggregating`, and future.catch_aggregated_only is false"
        yield no_effect("aggregating_proportion", reason)
    named = {value for key, value in walk(keys) if is_reference(value, key)}
    for name in keys.parameters:
        if name not in named:
            yield no_effect(f"parameters.{name}", "no key names it")


def changes(model: Model) -> dict[str, Change | NewCurve]:
    """The gradual changes of the future, by key."""
    every = walk(model.keys.future, "future")
    return {key: each for key, each in every if isinstance(each, Change | NewCurve)}


def first_year_of(change: Change | NewCurve) -> int:
    """The first year that differs from the old level."""
    return min(change.years[0] + 1, change.years[1])


def idle_changes(model: Model) -> Iterator[str]:
    for key, change in changes(model).items():
        start = first_year_of(change)
        if change.until is not None and change.until < start:
            yield no_effect(key, f"it begins in {start}, but lasts only until {change.until}")
        if isinstance(change, Change) and set(listing(change.factor)) == {1}:
            yield no_effect(key, "its factor is 1")
    if model.assessment:
        return
    for name, curve in model.keys.future.selectivity.items():
        last = list(model.keys.curves(name).values())[-1]
        is_plain = last.times is None and last.slope is None and not last.zero_below
        past = listing(1.0 if last.at_age is None else last.at_age)
        if is_plain and curve.at_length == last.at_length and is_same_at_age(curve.at_age, past):
            yield no_effect(f"future.selectivity.{name}", "it is the selectivity of the past")
    for name, curve in model.keys.future.retention.items():
        fleet = model.keys.fleets[name]
        holds = during(model.last_year + 1, fleet.retention_years)
        at_age, at_length = (fleet.retention, fleet.retention_at_length) if holds else ([1.0], None)
        if is_same_at_age(curve.at_age, at_age) and curve.at_length == at_length:
            yield no_effect(f"future.retention.{name}", "it is the retention that already holds")


def is_same_at_age(first: Sequence[object], second: Sequence[object]) -> bool:
    """Whether two lists by age are equal, once the last value of each repeats."""
    ages = range(max(len(first), len(second)))
    return all(first[min(age, len(first) - 1)] == second[min(age, len(second) - 1)] for age in ages)


def idle_events(model: Model) -> Iterator[str]:
    future = model.keys.future
    if future.recruitment_failure and future.recruitment_failure.factor == 1:
        yield no_effect("future.recruitment_failure", "its factor is 1")
    if model.keys.state_space and sees_first_recruits(model):
        failure, change = future.recruitment_failure, future.productivity
        starts = {
            "recruitment_failure": failure and failure.years[0],
            "productivity": change and first_year_of(change),
        }
        for key in (key for key, start in starts.items() if start == model.last_year + 1):
            yield no_effect(f"future.{key}, in {starts[key]},", "a survey has seen those recruits")
    for key in ("mortality", "probability"):
        if future.die_off and getattr(future.die_off, key) == 0:
            yield no_effect("future.die_off", f"its {key} is 0")
    sigma = future.recruitment_sigma
    if sigma is None:
        sigma = model.keys.recruitment.sigma
    keeps_spread = future.recruitment_residuals != "normal" and future.recruitment_sigma is None
    if future.recruitment_autocorrelation and sigma == 0 and not keeps_spread:
        yield no_effect("future.recruitment_autocorrelation", "recruitment's sigma is 0")
    if future.recruitment_residuals != "normal" and future.recruitment_sigma == 0:
        yield no_effect("future.recruitment_residuals", "future.recruitment_sigma is 0")
    if keeps_spread and model.assessment and sigma:
        yield (
            f"recruitment.sigma has no effect on the future: {future.recruitment_residuals}"
            " residuals keep their own spread, unless future.recruitment_sigma is given"
        )
    if isinstance(by_age := future.survival_sigma, list) and by_age[0] and len(set(by_age)) > 1:
        reason = "it is the youngest age's, which has recruitment's error instead; write 0"
        yield no_effect("the first value of future.survival_sigma", reason)
    if future.tac_on == "catch" and not (has_past_discards(model) or future.retention):
        yield no_effect("future.tac_on", "no fleet discards, so the catch is the landings")
    for name, index in future.indices.items():
        if index.autocorrelation and index.sigma == 0 and not index.extra_sigma:
            yield no_effect(f"future.indices.{name}.autocorrelation", "its sigma is 0")


def sees_first_recruits(model: Model) -> bool:
    tables = (each for each in model.numbers_at_age.values() if each.ages[0] == model.ages[0])
    return any(each.over(np.array([model.last_year + 1]))[0, 0] > 0 for each in tables)


def samplings(model: Model) -> dict[str, Sampling]:
    every = walk(model.keys.future, "future")
    return {key: each for key, each in every if isinstance(each, Sampling)}


def idle_in_projection(model: Model, last_year: int) -> Iterator[str]:
    """Keys of a model that do nothing in a projection to `last_year`."""
    future = model.keys.future
    starts = {key: first_year_of(change) for key, change in changes(model).items()}
    if future.recruitment_failure:
        starts["future.recruitment_failure"] = future.recruitment_failure.years[0]
    if future.die_off and future.die_off.year:
        starts["future.die_off"] = future.die_off.year
    for name, fleet in model.keys.fleets.items():
        if fleet.share_years:
            starts[f"fleets.{name}"] = fleet.share_years[0]
    for key, start in starts.items():
        if start > last_year:
            yield no_effect(key, f"it falls in {start}, after last_year, {last_year}")
    for key, sampling in samplings(model).items():
        yield from idle_sampling(key, sampling, model.last_year + 1, last_year)
    shares = model.tac_split()
    for name in future.retention:
        if shares.get(name) == 0:
            yield no_effect(f"future.retention.{name}", "the fleet has no part of the TAC")


def idle_sampling(key: str, sampling: Sampling, first_year: int, last_year: int) -> Iterator[str]:
    # An observation from just before the projection is generated too, if it is not on record.
    earliest = sampling.first_year or first_year - max(sampling.lag, 1)
    latest = min(sampling.last_year or last_year, last_year)
    counted_from = sampling.first_year or first_year
    due = {
        year for year in range(earliest, latest + 1) if (year - counted_from) % sampling.every == 0
    }
    made = due - set(sampling.missed)
    if not sampling.first_year and not any(year >= first_year for year in made):
        made = set()
    if not made:
        yield f"{key} gives no data: no observation falls in {first_year} to {last_year}"
    elif min(made) + sampling.lag > last_year:
        yield (
            f"{key} reaches no procedure: its first observation is known in"
            f" {min(made) + sampling.lag}, after last_year, {last_year}"
        )
    elif idle := sorted(set(sampling.missed) - due):
        years = ", ".join(map(str, idle))
        reason = f"no observation is due then in a projection to {last_year}"
        yield no_effect(f"{key}.missed ({years})", reason)


def idle_in_scenario(study: Study) -> Iterator[str]:
    """Keys of the scenario itself that do nothing."""
    first, last = study.keys.first_year, study.keys.last_year
    for name, candidate in study.procedures.items():
        key = f"procedures.{name}"
        yield from idle_limits(f"{key}.limits", candidate.limits, first, last)
        if shipped_name(study, name) == "catch_schedule":
            # The first year at or past the end still sets the slope up to it.
            listed = sorted(map(int, candidate.parameters.get("catches", {})))
            late = [str(year) for year in listed if year >= last][1:]
            if late:
                years = ", ".join(late)
                yield no_effect(f"{key}.parameters.catches ({years})", f"last_year is {last}")
    for name, statistic in study.keys.statistics.items():
        if (statistic.use or name) in RISKS and statistic.parameters.get("limit") == 0:
            yield f"statistics.{name} is always 0: no biomass is below a limit of 0"
    agreed = {int(year) for each in study.procedures.values() for year in each.limits.agreed}
    tacs = [each.tacs.within(first, last).years for each in study.base.models.values()]
    if len(unused := np.setdiff1d(np.concatenate(tacs), list(agreed))):
        yield no_effect(
            f"history.tacs ({', '.join(map(str, unused))})",
            "in the projection, TACs already set go in a procedure's limits.agreed",
        )


def idle_limits(key: str, limits: Limits, first: int, last: int) -> Iterator[str]:
    for year in limits.agreed:
        if int(year) > last:
            yield no_effect(f"{key}.agreed.{year}", f"it falls after last_year, {last}")
    if all(str(year) in limits.agreed for year in range(first, last + 1)):
        yield f"{key}.agreed sets the TAC of every year, so the rule has no effect"
    if limits.no_decrease_before is not None and limits.no_decrease_before <= first:
        yield no_effect(f"{key}.no_decrease_before", f"the first TAC is that of {first}")
    if limits.max_tac == (limits.min_tac or 0) and not limits.lifted_when:
        yield f"{key} hold the TAC at {limits.max_tac:,g} t, whatever the rule advises"
