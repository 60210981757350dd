"""A study under each of its plans of monitoring."""

from collections.abc import Iterator
from functools import reduce

from mse.errors import InputError, Problems, of_models
from mse.inputs.model import Model
from mse.inputs.scenario import Study
from mse.inputs.variants import keys_set

UNSET = object()


def planned_studies(study: Study) -> dict[str, Study]:
    """The study's reference set under each plan, with the baseline first."""
    plans, problems, found = study.keys.monitoring, Problems(), {}
    pooled = study.only(study.reference_models)
    for name, plan in plans.items():
        try:
            found[name] = pooled.changed(model={"future": plan.future})
        except InputError as error:
            problems += [f"{study.path}: monitoring.{name}: {each}" for each in error.args]
    problems.raise_any()
    keys = dict.fromkeys(key for plan in plans.values() for key in keys_set(plan.future))
    Problems(
        f"{study.path}: monitoring.{name}: the plans decide future.{key}, but"
        f" {of_models(models)} would not follow this one; take that key out of the variant, or"
        " the variant out of the reference set"
        for name, planned in found.items()
        for key in keys
        if (models := departing(planned, key))
    ).raise_any()
    return found


def value_of(model: Model, key: str) -> object:
    """A dotted key of the model's `[future]`, or UNSET if its series does not go on."""
    future = model.keys.future.model_dump()
    return reduce(
        lambda it, part: it.get(part, UNSET) if it != UNSET else it, key.split("."), future
    )


def departing(study: Study, key: str) -> list[str]:
    """The models whose own keys replace the base model's value of a key of `[future]`."""
    planned = value_of(study.stock.model(), key)
    return [name for name, model in study.models.items() if value_of(model, key) != planned]


def idle_cvs(study: Study, plan: str) -> Iterator[str]:
    """Remarks where a plan sets an index's CV, and its true error does not follow."""
    for name, keys in study.keys.monitoring[plan].future.get("indices", {}).items():
        if "cv" not in keys or "sigma" in keys:
            continue
        models = [
            label
            for label, model in study.models.items()
            if model.keys.future.indices[name].sigma is not None
            or model.samplers.index_errors[name].sigma not in ("cv", "lognormal_cv")
        ]
        if models:
            yield (
                f"under {of_models(models)}, the cv of '{name}' is only what procedures are told;"
                " to change its true error, set its sigma too"
            )
