"""Conditions a stock's models, with the diagnostics that were asked for."""

import os
from collections import Counter
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Self

import pandas as pd

from mse.conditioning.cached import condition_all
from mse.conditioning.estimates import Estimate, Kind
from mse.errors import InputError
from mse.inputs.checks.doubts import model_doubts, repeated_variants
from mse.inputs.model import Model
from mse.inputs.schema.data_keys import Conditioning
from mse.inputs.stock import load_stock
from mse.inputs.toml_files import validate
from mse.reporting.exports import assessment_table, table_of_fits, write_csv
from mse.results.file import as_plain
from mse.results.fit_records import Fit, Fits
from mse.runtime.cluster.dispatch import Job
from mse.runtime.output import publishing
from mse.runtime.runner import Runner
from mse.workflow.run.outlines import fit_record

if TYPE_CHECKING:
    from distributed import Client

DIAGNOSTICS = ("profile", "retrospective", "jitter")


def fit(
    stock: str | os.PathLike[str],
    *,
    variants: Iterable[str] = (),
    out: str | os.PathLike[str] | None = None,
    method: str | None = None,
    draws: int | None = None,
    profile: Iterable[str] = (),
    retrospective: int = 0,
    jitter: int = 0,
    workers: int | None = None,
    client: "Client | str | None" = None,
    report: bool = True,
    progress: bool = False,
) -> pd.DataFrame:
    """Condition a stock's models (by default, all) and return the table of assessment.csv.

    `method` and `draws` replace the model's own. The table's `attrs["fits"]` has each model's
    warnings and diagnostics.
    """
    loaded = load_stock(stock)
    names = [variants] if isinstance(variants, str) else list(variants)
    models = loaded.models(names or loaded.variants)
    repeats = repeated_variants(loaded.model(), models)
    models = {name: with_conditioning(model, method, draws) for name, model in models.items()}
    profiled = [profile] if isinstance(profile, str) else list(profile)
    if not (0 <= retrospective <= 100 and 0 <= jitter <= 10_000):
        raise InputError(
            "expected a retrospective of 0 to 100 years, and 0 to 10,000 jittered starts"
        )
    expected = ["assessment.csv", "history.csv", *(["report.html"] if report else [])]
    with nullcontext() if out is None else publishing(Path(out), "fit", expected) as staging:
        with Runner(workers, client, progress=progress) as runner:
            found = condition_all(models, runner)
            fits: Fits = {}
            for name, model in models.items():
                fits[name] = as_plain(fit_record(model, found[name]))
                fits[name]["history"] = [vars(row) for row in found[name].history]
                doubts = model_doubts(model)
                if name in repeats:
                    doubts.append(repeats[name])
                fits[name]["warnings"] = list(dict.fromkeys([*doubts, *fits[name]["warnings"]]))
            if profiled or retrospective or jitter:
                diagnose(models, fits, runner, profiled, retrospective, jitter)
        table = assessment_table(fits)
        if staging:
            title = loaded.model().keys.title or loaded.path.parent.name
            write_files(staging, table, fits, title, report)
    table.attrs["fits"] = Attached(fits)
    return table


class Attached(dict[str, Fit]):
    """Fits in a table's `attrs`, which are too large for pandas to copy deeply at every step."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


def with_conditioning(model: Model, method: str | None, draws: int | None) -> Model:
    given = {"method": method, "draws": draws}
    settings = {key: value for key, value in given.items() if value is not None}
    if not settings:
        return model
    from_priors = model.keys.conditioning.method == "priors"
    if model.keys.state_space:
        if method not in (None, "normal", "best_fit"):
            raise InputError(f"{model.where}: method: with [state_space], normal or best_fit")
    elif method is not None and (model.assessment or from_priors != (method == "priors")):
        raise InputError(
            f"{model.where}: method: only a fitted model can change to another way of fitting"
        )
    keys = model.keys.conditioning.model_dump(exclude_unset=True) | settings
    return model.changed(conditioning=validate(Conditioning, keys, "options"))


def diagnose(
    models: dict[str, Model],
    fits: Fits,
    runner: Runner,
    profiled: list[str],
    peels: int,
    starts: int,
) -> None:
    from mse.conditioning import diagnostics, state_space_diagnostics

    jobs: dict[tuple[str, str, str | int], Job] = {}
    for name, model in models.items():
        if fits[name]["method"] in ("priors", "imported"):
            raise InputError(
                f"{model.where}: profiles, retrospectives and jitter need a fitted model"
            )
        own = state_space_diagnostics if model.keys.state_space else diagnostics
        for parameter in profiled:
            jobs[name, "profile", parameter] = own.profile, model, parameter
        for years in range(peels + 1) if peels else ():
            jobs[name, "retrospective", years] = own.peel, model, years
        if starts:
            jobs[name, "jitter", 0] = own.jitter, model, starts
    results = dict(runner.run("Diagnosing", jobs))
    for name, kind, each in jobs:
        fits[name].setdefault(kind, []).extend(as_plain(results[name, kind, each]))
    for record in fits.values():
        columns = record["retrospective"][0] if peels else {}
        for quantity in (name for name in columns if name not in ("peel", "year", "converged")):
            rho = diagnostics.mohns_rho(record["retrospective"], quantity)
            row = Estimate(f"mohns_rho_{quantity}", rho, kind=Kind.MOHNS_RHO, subject=quantity)
            record["estimates"].append(as_plain(row))
        if not all(row["converged"] for row in record.get("retrospective", [])):
            record["warnings"].append(
                "a retrospective fit did not converge, so there is no Mohn's rho"
            )
        verdicts = Counter(row["verdict"] for row in record.get("jitter", []))
        if set(verdicts) - {"same mode"}:
            counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items())
            record["warnings"].append(f"of {starts} jittered starts: {counts}")


def write_files(folder: Path, table: pd.DataFrame, fits: Fits, title: str, report: bool) -> None:
    write_csv(table, folder / "assessment.csv")
    for kind in ("history", *DIAGNOSTICS):
        if len(rows := table_of_fits(fits, kind)):
            write_csv(rows, folder / f"{kind}.csv")
    if report:
        from mse.reporting.page.fit_report import write_fit_report

        write_fit_report(title, fits, folder)
