"""What a Stock Synthesis model is made of, and whether we can take it."""

import math
import re
from dataclasses import dataclass

import pandas as pd

from mse.errors import InputError
from mse.importing.ss3_report import Report, number
from mse.inputs.tables.cells import column_name
from mse.inputs.toml_files import Toml

CURVES = {
    2: "Ricker",
    3: "Beverton-Holt",
    4: "constant recruitment",
    5: "hockey stick",
    6: "Beverton-Holt with a flat top",
    7: "survivorship",
    8: "Shepherd",
    9: "Ricker-power",
}


@dataclass(frozen=True)
class Source:
    """A fleet or a survey."""

    number: int
    name: str
    index_units: int
    index_error: int


def refuse_unsupported(report: Report, numbers: pd.DataFrame) -> None:
    kinds = {
        "area": "areas",
        "seas": "seasons",
        "bio_pattern": "growth patterns",
        "platoon": "platoons",
        "settlement": "settlement events",
        "birthseas": "birth seasons",
    }
    found = [
        f"{count} {what}"
        for key, what in kinds.items()
        if key in numbers and (count := numbers[key].nunique()) > 1
    ]
    if found:
        raise InputError(
            f"{report.path}: the model has {', '.join(found)}; the import takes one of each"
        )


def sources(report: Report) -> list[Source]:
    if report.version == "3.24":
        labels = (
            "fleet_names",
            "Survey_units(0=num;1=bio;2=F)",
            "Survey_error(-1=normal;0=lognorm;>0=df_T)",
        )
        columns = [report.words(label) for label in labels]
    else:
        header = ["Fleet", "fleet_type"]
        starts = [at for at, words in enumerate(report.lines) if words[:2] == header]
        rows = report.rows_from(starts[0] + 1, 9) if starts else []
        columns = [[row[at] for row in rows] for at in (8, 6, 7)]
    if not columns[0] or len({*map(len, columns)}) > 1:
        raise InputError(f"{report.path}: DEFINITIONS does not list the fleets")
    names = [re.sub(r"\W", "_", column_name(name)) for name in columns[0]]
    names = [re.sub(r"_(cv|se)$", r"\1", name) for name in names]
    found = []
    for at, (name, units, error) in enumerate(zip(names, *columns[1:], strict=True), 1):
        clashes = names.count(name) > 1 or name in ("year", "total")
        found.append(Source(at, f"{name}_{at}" if clashes else name, int(units), int(error)))
    return found


def stock_recruit(report: Report) -> Toml:
    """The keys of [recruitment]."""
    lines = report.section("SPAWN_RECRUIT", 16)
    if "Function:" in lines[0]:
        code, shape = number(lines[0][lines[0].index("Function:") + 1]), number(lines[2][0])
        sigma = next((number(words[0]) for words in lines if words[1:2] == ["sigmaR"]), math.nan)
    else:
        listed = [words for words in lines if words[:1] == ["#"] and len(words) > 3]
        code, shape = number(lines[1][0]), number(listed[1][3])
        sigma = next((number(words[3]) for words in listed if words[2] == "SR_sigmaR"), math.nan)
    if code not in (2, 3):
        name = CURVES.get(int(code), "unknown") if code == code else "unknown"
        raise InputError(
            f"{report.path}: its stock-recruit curve is {name} (code {code:g}); the import takes"
            " Beverton-Holt and Ricker"
        )
    rho = [words[2] for words in report.lines if words[1:2] == ["SR_autocorr"] and len(words) > 2]
    return {
        "curve": "beverton_holt" if code == 3 else "ricker",
        # Its Ricker curve is R/R0 = x exp(shape (1 − x)).
        "steepness": shape if code == 3 else 0.2 * math.exp(0.8 * shape),
        "unfished_biomass": report.value("SSB_Virgin", "SPB_Virgin"),
        "sigma": sigma,
        "autocorrelation": number(rho[0]) if rho else 0.0,
    }
