"""Checks of a model's keys against its tables."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeGuard

import numpy as np

from mse.arrays import Array
from mse.errors import Problems, listed, suggestion
from mse.inputs import bounds
from mse.inputs.checks.future_checks import future_faults
from mse.inputs.checks.length_checks import length_faults
from mse.inputs.model import Model
from mse.inputs.resolving import moves_of
from mse.inputs.schema.future_keys import Change, NewCurve
from mse.inputs.schema.model_keys import ModelFile, walk
from mse.inputs.schema.parameters import AgeForm, AtAge, Distribution, Parameter
from mse.inputs.tables.cells import column_name
from mse.inputs.toml_files import Section, validate

# The keys whose text is a name, a path or a choice, rather than a shared parameter.
AT_AGE_KEYS = {"at_age", "times", "natural_mortality", "maturity", "weight", "weight_mid_year"}
PARAMETER_KEYS = AT_AGE_KEYS | {
    *("length", "initial_depletion", "l_infinity", "kappa", "t0", "factor", "unfished_biomass"),
    *("steepness", "slope", "age_50", "width", "alpha", "beta_over_age", "scale", "log_ratio"),
    *("additional_sigma", "catchability", "power", "length_cv", "depletion", "biomass"),
    *(
        "aggregating_proportion",
        "breakpoint",
        "length_50",
        "to_95",
        "peak",
        "rise",
        "fall",
        "final",
        "fishing_mortality",
    ),
}
FASTEST_MORTALITY = 15.0  # a year; a squid's is under 10
FEWEST_MEANS = 3  # from which to estimate the error of a mean length

Check = Callable[[Model], Iterator[str]]


def check_model(model: Model) -> None:
    run(model, [shared_parameters])  # The others need every name to have a value.
    of_stock: list[Check] = [drawn_values, years, late_changes, ages, indicators, biology]
    run(
        model,
        [
            *of_stock,
            aggregation,
            fleets,
            indices,
            compositions,
            numbers_at_age,
            movement,
            future_faults,
            length_faults,
        ],
    )
    run(model, [state_space])


def check_data(model: Model) -> None:
    """Checks the years and observations again, for a model that has been cut short."""
    run(model, [years, indices, compositions])


def run(model: Model, checks: list[Check]) -> None:
    problems = Problems()
    for check in checks:
        with problems.gathered(), np.errstate(all="ignore"):
            problems.extend(f"{model.where}: {fault}" for fault in check(model))
    problems.raise_any()


def is_reference(value: object, key: str) -> TypeGuard[str]:
    """Whether a key's value is the name of a shared parameter."""
    parts = key.split(".")
    if parts[0] == "state_space":  # It has no parameters, though a series has a `biomass`.
        return False
    in_list = parts[-1].isdigit() and parts[-2] in PARAMETER_KEYS
    return isinstance(value, str) and (parts[-1] in PARAMETER_KEYS or in_list)


def shared_parameters(model: Model) -> Iterator[str]:
    shared = model.keys.parameters
    named = {key: value for key, value in walk(model.keys) if is_reference(value, key)}
    for key, name in named.items():
        if name not in shared:
            hint = f"; {suggestion(name, shared)}" if shared else ""
            yield (
                f"{key}: expected a number, a distribution or a name from [parameters], "
                f"found '{name}'{hint}"
            )
    # A shared parameter must lie in the range of every key that uses it.
    if named and set(named.values()) <= set(shared):
        validate_with(model, {key: shared[name] for key, name in named.items()})


def validate_with(model: Model, values: Mapping[str, object]) -> None:
    """Validates the keys again, with other values for some."""

    def inline(value: object, key: str) -> object:
        if key in values:
            return values[key]
        if isinstance(value, Section):
            value = {name: getattr(value, name) for name in value.model_fields_set}
        if isinstance(value, dict):
            return {name: inline(each, f"{key}.{name}".lstrip(".")) for name, each in value.items()}
        if isinstance(value, list):
            return [inline(each, f"{key}.{place}") for place, each in enumerate(value)]
        return value

    validate(ModelFile, inline(model.keys, ""), model.where)


def extremes(model: Model, value: Parameter) -> tuple[float, float]:
    """The least and the most that a parameter can be; NaN for a file with no usable draws."""
    value = model.keys.parameters[value] if isinstance(value, str) else value
    if not isinstance(value, Distribution):
        return value, value
    low, high = value.support
    if value.draws:
        drawn = model.drawn[value.draws] + value.plus
        drawn = drawn[(drawn >= low) & (drawn <= high)]
        return (float(drawn.min()), float(drawn.max())) if len(drawn) else (np.nan, np.nan)
    return low, high


def drawn_values(model: Model) -> Iterator[str]:
    """Faults in files of draws, which must lie in the range of the key that uses them."""
    spans = {}
    for key, value in walk(model.keys):
        prior = model.keys.parameters[value] if is_reference(value, key) else value
        if isinstance(prior, Distribution) and prior.draws:
            low, high = extremes(model, prior)
            if np.isnan(low):
                yield f"{key}: none of the draws in {prior.draws} lies within the bounds"
            else:
                spans[key] = low if low == high else Distribution(uniform=[low, high])
    if spans:
        validate_with(model, spans)


def extremes_at_age(model: Model, form: AtAge) -> Array:
    """The least and the most that each age's value can be, shaped (2, age)."""
    ages = model.ages
    if not isinstance(form, AgeForm):
        by_age = form if isinstance(form, list) else [form]
        listed = np.array([extremes(model, each) for each in by_age]).T
        return listed[:, np.minimum(np.arange(len(ages)), listed.shape[1] - 1)]
    if form.column:
        values = np.tile(model.at_age[form.column], (2, 1))
    elif form.knife_edge is not None:
        values = np.tile(ages >= form.knife_edge, (2, 1))
    elif form.age_50 is not None:
        values = np.tile([[0.0], [1.0]], len(ages))
    else:
        assert form.alpha is not None and form.beta_over_age is not None
        alpha, beta = (extremes_at_age(model, each) for each in (form.alpha, form.beta_over_age))
        values = alpha + beta / (ages + 1)
    rows = np.clip(np.arange(len(ages)), form.flat_below - ages[0], len(ages) - 1)
    return np.nan_to_num(values[:, rows] * extremes_at_age(model, form.scale))


def listing(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def years(model: Model) -> Iterator[str]:
    keys, first, last = model.keys, model.years[0] if len(model.years) else 0, model.last_year
    if (keys.history.first_year or 0) > model.catch_years[0]:
        yield f"history.first_year: expected {model.catch_years[0]}, the first catch's, or earlier"
        return
    if len(model.years) > bounds.MOST_YEARS:
        yield f"history.first_year: the limit is {bounds.MOST_YEARS} years of history"
    if model.years[-1] != last:
        yield f"the catches end in {last}, but the assessment's fishing in {model.years[-1]}"
    redrawn = keys.conditioning.redraw_recruitment_from
    spans = {
        "recruitment.residual_years": keys.recruitment.residual_years,
        "conditioning.redraw_recruitment_from": [redrawn, redrawn] if redrawn else None,
    }
    for key, span in spans.items():
        if span and not first < span[0] <= span[1] <= last:
            yield f"{key}: expected years from {first + 1} to {last}, the last year of catches"
    future = keys.future
    starts = {
        key: each.years[0] + 1 for key, each in walk(future) if isinstance(each, Change | NewCurve)
    }
    if future.recruitment_failure:
        starts["recruitment_failure"] = future.recruitment_failure.years[0]
    if future.recruitment_factors:
        starts["recruitment_factors"] = min(map(int, future.recruitment_factors))
    if future.die_off and future.die_off.year:
        starts["die_off"] = future.die_off.year
    for key, start in starts.items():
        if start <= last:
            yield f"future.{key}: takes effect in {start}, but the future begins in {last + 1}"


def late_changes(model: Model) -> Iterator[str]:
    """Changes of the past that fall after the projection's first year, and would be lost."""
    keys, start = model.keys, model.last_year + 1
    changes = {}
    for kind in ("capacity", "productivity"):
        if shift := getattr(keys.recruitment, f"{kind}_shift"):
            changes[f"recruitment.{kind}_shift.years"] = shift.years[1], f"use future.{kind}"
    for name, whole in keys.selectivity.items():
        for label, block in whole.blocks.items():
            key = f"selectivity.{name}.blocks.{label}.years"
            changes[key] = block.years[0], "use future.selectivity"
    for name, fleet in keys.fleets.items():
        if span := fleet.retention_years:
            year = span[0] if span[1] == bounds.LAST_YEAR else span[1] + 1
            cure = f"use future.retention, or end in {bounds.LAST_YEAR} if discarding goes on"
            changes[f"fleets.{name}.retention_years"] = year, cure
    for name, index in keys.indices.items():
        if change := index.vessel_change:
            key = f"indices.{name}.vessel_change.year"
            changes[key] = change.year, f"use future.indices.{name}.bias"
    for key, (year, cure) in changes.items():
        if year > start:
            yield f"{key}: a change in {year}, but this key only reaches to {start}; {cure}"


def ages(model: Model) -> Iterator[str]:
    for key, value in walk(model.keys):
        by_age = key.split(".")[-1] in {*AT_AGE_KEYS, "length", "retention", "factor"}
        if by_age and isinstance(value, list) and len(value) > len(model.ages):
            yield f"{key}: {len(value)} values for {len(model.ages)} ages"
        if isinstance(value, AgeForm) and extremes_at_age(model, value).min() < 0:
            yield f"{key}: alpha + beta_over_age / (age + 1) can be negative; narrow their ranges"


def indicators(model: Model) -> Iterator[str]:
    history, life, ages = model.keys.history, model.keys.biology, model.ages
    if history.old_fish_age is not None and not ages[0] < history.old_fish_age <= ages[-1]:
        yield (
            f"history.old_fish_age: expected an age from {ages[0] + 1} to the plus group,"
            f" {ages[-1]}; found {history.old_fish_age}"
        )
    if history.catch_mean_length:
        if life and not life.growth and life.length is None:
            yield "history.catch_mean_length: needs biology.growth or biology.length"
        if model.assessment and "length" not in model.assessment.stock:
            yield "history.catch_mean_length: needs a column 'length' in the assessment's table"


def biology(model: Model) -> Iterator[str]:
    if (life := model.keys.biology) is None:
        return
    least, most = extremes_at_age(model, life.natural_mortality)
    if most[-1] < 1e-6:
        yield "biology.natural_mortality: expected a value above 0 in the plus group"
    if least.max() > FASTEST_MORTALITY:
        yield f"biology.natural_mortality: expected a yearly rate, found {least.max():g}"
    mature = extremes_at_age(model, life.maturity)[1]
    if mature.max() > 1:
        yield f"biology.maturity: expected proportions from 0 to 1, found up to {mature.max():g}"
    weights = {key: getattr(life, key) for key in ("weight", "weight_mid_year")}
    spawning = (mature > 0) & (model.ages > 0)
    if not spawning.any():
        yield "biology.maturity: no fish spawn; expected a value above 0 at some age after 0"
    for key, weight in weights.items():
        if weight is not None and not extremes_at_age(model, weight)[1][spawning].all():
            yield f"biology.{key}: expected a value above 0 at every mature age"
    if life.growth and extremes(model, life.growth.t0)[0] >= model.ages[-1]:
        yield "biology.growth.t0: expected an age below the plus group"


def fleets(model: Model) -> Iterator[str]:
    keys, owners = model.keys, dict[str, str]()
    for name in keys.landing_fleets:
        for column in map(column_name, keys.fleets[name].columns or [name]):
            if column in owners:
                yield f"fleets.{name}: the column '{column}' is already counted by {owners[column]}"
            owners[column] = f"fleets.{name}"
    for name, fleet in keys.fleets.items():
        if not any(fleet.retention):
            yield f"fleets.{name}.retention: nothing is landed; expected a share above 0"
    for name in keys.selectivity if keys.biology else []:
        for label, block in keys.curves(name).items():
            selected = model.ages >= (block.zero_below or 0)
            for form in (block.at_age, block.times):
                selected &= extremes_at_age(model, 1.0 if form is None else form)[1] > 0
            if not selected.any():
                yield f"selectivity.{name}{label and '.blocks.'}{label}: no age is selected"


def index_keys(model: Model, name: str) -> Iterator[str]:
    keys, index = model.keys, model.keys.indices[name]
    if (
        index.measures == "recruits"
        and model.ages[0] == 0
        and keys.time_of(name) < keys.spawning_time
    ):
        yield f"indices.{name}.time: the year's recruits are not born until {keys.spawning_time:g}"
    penalty = index.catchability_penalty
    if penalty and (penalty.bounds or penalty.family not in ("normal", "lognormal", "flat_topped")):
        yield (
            f"indices.{name}.catchability_penalty: cannot be held to a range; expected "
            "normal, lognormal or flat_topped with no bounds, or give this prior as catchability"
        )


def aggregation(model: Model) -> Iterator[str]:
    keys = model.keys
    if not keys.uses_aggregation or keys.aggregating_proportion is None:
        return
    low, high = extremes(model, keys.aggregating_proportion)
    if low < 0 or not 0 < high <= 1:
        yield "aggregating_proportion: expected values above 0 and at most 1"
    seen = any(index.aggregating for index in keys.indices.values())
    if isinstance(keys.aggregating_proportion, str) and low < high and not seen:
        yield (
            "aggregating_proportion: a distribution from [parameters] is drawn only for an"
            " `aggregating` index; with none, give the distribution here"
        )


def before_the_catch(model: Model, series: str) -> bool:
    """Whether a series precedes its year's fishing, and so can run a year past the catches."""
    return model.keys.time_of(series) == 0 and not model.keys.indices[series].after_catch


def last_observable(model: Model, before_fishing: bool) -> int:
    """The last year that a survey can have. A state-space model estimates that year's F too."""
    if model.keys.state_space and model.assessment:
        return int(model.assessment.years[-1])
    return model.last_year + before_fishing


def indices(model: Model) -> Iterator[str]:
    keys = model.keys
    for name, index in keys.indices.items():
        series, fitted = model.indices[name], model.fitted_index(name)
        yield from index_keys(model, name)
        latest = last_observable(model, before_the_catch(model, name))
        outside = series.years[(series.years < model.years[0]) | (series.years > latest)]
        if len(outside):
            yield (
                f"indices.{name}: an observation in {outside[0]}, outside the model's years "
                f"{model.years[0]} to {latest}; add catches, or set the series' years"
            )
        needed = 1 + (index.catchability is None and index.sigma == "estimated")
        if index.recorded and len(fitted.years) < needed:
            yield f"indices.{name}: {len(fitted.years)} observations; expected {needed} or more"
        if index.sigma in ("cv", "lognormal_cv") and np.isnan(fitted.cvs).any():
            years = listed([str(year) for year in fitted.years[np.isnan(fitted.cvs)]])
            yield f"indices.{name}: no CV for {years}; expected one in the column '{name}_cv'"
    informative = any(index.recorded and index.weight for index in keys.indices.values())
    fitted_model = keys.biology and keys.conditioning.method not in ("priors", "best_fit")
    if fitted_model and not informative and not (model.compositions or model.mean_lengths):
        yield 'there is nothing to fit; add an index, or set conditioning.method = "priors"'


def compositions(model: Model) -> Iterator[str]:
    for name, series in model.mean_lengths.items():
        keys = model.keys.compositions[name]
        at_start = keys.index is not None and before_the_catch(model, keys.index)
        first, last = model.years[0], model.last_year + at_start
        needed = 1 if keys.sample_size else FEWEST_MEANS
        if len(model.fitted_mean_lengths(name).years) < needed:
            cure = "" if keys.sample_size else ", or a sample_size"
            yield f"compositions.{name}: expected {needed} or more mean lengths to fit{cure}"
        elif series.years[0] < first or series.years[-1] > last:
            yield f"compositions.{name}: expected samples from {first} to {last} only"
    for name, sample in model.compositions.items():
        keys = model.keys.compositions[name]
        at_start = keys.index is not None and before_the_catch(model, keys.index)
        first, last = model.years[0], model.last_year + at_start
        if not len(model.fitted_composition(name).years):
            yield f"compositions.{name}: no samples to fit"
        elif sample.years[0] < first or sample.years[-1] > last:
            yield f"compositions.{name}: expected samples from {first} to {last} only"
        steps = np.diff(sample.classes)
        if keys.classes == "age" and (
            not set(sample.classes) <= set(model.ages) or (steps != 1).any()
        ):
            span = f"{model.ages[0]} to {model.ages[-1]}"
            yield f"compositions.{name}: expected columns for successive ages within {span}"
        low = sample.classes[0] if keys.minus_group is None else keys.minus_group
        high = sample.classes[-1] if keys.plus_group is None else keys.plus_group
        if low not in sample.classes or high not in sample.classes or low >= high:
            yield f"compositions.{name}: minus_group and plus_group must be two of its classes"


def numbers_at_age(model: Model) -> Iterator[str]:
    for name, sampler in model.samplers.numbers_at_age.items():
        key, places = f"numbers_at_age.{name}", sampler.places
        if not 0 <= places.start < places.stop <= len(model.ages):
            yield f"{key}: expected ages within {model.ages[0]} to {model.ages[-1]}"
        if table := model.numbers_at_age.get(name):
            first, last = model.years[0], model.last_year
            last = last if sampler.time is None else last_observable(model, sampler.time == 0)
            if len(outside := table.years[(table.years < first) | (table.years > last)]):
                yield f"{key}: an observation in {outside[0]}; expected years {first} to {last}"
            alone = table.ages[np.isfinite(table.values).sum(axis=0) == 1]
            if len(alone) and not model.keys.state_space:
                yield f"{key}: one observation at age {alone[0]} gives no error; expected more"
        future = model.keys.future.numbers_at_age.get(name)
        for setting in ("sigma", "catchability") if future else ():
            if (count := len(listing(getattr(future, setting)))) > len(places):
                yield f"future.{key}.{setting}: {count} values for {len(places)} ages"


def state_space(model: Model) -> Iterator[str]:
    if not (model.keys.state_space and model.assessment):
        return
    if model.assessment.years[-1] > model.last_year + 1:
        yield f"assessment.stock: expected no year after {model.last_year + 1}"
    stock = model.assessment.stock
    spawning = stock["fecundity" if "fecundity" in stock else "maturity"]
    if model.ages[0] == 0 and spawning[:, :, 0].any():
        yield "assessment.stock: expected no spawning at age 0"
    for year in map(int, model.keys.state_space.catch_multipliers):
        if year not in model.catch_years:
            yield f"state_space.catch_multipliers.{year}: there is no catch in this year"


def movement(model: Model) -> Iterator[str]:
    names = [name for labels in model.groups for name in labels]
    for place, move in enumerate(model.keys.movement):
        if len(listing(move.share)) > len(model.ages):
            yield f"movement.{place}.share: more values than the {len(model.ages)} ages"
        for name in (name for name in move.groups or [] if name.lower() not in names):
            yield f"movement.{place}.groups: no '{name}'; {suggestion(name, dict.fromkeys(names))}"
    moves = moves_of(model.keys, model.groups, len(model.ages))
    for part in {source for source, _ in moves}:
        if np.max(sum(each for (source, _), each in moves.items() if source == part)) > 1 + 1e-5:
            area = list(model.keys.areas)[part // len(model.groups)]
            yield f"movement: the shares that leave '{area}' in one season add up to more than 1"
