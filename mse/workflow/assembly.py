"""Gathers a study's blocks into results.nc."""

import os
from collections import Counter, defaultdict
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.conditioning.draws import Conditioned
from mse.errors import InputError, RunError
from mse.execution.blocks import Block
from mse.execution.cache import library_versions
from mse.execution.runner import Runner
from mse.performance.measures import BY_YEAR, Measure, capacity_changes, measure_all
from mse.simulation.results_file import ResultsWriter, as_json
from mse.simulation.variables import COUNTS, PAIR, VARIABLES, Variable
from mse.study.bounds import MOST_TOML_BYTES
from mse.study.model import Model
from mse.study.model_keys import walk
from mse.study.scenario import Study
from mse.study.text_files import read_text
from mse.study.variants import PATH_KEYS
from mse.version import __version__
from mse.workflow.plan import SHARED, Plan

FALLBACKS = {
    "shortfall_years": "the stock could not supply the TAC, so the catch fell short of it",
    "failed_advice_years": (
        "the rule gave no usable number (NaN or infinity: the last TAC stood; below zero: zero)"
    ),
    "unconverged_years": (
        "the rule's fit ended on a bound or did not converge; its estimates were used"
    ),
}
MODEL_FALLBACKS = {
    "past_shortfall_years": (
        "with recruitment redrawn, some replicates could not supply the recorded catches"
    ),
    "unviable_years": (
        "in some replicates the stock cannot replace itself even unfished, so they keep their"
        " earlier reference points"
    ),
}
YEARLY_PARAMETERS = ("recruitment.residual.", "aggregating_proportion.")
SAME_AS = {"recruitment.unfished_biomass", "biology.natural_mortality", "recruitment.steepness"}


def fit_record(model: Model, fit: Conditioned) -> dict[str, Any]:
    """What reports say of a model's conditioning."""
    return {
        "description": model.keys.description,
        "spawning_unit": model.keys.assessment.spawning_unit if model.keys.assessment else "t",
        "method": fit.method,
        "warnings": fit.warnings,
        "estimates": [vars(row) for row in fit.estimates],
        "catch": sum(map(model.recorded_catch, model.catch)),
        **fit.pictures,
    }


def uncertain_quantities(fits: dict[str, Conditioned]) -> list[str]:
    """The headline quantities, and each parameter that is not one of them or of a single year."""
    names = ["k", "m", "h", "depletion", "msy"]
    for fit in fits.values():
        names += [
            name
            for name in fit.draws.quantities
            if "." in name and not name.startswith(YEARLY_PARAMETERS)
        ]
    return [name for name in dict.fromkeys(names) if name not in SAME_AS]


def table_texts(study: Study) -> dict[Path, str]:
    """The models' tables, but for workbooks and very large ones."""
    found = {}
    for model in (study.stock.model(), *study.models.values()):
        for key, name in walk(model.keys):
            if isinstance(name, str) and key.rpartition(".")[2] in PATH_KEYS:
                path = Path(os.path.normpath(study.stock.path.parent / name))
                if path not in found:
                    try:
                        found[path] = read_text(path, MOST_TOML_BYTES)
                    except InputError:
                        found[path] = "(not text, or over 1 MB)"
    return found


def study_text(study: Study) -> str:
    """Every file of the study, each under its path from the scenario."""
    parts, folder = [], study.path.absolute().parent
    for path, text in (study.texts | table_texts(study)).items():
        same_drive = path.absolute().drive == folder.drive
        name = Path(os.path.relpath(path, folder)).as_posix() if same_drive else path.name
        parts.append(f"# ==== {name} ====\n{text}")
    return "\n".join(parts)


def start_file(
    path: Path, study: Study, fits: dict[str, Conditioned], measures: list[Measure]
) -> ResultsWriter:
    keys, base = study.keys, study.stock.model()
    first = min(each.years[0] for each in (base, *study.models.values()))
    coordinates = {
        "operating_model": list(study.models),
        "procedure": list(study.procedures),
        "replicate": np.arange(keys.replicates),
        "year": study.years,
        "history_year": np.arange(min(first, base.catch_years[0]), keys.first_year),
        "series": list(base.indices) or ["none"],
        "quantity": uncertain_quantities(fits),
    }
    attributes = {
        "title": keys.title or study.path.stem,
        "stock": base.keys.title,
        "seed": keys.seed,
        "interval": keys.interval,
        "trajectories_kept": study.kept,
        "trade_off": as_json(keys.trade_off),
        "objectives": as_json([each.model_dump(exclude_none=True) for each in keys.objectives]),
        "versions": as_json(
            {"mse": __version__, **library_versions("numpy", "numba", "scipy", "casadi", "nutpie")}
        ),
        "settings": as_json(keys.model_dump(exclude_defaults=True, mode="json", fallback=repr)),
        "study": study_text(study),
    }
    writer = ResultsWriter(
        path,
        coordinates,
        attributes,
        base.keys.assessment.spawning_unit if base.keys.assessment else "t",
    )
    models, procedures = study.models.items(), study.procedures.values()
    for name, values, meaning in [
        ("weight", list(study.weights.values()), "The model's share of the reference set"),
        (
            "draws",
            [fits[name].draws.count for name, _ in models],
            "Replicate i starts from draw i modulo this",
        ),
        (
            "model_description",
            [model.keys.description for _, model in models],
            "What sets the model apart",
        ),
        (
            "conditioning",
            [as_json(fit_record(model, fits[name])) for name, model in models],
            "The fit, as JSON",
        ),
    ]:
        writer.label(name, "operating_model", values, meaning)
    writer.label(
        "procedure_description",
        "procedure",
        [each.description for each in procedures],
        "What the rule does",
    )
    writer.label(
        "sees_truth",
        "procedure",
        [each.sees_truth for each in procedures],
        "1 for a yardstick that cheats",
    )
    for name in ("index", "index_history"):
        writer.declare(name, VARIABLES[name])
    for each in measures:
        traits, summary = each.traits, "mean" if each.traits.probability else "median"
        variable = Variable(PAIR, traits.units, traits.label)
        writer.declare(
            each.name, variable, definition=each.definition, better=traits.better, summary=summary
        )
    return writer


class Assembly:
    def __init__(self, plan: Plan, runner: Runner, writer: ResultsWriter) -> None:
        self.plan, self.runner, self.writer, self.study = plan, runner, writer, plan.study
        self.years = range(self.study.keys.first_year, self.study.keys.last_year + 1)
        self.shifts = any(map(capacity_changes, self.study.models.values()))
        self.fallbacks: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self.yearly_counts: dict[tuple[Measure | str, tuple[int, int]], Any] = defaultdict(int)

    def block(self, model: str, procedure: str, batch: range) -> Block:
        for _ in range(20):
            if (
                block := self.plan.blocks.read(self.plan.key(model, procedure, batch), batch)
            ) is not None:
                return block
            self.plan.fill(self.runner, [(model, batch)])
        raise RunError("the cache keeps losing its files; is something else clearing it?")

    def add_batch(self, row: int, model: str, batch: range) -> None:
        write, shared, kept = (
            self.writer.write,
            self.block(model, SHARED, batch),
            self.plan.keeps(batch),
        )
        for name, values in shared.items():
            write(name, (row,), batch, values)
        for name in MODEL_FALLBACKS:
            self.fallbacks[name, SHARED][model] += int((shared[name] > 0).sum())
        if kept:
            draws, chosen = (
                self.plan.fits[model].draws,
                np.array(batch) % self.plan.fits[model].draws.count,
            )
            each = [
                draws.quantities.get(name, np.nan) for name in self.writer.coordinates["quantity"]
            ]
            write(
                "draw_value",
                (row,),
                batch,
                np.array([np.broadcast_to(one, draws.count)[chosen] for one in each]),
            )
        for column, procedure in enumerate(self.study.procedures):
            block = self.block(model, procedure, batch)
            if kept:
                block |= measure_all(
                    self.plan.measures, shared | block, self.years, self.study.last_tac
                )
                block["depletion"] = block["ssb"] / shared["ssb_unfished"]
                if self.shifts:
                    block["depletion_original"] = block["ssb"] / shared["ssb_unfished_original"]
            for name in COUNTS:
                self.fallbacks[name, procedure][model] += int(block[name].sum())
            for measure in self.plan.measures:
                if block[measure.name].ndim == 2:
                    self.add_yearly(measure, (row, column), batch, block.pop(measure.name))
                else:
                    self.fallbacks[measure.name, procedure][model] += int(
                        np.isnan(block[measure.name]).sum()
                    )
            for name, values in block.items():
                write(name, (row, column), batch, values)

    def add_yearly(
        self, measure: Measure, place: tuple[int, int], batch: range, values: Array
    ) -> None:
        name = measure.name + BY_YEAR
        if name not in self.writer.datasets:
            meaning = f"'{measure.name}' in each year; -1 outside its window"
            self.writer.declare(name, Variable((*PAIR, "year"), "1", meaning), np.int8)
        padded = np.full((len(self.years), len(batch)), -1, np.int8)
        padded[measure.years[0] - self.years[0] :][: len(values)] = values
        self.writer.write(name, place, batch, padded)
        self.yearly_counts[measure.name, place] += values.sum(axis=1)

    def settle_worst_years(self) -> None:
        """The worst year is only known once every replicate is in."""
        measures = {each.name: each for each in self.plan.measures}
        for (name, place), counts in self.yearly_counts.items():
            measure = measures[str(name)]
            worst = int(counts.argmax() if measure.traits.better == "lower" else counts.argmin())
            yearly = self.writer.datasets[measure.name + BY_YEAR]
            column = worst + measure.years[0] - self.years[0]
            for batch in self.plan.batches:
                # Whole rows: to pick one column out of the file costs a read for each replicate.
                rows = yearly[*place, batch.start : batch.stop]
                self.writer.write(measure.name, place, batch, rows[:, column].astype(float))

    def warnings(self) -> list[str]:
        by_text = defaultdict(list)
        for name, fit in self.plan.fits.items():
            for text in fit.warnings:
                by_text[text].append(name)
        found = [f"{', '.join(names)}: {text}" for text, names in by_text.items()]
        replicates = self.study.keys.replicates
        for (kind, procedure), counts in sorted(
            self.fallbacks.items(), key=lambda item: item[0][0]
        ):
            worst, most = counts.most_common(1)[0]
            if not most:
                continue
            if kind in FALLBACKS:
                each = replicates * len(self.years)
                share = f"{counts.total():,} of {each * len(counts):,} replicate-years"
                where = f" (most under {worst}: {most / each:.1%})" if len(counts) > 1 else ""
                found.append(f"{procedure}: in {share}{where}, {FALLBACKS[kind]}")
            elif procedure == SHARED:
                each_model = ", ".join(
                    f"{name} {count:,}" for name, count in counts.items() if count
                )
                found.append(f"{MODEL_FALLBACKS[kind]}: {each_model}")
            else:
                found.append(
                    f"{procedure}: '{kind}' is NaN in {counts.total():,} replicates, which its"
                    " summaries leave out"
                )
        return found


def assemble(path: Path, plan: Plan, runner: Runner) -> None:
    with closing(start_file(path, plan.study, plan.fits, plan.measures)) as writer:
        assembly = Assembly(plan, runner, writer)
        for row, model in enumerate(plan.study.models):
            for batch in plan.batches:
                assembly.add_batch(row, model, batch)
        assembly.settle_worst_years()
        writer.file.attrs["warnings"] = as_json(assembly.warnings())
