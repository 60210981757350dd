"""Reads a scenario or a model, and says what it understood."""

import os
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.errors import listed
from mse.inputs.checks.doubts import stock_doubts
from mse.inputs.model import Model
from mse.inputs.scenario import Study, load_study
from mse.inputs.schema.model_keys import walk
from mse.inputs.schema.parameters import Distribution
from mse.inputs.stock import load_stock
from mse.inputs.tables.yearly import Series
from mse.inputs.toml_files import read_toml
from mse.performance.measures import Measure
from mse.workflow.monitoring.plans import planned_studies
from mse.workflow.run.findings import examine

MODEL_TABLES = {"history", "biology", "recruitment", "assessment", "extends"}
MOST_LISTED = 24


def check(file: str | os.PathLike[str]) -> str:
    """Validate a scenario, a model file or a stock's folder, and describe it.

    Raises `InputError`, or `RunError` if a procedure or a statistic fails when it is tried.
    """
    path = Path(file)
    if (path / "scenario.toml").is_file() and not (path / "model.toml").exists():
        path = path / "scenario.toml"
    if path.is_dir() or MODEL_TABLES & set(read_toml(path)[0]):
        stock = load_stock(path)
        variants = stock.models([*stock.variants, *stock.single_levels])
        models = list(variants.values())
        descriptions = {name: each.keys.description for name, each in variants.items()}
        lines = [*describe_model(stock.model()), *describe_variants(descriptions, {})]
        doubts = stock_doubts(stock.model(), variants)
    else:
        examined = examine(load_study(path))
        study, doubts = examined.study, examined.warnings
        models = [*study.base.models.values(), *study.every_model]
        lines = list(describe_study(study, examined.measures))
        if study.keys.monitoring:
            lines.append(f"Plans of monitoring: {', '.join(planned_studies(study))}")
    lines += describe_unread(models)
    lines += [f"warning: {text}" for text in doubts]
    # A path stays whole, so that it can be copied.
    wrapper = textwrap.TextWrapper(
        100, "", "      ", break_long_words=False, break_on_hyphens=False
    )
    caveat = f", with {len(doubts)} warning{'s' if len(doubts) > 1 else ''}" if doubts else ""
    return "\n".join([*map(wrapper.fill, lines), f"{path} is valid{caveat}."])


def describe_unread(models: Iterable[Model]) -> list[str]:
    """What the tables hold that is harmless and was left out; the rest is among the warnings."""
    notes = dict.fromkeys(
        text for model in models for report in model.reports.values() for text in report.notes
    )
    return ["Not read:", *(f"  {text}" for text in notes)] if notes else []


def describe_cvs(series: Series) -> str:
    count = int(np.isfinite(series.cvs).sum())
    if count == len(series.cvs):
        return "with CVs"
    return f"with CVs for {count} of them" if count else "no CVs"


def span(years: Array | range) -> str:
    return f"{years[0]} to {years[-1]}"


def settings(values: dict[str, object]) -> str:
    return ", ".join(
        f"{key} = {'{...}' if len(str(value)) > 60 else value}" for key, value in values.items()
    )


def describe_model(model: Model, name: str = "") -> Iterator[str]:
    keys = model.keys
    yield (
        f"Stock{name and ' '}{name}: {keys.title or 'untitled'}; ages {span(model.ages)}+, history"
        f" {span(model.years)}"
    )
    for name, catch in model.catch.items():
        if model.is_relative:
            yield f"  fleet {name}: no catch history; a nominal {catch[-1]:.4g} a year, not tonnes"
            continue
        yield (
            f"  fleet {name}: {catch.sum():,.6g} t in all from {span(model.catch_years)},"
            f" {catch[-1]:,.6g} t in the last"
        )
    for name, series in model.indices.items():
        future = keys.future.indices.get(name)
        record = "no record"
        if len(series.years):
            record = (
                f"{len(series.years)} observations from {span(series.years)}, mean"
                f" {series.values.mean():,.6g}, {describe_cvs(series)}"
            )
        outlook = f"goes on with lag {future.lag}" if future else "does not go on"
        yield f"  index {name} ({keys.indices[name].measures}): {record}; {outlook}"
    for name, own in keys.compositions.items():
        sample = model.compositions.get(name) or model.mean_lengths.get(name)
        kind = "of mean length" if own.classes == "mean_length" else f"at {own.classes}"
        yield f"  composition {name}: {len(sample.years) if sample else 0} years {kind}"
    for name, keys_at_age in keys.numbers_at_age.items():
        table, sampling = model.numbers_at_age.get(name), keys.future.numbers_at_age.get(name)
        record = f"ages {span(table.ages)}, {span(table.years)}" if table else "no record"
        outlook = f"goes on with lag {sampling.lag}" if sampling else "does not go on"
        yield f"  numbers at age {name} ({keys_at_age.measures}): {record}; {outlook}"
    for key, prior in walk(keys):
        if isinstance(prior, Distribution):
            yield f"  uncertain {key}: {prior.family} {getattr(prior, prior.family)}"
    source: str = "the assessment" if model.assessment else keys.conditioning.method
    source = "the state-space fit" if keys.state_space else source
    yield f"  draws: {keys.conditioning.draws:,}, from {source}"


def describe_variants(descriptions: dict[str, str], weights: dict[str, float]) -> Iterator[str]:
    yield "Operating models:"
    for place, (name, description) in enumerate(descriptions.items()):
        if weights.get(name) and place >= MOST_LISTED:
            if place == MOST_LISTED:
                yield f"  ... and {sum(map(bool, weights.values())) - place:,} more of these"
            continue
        role = " (robustness)" if weights else ""
        if weights.get(name):
            role = f" (reference, weight {weights[name]:.3g})"
        yield f"  {name}{role}: {description}".rstrip(": ")


def describe_fishery(study: Study) -> Iterator[str]:
    """What joins the stocks and the fleets, where the scenario says anything of it."""
    keys, layout = study.keys, study.base.layout
    if not (study.is_mixed or keys.fleets or keys.quotas):
        return
    yield "The fishery:"
    for place, name in enumerate(layout.fleets):
        stocks = np.array(layout.stocks)[layout.places[:, place] >= 0].tolist()
        own = keys.fleets[name].model_dump(exclude_defaults=True) if name in keys.fleets else {}
        years = layout.reference_years[name]
        effort = (
            f"effort is 1 in {span(years) if len(years) > 1 else years[0]}"
            if years
            else "it has never fished"
        )
        yield f"  fleet {name}: catches {listed(stocks)}; {effort}; {settings(own)}".rstrip("; ")
    for name in layout.declared:
        quota = layout.quotas[name]
        shares = [
            f"{layout.fleets[at]} {it:.1%}"
            for at, it in zip(quota.fleets, quota.shares[:, 0], strict=True)
        ]
        last = "not given" if np.isnan(quota.last_tac) else f"{quota.last_tac:,.0f} t"
        stocks = [layout.stocks[at] for at in quota.stocks]
        yield f"  quota {name}: of {listed(stocks)}, shared {listed(shares)}; last TAC {last}"
    for name, series in study.summed_indices[0].items():
        parts = listed(keys.summed_indices[name].sum_of)
        yield f"  index {name}: the sum of {parts}; {len(series.years)} observations"


def describe_study(study: Study, measures: list[Measure]) -> Iterator[str]:
    keys = study.keys
    yield (
        f"{keys.title or study.path.stem}: {span(study.years)}, {keys.replicates:,} replicates,"
        f" seed {keys.seed}"
    )
    for name, model in study.base.models.items():
        yield from describe_model(model, name if study.is_mixed else "")
    yield from describe_fishery(study)
    yield f"  last TAC: {'not given' if study.last_tac is None else f'{study.last_tac:,.0f} t'}"
    yield from describe_variants(
        {it: study.description_of(it) for it in study.fisheries}, study.weights
    )
    yield "Procedures:"
    for name, each in study.procedures.items():
        limits = settings(each.limits.model_dump(exclude_defaults=True))
        truth = " [sees the truth]" if each.sees_truth else ""
        truth += f", for each of {listed(list(each.stocks))}" if each.stocks else ""
        yield (
            f"  {name}{truth}: {keys.procedures[name].use}({settings(each.parameters)});"
            f" {limits or 'no limits'}"
        )
    yield "Statistics:"
    yield from (f"  {each.name}: {each.definition}" for each in measures)
