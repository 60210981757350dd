"""What results.nc says of its study: coordinates, labels, the fits and the files' text."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.inputs.bounds import MOST_TOML_BYTES
from mse.inputs.scenario import Study, series_of
from mse.inputs.schema.model_keys import walk
from mse.inputs.text_files import read_text
from mse.inputs.toml_files import Section
from mse.inputs.variants import PATH_KEYS
from mse.performance.measures import Measure, spawning_unit
from mse.results.file import as_json
from mse.results.variables import PAIR, VARIABLES, Variable, factor_name
from mse.results.writer import Writer
from mse.runtime.cache import library_versions
from mse.version import __version__
from mse.workflow.run.outlines import Outline

MOST_TABLE_TEXT = 20_000_000  # characters in all


def table_texts(study: Study) -> dict[Path, str]:
    """The models' tables, but for workbooks and very large ones."""
    found, size = {}, 0
    owners: list[tuple[Path, Section]] = [
        (study.path, each) for each in study.keys.summed_indices.values()
    ]
    for fishery in (study.base, *study.fisheries.values()):
        owners += [(study.stocks.files[it].path, each.keys) for it, each in fishery.models.items()]
    for file, keys in owners:
        for key, name in walk(keys):
            if isinstance(name, str) and key.rpartition(".")[2] in PATH_KEYS:
                path = Path(os.path.normpath(file.parent / name))
                if path not in found:
                    try:
                        text = read_text(path, MOST_TOML_BYTES if size < MOST_TABLE_TEXT else 0)
                    except InputError:
                        text = "(not text, or left out for its size)"
                    found[path], size = text, size + len(text)
    return found


def study_text(study: Study) -> str:
    """Every file of the study, each under its path from the scenario."""
    parts = []
    folder = study.path.absolute().parent
    for path, text in (study.texts | table_texts(study)).items():
        same_drive = path.absolute().drive == folder.drive
        name = Path(os.path.relpath(path, folder)).as_posix() if same_drive else path.name
        parts.append(f"# ==== {name} ====\n{text}")
    return "\n".join(parts)


def spawns_at_start(study: Study) -> bool:
    """Whether `ssb_at_spawning` would only repeat `ssb`, under every model."""
    return not any(model.keys.spawning_time for model in study.every_model)


def has_one_fleet(study: Study) -> bool:
    """Whether `catch_by_fleet` would only repeat `catch`, under every model."""
    fleets = {name for each in study.fisheries.values() for name in each.layout.fleets}
    return len(fleets) == 1 and not study.is_mixed


def write_header(
    writer: Writer,
    study: Study,
    fits: dict[str, Outline],
    weights: dict[str, float],
    measures: list[Measure],
) -> None:
    keys, bases = study.keys, list(study.base.models.values())
    first = min(
        *(it.years[0] for it in (*bases, *study.every_model)), *(it.catch_years[0] for it in bases)
    )
    fleets = (name for each in study.fisheries.values() for name in each.layout.fleets)
    coordinates = {
        "operating_model": list(study.fisheries),
        "procedure": list(study.procedures),
        "replicate": np.arange(keys.replicates),
        "year": study.years,
        "history_year": np.arange(first, keys.first_year),
        "series": series_of(study) or ["none"],
        "fleet": list(dict.fromkeys(fleets)),
        "quantity": list(dict.fromkeys(name for fit in fits.values() for name in fit.quantities)),
    }
    if areas := dict.fromkeys(name for each in study.every_model for name in each.keys.areas):
        coordinates["area"] = list(areas)
    if study.is_mixed:
        coordinates["stock"] = list(study.base.models)
    grids = {name: keys.procedures[name].member_of for name in study.procedures}
    attributes = {
        "title": keys.title or study.path.stem,
        "stock": "; ".join(filter(None, (each.keys.title for each in bases))),
        "seed": keys.seed,
        "interval": keys.interval,
        "trajectories_kept": study.kept,
        "trade_off": as_json(keys.trade_off),
        "objectives": as_json([each.model_dump(exclude_none=True) for each in keys.objectives]),
        "versions": as_json(
            {"mse": __version__, **library_versions("numpy", "numba", "scipy", "casadi")}
        ),
        "settings": as_json(keys.model_dump(exclude_defaults=True, mode="json", fallback=repr)),
        "grids": as_json({name: grid for name, grid in grids.items() if grid}),
        "study": study_text(study),
        "spawns_at_start": int(spawns_at_start(study)),
        "has_one_fleet": int(has_one_fleet(study)),
    }
    writer.start(coordinates, spawning_unit(study))
    writer.describe(attributes)

    def label_models(name: str, values: Iterable[object], meaning: str) -> None:
        writer.label(name, "operating_model", list(values), meaning)

    def label_procedures(name: str, trait: str, meaning: str) -> None:
        values = [getattr(each, trait) for each in study.procedures.values()]
        writer.label(name, "procedure", values, meaning)

    draws = [fits[name].draws for name in study.fisheries]
    descriptions = map(study.description_of, study.fisheries)
    records = [fits[name].records for name in study.fisheries]
    label_models("weight", weights.values(), "The model's share of the reference set")
    label_models("draws", draws, "Replicate i starts from draw i modulo this")
    label_models("model_description", descriptions, "What sets the model apart")
    if study.is_mixed:
        writer.label("conditioning", "operating_model stock", records, "The fit, as JSON")
        units = [each.keys.spawning_unit for each in bases]
        writer.label("spawning_unit", "stock", units, "The unit of its spawning biomass")
    else:
        label_models("conditioning", (each[0] for each in records), "The fit, as JSON")
    levels = [study.reference.levels.get(name, {}) for name in study.fisheries]
    if factors := list(dict.fromkeys(factor for each in levels for factor in each)):
        for factor in factors:
            label_models(factor_name(factor), (it.get(factor, "") for it in levels), "Its level")
        # xarray takes the variables that this attribute names as coordinates.
        names = " ".join(map(factor_name, factors))
        writer.describe({"coordinates": names, "factors": as_json(factors)})
    label_procedures("procedure_description", "description", "What the rule does")
    label_procedures("sees_truth", "sees_truth", "1 for a yardstick that cheats")
    if any(each.fault for each in study.procedures.values()):
        label_procedures("procedure_fault", "fault", "What a trial found wrong with its code")
    for name in ("index", "index_history"):
        writer.declare(name, VARIABLES[name])
    for each in measures:
        traits = each.traits
        about = {"definition": each.definition, "better": traits.better, "summary": traits.summary}
        if each.fault:
            about["fault"] = each.fault
        if study.is_mixed:
            about |= {"stocks": as_json(each.stocks), "judged": as_json(each.judged)}
        writer.declare(each.name, Variable(PAIR, traits.units, traits.label), **about)
