"""Warnings about a model or a study that is valid, but probably not what its author meant.

They are worked out from the files at each run, and are no part of any cached result.
"""

from collections import defaultdict

from mse.errors import of_models
from mse.inputs.checks.idle_keys import idle_in_model, idle_in_projection, idle_in_scenario
from mse.inputs.checks.length_checks import length_doubts
from mse.inputs.checks.unit_slips import unit_warnings
from mse.inputs.checks.unlikely_values import unlikely_limits, unlikely_settings, unlikely_values
from mse.inputs.fishery.checks import fishery_doubts
from mse.inputs.fishery.summed_indices import summed_doubts
from mse.inputs.model import Model
from mse.inputs.scenario import Study
from mse.inputs.variants import levels_in
from mse.runtime.cache import digest


def model_doubts(model: Model) -> list[str]:
    """Doubts about a model's tables, units and keys, as sentences."""
    doubts = [text for report in model.reports.values() for text in report.doubts]
    doubts += [*unit_warnings(model), *unlikely_values(model), *idle_in_model(model)]
    doubts += length_doubts(model)
    return list(dict.fromkeys(doubts))


def stock_doubts(base: Model, models: dict[str, Model]) -> list[str]:
    """Doubts about some of a stock's models, each said once."""
    by_model = {name: model_doubts(model) for name, model in models.items()}
    return [*merged(by_model), *repeated_variants(base, models).values()]


def study_doubts(study: Study) -> dict[str, list[str]]:
    """Doubts about a study, each said once: those about one of several stocks under its name, and
    the rest under "".
    """
    by_stock: dict[str, list[str]] = {}
    for stock, base in study.base.models.items():
        models = {each.models[stock].name: each.models[stock] for each in study.fisheries.values()}
        # Procedures see the base's tables even when the base is not run.
        by_model = {name: model_doubts(each) for name, each in {base.name: base, **models}.items()}
        for name, model in models.items():
            by_model[name] += idle_in_projection(model, study.keys.last_year)
        own = [*merged(by_model), *repeated_variants(base, models).values()]
        by_stock[stock if study.is_mixed else ""] = own
    doubts = by_stock.setdefault("", [])
    doubts += [text for report in study.summed_indices[1] for text in report.doubts]
    for name, summed in study.keys.summed_indices.items():
        doubts += summed_doubts(name, summed, study.base.models)
    for each in study.fisheries.values():
        doubts += fishery_doubts(each.keys, each.layout, each.models)
    doubts += [*idle_in_scenario(study), *unlikely_limits(study)]
    for name in study.procedures:
        doubts += unlikely_settings(study, name)
    return {stock: list(dict.fromkeys(texts)) for stock, texts in by_stock.items()}


def merged(by_model: dict[str, list[str]]) -> list[str]:
    """Each sentence once, after the names of its models unless it holds for them all."""
    owners = defaultdict(list)
    for name, doubts in by_model.items():
        for text in doubts:
            owners[text].append(name)
    return [
        text if len(names) == len(by_model) else f"{of_models(names)}: {text}"
        for text, names in owners.items()
    ]


def repeated_variants(base: Model, models: dict[str, Model]) -> dict[str, str]:
    """A sentence for each variant that is the same as the base or as an earlier variant.

    One that restates the base's description is taken to be another name for it, given on purpose.
    """
    first_names = {fingerprint(base): base.name}
    repeats = {}
    for name, model in models.items():
        first = first_names.setdefault(fingerprint(model), name)
        description = model.keys.description
        is_other_name = first == base.name and description and description == base.keys.description
        # A grid will often have the base among its combinations.
        if first != name and not is_other_name and not (first == base.name and levels_in(name)):
            repeats[name] = f"the variant '{name}' changes nothing: it is the same as '{first}'"
    return repeats


def fingerprint(model: Model) -> str:
    """A hash that two models share if they differ only in their labels, or by stating defaults."""
    keys = model.keys
    # The split of the TAC is in the past's hash, as shares.
    future = keys.future.model_dump(exclude={"tac_split"})
    defaults = {
        "recruitment_sigma": keys.recruitment.sigma,
        "recruitment_autocorrelation": keys.recruitment.autocorrelation,
        "max_harvest_rate": keys.history.max_harvest_rate,
    }
    if keys.future.recruitment_residuals != "normal":  # These have a spread of their own.
        del defaults["recruitment_sigma"]
    for key, default in defaults.items():
        if future[key] is None:
            future[key] = default
    return digest(model.past_digest(), future, keys.reference_points.model_dump())
