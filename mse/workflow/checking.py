"""Reads a scenario or a model, and says what it understood."""

import os
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mse.performance.measures import measures_of
from mse.study.model import Model
from mse.study.model_keys import walk
from mse.study.parameters import Distribution
from mse.study.scenario import Study, load_study
from mse.study.stock import load_stock
from mse.study.toml_files import read_toml
from mse.study.unit_slips import unit_warnings

MODEL_TABLES = {"history", "biology", "recruitment", "fleets", "assessment", "extends"}


def check(file: str | os.PathLike[str]) -> str:
    """Validate a scenario, a model file or a stock's folder, and describe it. Raises
    `InputError`.
    """
    path = Path(file)
    if (path / "scenario.toml").is_file() and not (path / "model.toml").exists():
        path = path / "scenario.toml"
    if path.is_dir() or MODEL_TABLES & set(read_toml(path)[0]):
        stock = load_stock(path)
        lines = [
            *describe_model(stock.model()),
            *describe_variants(stock.models(stock.variants), {}),
        ]
    else:
        lines = list(describe_study(load_study(path)))
    wrapped = [textwrap.fill(line, 100, subsequent_indent="      ") for line in lines]
    return "\n".join([*wrapped, f"{path} is valid."])


def span(years: Any) -> str:
    return f"{years[0]} to {years[-1]}"


def settings(values: dict[str, Any]) -> str:
    return ", ".join(
        f"{key} = {'{...}' if len(str(value)) > 60 else value}" for key, value in values.items()
    )


def describe_model(model: Model) -> Iterator[str]:
    keys = model.keys
    yield (
        f"Stock: {keys.title or 'untitled'}; ages {span(model.ages)}+, history {span(model.years)}"
    )
    for name, catch in model.catch.items():
        yield (
            f"  fleet {name}: {catch.sum():,.6g} t in all from {span(model.catch_years)},"
            f" {catch[-1]:,.6g} t in the last"
        )
    for name, series in model.indices.items():
        future = keys.future.indices.get(name)
        record = (
            f"{len(series.years)} observations from {span(series.years)}, mean"
            f" {series.values.mean():,.6g}"
            if len(series.years)
            else "no record"
        )
        yield f"  index {name} ({keys.indices[name].measures}): {record}; " + (
            f"goes on with lag {future.lag}" if future else "does not go on"
        )
    for name, sample in model.compositions.items():
        yield (
            f"  composition {name}: {len(sample.years)} years at {keys.compositions[name].classes}"
        )
    for key, prior in walk(keys):
        if isinstance(prior, Distribution):
            yield f"  uncertain {key}: {prior.family} {getattr(prior, prior.family)}"
    yield (
        f"  draws: {keys.conditioning.draws:,}, from"
        f" {'the assessment' if model.assessment else keys.conditioning.method}"
    )
    yield from (f"  warning: {text}" for text in unit_warnings(model))


def describe_variants(models: dict[str, Model], weights: dict[str, float]) -> Iterator[str]:
    yield "Operating models:"
    for name, model in models.items():
        role = (
            ""
            if not weights
            else f" (reference, weight {weights[name]:.3g})"
            if weights[name]
            else " (robustness)"
        )
        yield f"  {name}{role}: {model.keys.description}".rstrip(": ")


def describe_study(study: Study) -> Iterator[str]:
    keys, measures = study.keys, measures_of(study)
    yield (
        f"{keys.title or study.path.stem}: {span(study.years)}, {keys.replicates:,} replicates,"
        f" seed {keys.seed}"
    )
    yield from describe_model(study.stock.model())
    yield f"  last TAC: {'not given' if study.last_tac is None else f'{study.last_tac:,.0f} t'}"
    yield from describe_variants(study.models, study.weights)
    yield "Procedures:"
    for name, each in study.procedures.items():
        limits = settings(each.limits.model_dump(exclude_defaults=True))
        truth = " [sees the truth]" * each.sees_truth
        yield (
            f"  {name}{truth}: {keys.procedures[name].use}({settings(each.parameters)});"
            f" {limits or 'no limits'}"
        )
    yield "Statistics:"
    yield from (f"  {each.name}: {each.definition}" for each in measures)
