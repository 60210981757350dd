"""Checks of a model's keys against its tables."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.errors import InputError, suggestion
from mse.study import bounds
from mse.study.model_keys import ModelFile, walk
from mse.study.parameters import AgeForm
from mse.study.toml_files import Section, validate

if TYPE_CHECKING:
    from mse.study.model import Model

# The keys whose text is a name, a path or a choice, rather than a shared parameter.
AT_AGE_KEYS = {"at_age", "times", "natural_mortality", "maturity", "weight", "weight_mid_year"}
PARAMETER_KEYS = AT_AGE_KEYS | {
    *("length", "initial_depletion", "l_infinity", "kappa", "t0", "factor", "unfished_biomass"),
    *("steepness", "slope", "age_50", "width", "alpha", "beta_over_age", "scale", "log_ratio"),
    *("additional_sigma", "catchability", "power", "length_cv", "depletion", "biomass"),
    "aggregating_proportion",
}


def check_model(model: "Model") -> None:
    checks = (shared_parameters, years, ages, indices, compositions)
    faults = [f"{model.where}: {fault}" for check in checks for fault in check(model)]
    if faults:
        raise InputError(*faults)


def is_reference(key: str, value: Any) -> bool:
    parts = key.split(".")
    in_list = parts[-1].isdigit() and parts[-2] in PARAMETER_KEYS
    return isinstance(value, str) and (parts[-1] in PARAMETER_KEYS or in_list)


def shared_parameters(model: "Model") -> Iterator[str]:
    shared = model.keys.parameters
    named = {key: value for key, value in walk(model.keys) if is_reference(key, value)}
    for key, name in named.items():
        if name not in shared:
            hint = f"; {suggestion(name, shared)}" if shared else ""
            yield (
                f"{key}: expected a number, a distribution or a name from [parameters], "
                f"found '{name}'{hint}"
            )
            return

    def inline(value: Any, key: str) -> Any:
        if isinstance(value, Section):
            value = {name: getattr(value, name) for name in value.model_fields_set}
        if isinstance(value, dict):
            return {name: inline(each, f"{key}.{name}".lstrip(".")) for name, each in value.items()}
        if isinstance(value, list):
            return [inline(each, f"{key}.{place}") for place, each in enumerate(value)]
        return shared[value] if key in named else value

    if named:  # A shared parameter must lie in the range of every key that uses it.
        validate(ModelFile, inline(model.keys, ""), model.where)


def years(model: "Model") -> Iterator[str]:
    keys, first, last = model.keys, model.years[0] if len(model.years) else 0, model.last_year
    if (keys.history.first_year or 0) > model.catch_years[0]:
        yield f"history.first_year: expected {model.catch_years[0]}, the first catch's, or earlier"
        return
    if len(model.years) > bounds.MOST_YEARS:
        yield f"history.first_year: the limit is {bounds.MOST_YEARS} years of history"
    if model.years[-1] != last:
        yield f"the catches end in {last}, but the assessment's fishing in {model.years[-1]}"
    spans = {
        "recruitment.residual_years": keys.recruitment.residual_years,
        "conditioning.redraw_recruitment_from": [keys.conditioning.redraw_recruitment_from] * 2,
    }
    for key, span in spans.items():
        if span and span[0] and not first < span[0] <= span[1] <= last:
            yield f"{key}: expected years from {first + 1} to {last}, the last year of catches"
    future = keys.future
    starts = {key: each.years[0] + 1 for key, each in walk(future) if hasattr(each, "until")}
    if future.recruitment_failure:
        starts["recruitment_failure"] = future.recruitment_failure.years[0]
    if future.die_off and future.die_off.year:
        starts["die_off"] = future.die_off.year
    for key, start in starts.items():
        if start <= last:
            yield f"future.{key}: takes effect in {start}, but the future begins in {last + 1}"


def ages(model: "Model") -> Iterator[str]:
    for key, value in walk(model.keys):
        by_age = key.split(".")[-1] in {*AT_AGE_KEYS, "length", "retention", "factor"}
        if by_age and isinstance(value, list) and len(value) > len(model.ages):
            yield f"{key}: {len(value)} values for {len(model.ages)} ages"
    if biology := model.keys.biology:
        maturity: Any = biology.maturity
        if isinstance(maturity, AgeForm) and maturity.column and maturity.scale == 1:
            maturity = model.at_age[maturity.column].tolist()
        values = maturity if isinstance(maturity, list) else [maturity]
        if any(isinstance(value, float) and value > 1 for value in values):
            yield "biology.maturity: expected proportions from 0 to 1"


def indices(model: "Model") -> Iterator[str]:
    keys = model.keys
    for name, index in keys.indices.items():
        series, fitted = model.indices[name], model.fitted_index(name)
        latest = model.last_year + (keys.time_of(name) == 0)
        outside = series.years[(series.years < model.years[0]) | (series.years > latest)]
        if len(outside):
            yield (
                f"indices.{name}: an observation in {outside[0]}, outside the model's years "
                f"{model.years[0]} to {latest}; add catches, or set the series' years"
            )
        needed = (index.catchability is None) + (index.sigma == "estimated")
        if index.recorded and len(fitted.years) < needed:
            yield f"indices.{name}: {len(fitted.years)} observations; expected {needed} or more"
        if index.sigma in ("cv", "lognormal_cv") and np.isnan(fitted.cvs).any():
            year = fitted.years[np.isnan(fitted.cvs)][0]
            yield f"indices.{name}: no CV for {year}; expected one in the column '{name}_cv'"
    informative = any(index.recorded and index.weight for index in keys.indices.values())
    fitted_model = keys.biology and keys.conditioning.method not in ("priors", "best_fit")
    if fitted_model and not informative and not model.compositions:
        yield 'there is nothing to fit; add an index, or set conditioning.method = "priors"'


def compositions(model: "Model") -> Iterator[str]:
    for name, sample in model.compositions.items():
        keys = model.keys.compositions[name]
        at_start = keys.index is not None and model.keys.time_of(keys.index) == 0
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
