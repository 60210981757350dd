"""Estimates biomass from a swept-area survey."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.inputs.variants import BASE
from mse.reporting.exports import write_csv
from mse.runtime.output import publishing
from mse.workflow.swept_area.estimate import Biomass, estimate_biomass
from mse.workflow.swept_area.survey import WHOLE, Survey, load_surveys

COLUMNS = ["case", "zone", "baseline", "baseline_cv", "lower", "median", "upper", "mean", "cv"]
DRIVER_COLUMNS = ["case", "source", "share_of_variance"]
STRATUM_COLUMNS = ["case", "stratum", "zone", "biomass", "cv"]


def biomass(
    file: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None
) -> pd.DataFrame:
    """The stratified estimate and the bias-corrected distribution, for each variant and zone.

    With `out`, the tables, the draws and a figure are written there. The table's `attrs["drivers"]`
    has each source's share of the variance, and `attrs["not_read"]` what the tables held besides.
    """
    surveys = load_surveys(file)
    found = {name: estimate_biomass(survey) for name, survey in surveys.items()}
    rows = []
    for name, each in found.items():
        tail = (1 - surveys[name].keys.interval) / 2
        for zone, draws in each.draws.items():
            cv = draws.std() / draws.mean() if draws.any() else 0.0
            quantiles = np.quantile(draws, [tail, 0.5, 1 - tail])
            rows.append([name, zone, *each.baseline[zone], *quantiles, draws.mean(), cv])
    table = pd.DataFrame(rows, columns=COLUMNS)
    table.attrs = {
        "drivers": {name: each.drivers for name, each in found.items()},
        "interval": {name: each.keys.interval for name, each in surveys.items()},
    }
    for kind in ("warnings", "not_read"):
        texts = (text for each in surveys.values() for text in getattr(each, kind))
        table.attrs[kind] = list(dict.fromkeys(texts))
    if out is not None:
        with publishing(Path(out), "biomass", ["biomass.csv", "draws.csv"]) as staging:
            write_files(staging, table, surveys, found)
    return table


def write_files(
    folder: Path, table: pd.DataFrame, surveys: dict[str, Survey], found: dict[str, Biomass]
) -> None:
    from mse.workflow.swept_area.figure import save_biomass_figure

    write_csv(table, folder / "biomass.csv")
    drivers, strata = [], []
    for name, each in found.items():
        drivers += [[name, *row] for row in each.drivers.items()]
        rows = zip(surveys[name].strata, surveys[name].zones, *each.strata, strict=True)
        strata += [[name, *row] for row in rows]
    write_csv(pd.DataFrame(drivers, columns=DRIVER_COLUMNS), folder / "drivers.csv")
    write_csv(pd.DataFrame(strata, columns=STRATUM_COLUMNS), folder / "stratum_estimates.csv")
    for name, each in found.items():
        for zone, draws in each.draws.items():
            parts = ["draws"] if name == BASE else ["draws", name]
            if zone != WHOLE:
                parts.append(zone)
            path = folder / (re.sub(r"[^\w.-]", "_", "_".join(parts))[:100] + ".csv")
            if path.exists():
                raise InputError(
                    f"two variants or zones would both be written to {path.name}; rename one"
                )
            rounded = [float(f"{value:.6g}") for value in draws]
            write_csv(pd.DataFrame({"draw": np.arange(len(draws)) + 1, "value": rounded}), path)
    save_biomass_figure(surveys[BASE].keys.title, found, folder / "biomass.png")
