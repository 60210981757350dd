"""A study under each of its plans of monitoring."""

from collections.abc import Iterator
from functools import reduce

from mse.errors import InputError, Problems, of_models
from mse.inputs.fishery.checks import unknown
from mse.inputs.model import Model
from mse.inputs.scenario import Study
from mse.inputs.schema.scenario_keys import MonitoringPlan
from mse.inputs.toml_files import Toml
from mse.inputs.variants import keys_set, overlay

UNSET = object()


def planned_studies(study: Study) -> dict[str, Study]:
    """The study's reference set under each plan, with the baseline first."""
    plans, problems, found = study.keys.monitoring, Problems(), {}
    pooled = study.only(study.reference_models)
    for name, plan in plans.items():
        try:
            found[name] = under_plan(pooled, plan)
        except InputError as error:
            problems += [f"{study.path}: monitoring.{name}: {each}" for each in error.args]
    problems.raise_any()
    keys = dict.fromkeys(
        (stock, key)
        for plan in plans.values()
        for stock in study.base.models
        for key in keys_set(sampling_of(plan, stock))
    )
    Problems(
        f"{study.path}: monitoring.{name}: the plans decide future.{key}, but"
        f" {of_models(models)} would not follow this one; take that key out of the variant, or"
        " the variant out of the reference set"
        for name, planned in found.items()
        for stock, key in keys
        if (models := departing(planned, stock, key))
    ).raise_any()
    return found


def sampling_of(plan: MonitoringPlan, stock: str) -> Toml:
    return overlay(plan.future, plan.stocks.get(stock, {}))


def under_plan(study: Study, plan: MonitoringPlan) -> Study:
    if plan.stocks and not study.is_mixed:
        raise InputError("stocks: needs several stocks; for one, use `future`")
    Problems(unknown("stocks", "stock", plan.stocks, study.base.models)).raise_any()
    if not study.is_mixed:
        return study.changed(model={"future": plan.future})
    stocks = {
        name: {"path": keys.path, "model": {"future": sampling_of(plan, name)}}
        for name, keys in study.stocks.keys.items()
    }
    return study.changed(stocks=stocks)


def value_of(model: Model, key: str) -> object:
    """A dotted key of the model's `[future]`, or UNSET if its series does not go on."""
    future = model.keys.future.model_dump()
    return reduce(
        lambda it, part: it.get(part, UNSET) if it != UNSET else it, key.split("."), future
    )


def departing(study: Study, stock: str, key: str) -> list[str]:
    """The models whose own keys replace the base model's value of a key of `[future]`."""
    planned = value_of(study.base.models[stock], key)
    return [
        name for name, it in study.fisheries.items() if value_of(it.models[stock], key) != planned
    ]


def idle_cvs(study: Study, plan: str) -> Iterator[str]:
    """Remarks where a plan sets an index's CV, and its true error does not follow."""
    for stock in study.base.models:
        for name, keys in (
            sampling_of(study.keys.monitoring[plan], stock).get("indices", {}).items()
        ):
            if "cv" not in keys or "sigma" in keys:
                continue
            models = [
                label
                for label, fishery in study.fisheries.items()
                if has_own_error(fishery.models[stock], name)
            ]
            if models:
                yield (
                    f"under {of_models(models)}, the cv of '{name}' is only what procedures are"
                    " told; to change its true error, set its sigma too"
                )


def has_own_error(model: Model, index: str) -> bool:
    """Whether an index's true error is set apart from the CV that is reported with it."""
    follows_cv = model.samplers.index_errors[index].sigma in ("cv", "lognormal_cv")
    return model.keys.future.indices[index].sigma is not None or not follows_cv
