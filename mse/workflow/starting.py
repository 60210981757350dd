"""Starts a study's folder, from a shipped study or around the user's own tables."""

import json
import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import jinja2
import numpy as np

from mse.errors import InputError, Problems, suggestion
from mse.inputs.content import content_folder, shipped_procedures, shipped_stocks
from mse.inputs.schema.future_keys import STILL_RUNNING, usual_sampling
from mse.inputs.schema.json_schemas import schemas
from mse.inputs.schema.stock_keys import TONNES
from mse.inputs.stock import LOGNORMAL_ZERO, load_stock
from mse.inputs.tables.table_reports import TableReport
from mse.inputs.tables.yearly import Series, YearlyTable
from mse.inputs.toml_files import Toml, read_toml
from mse.management.record_tables import fleet_catches
from mse.runtime.new_files import new_files

PathLike = str | os.PathLike[str]
CATCH_RATES = re.compile(r"cpue|lpue|catch_rate")


@dataclass(frozen=True)
class Started:
    """A new study's scenario, and the reports on the user's tables."""

    scenario: Path
    reports: list[TableReport]


def new(
    folder: PathLike,
    *,
    stock: str | None = None,
    catch: PathLike | None = None,
    indices: PathLike | None = None,
    catch_unit: str = "t",
    decimal_mark: str | None = None,
) -> Started:
    """Write a study into `folder`. No file is ever replaced."""
    if (stock is None) == (catch is None) or (indices and stock):
        raise InputError(
            f"expected either --from with one of {', '.join(shipped_studies())}; or --catch, with"
            " --indices if you have them"
        )
    if catch_unit not in ("kg", "t", "kt"):
        raise InputError(f"catch_unit: expected kg, t or kt, found {catch_unit!r}")
    with new_files(Path(folder)) as draft:
        if catch is None:
            started = Started(copy_shipped(str(stock), draft), [])
        else:
            title = Path(folder).resolve().name
            series = Path(indices) if indices else None
            started = around_tables(title, Path(catch), series, catch_unit, decimal_mark, draft)
        (draft / "schemas").mkdir()
        for name, schema in schemas().items():
            text = json.dumps(schema, indent=1)
            (draft / "schemas" / f"{name}.json").write_text(text, encoding="utf-8")
    return Started(Path(folder) / started.scenario.relative_to(draft), started.reports)


def copy_shipped(name: str, draft: Path) -> Path:
    """Copy a shipped stock with its scenarios, or a scenario of several stocks with those."""
    stocks, studies = shipped_stocks(), shipped_studies()
    if name not in studies:
        raise InputError(f"no shipped stock '{name}'; {suggestion(name, studies)}")
    for stock in stocks_in(read_toml(studies[name][0])[0]):
        own = draft / "operating_models" / stock
        shutil.copytree(stocks[stock].parent, own)
        for path, text in load_stock(stocks[stock]).texts.items():
            is_own = path.parent.name == stock
            schema = f"#:schema {'../../' if is_own else '../'}schemas/model.json\n"
            copy = (own if is_own else own.parent) / path.name
            copy.write_text(schema + text, encoding="utf-8")
    compiled = shutil.ignore_patterns("__pycache__")
    shutil.copytree(content_folder("procedures"), draft / "procedures", ignore=compiled)
    (draft / "scenarios").mkdir()
    # By path, so that editing a copy takes effect.
    shipped = re.compile(rf'\buse = "({"|".join(shipped_procedures())})"')
    for path in studies[name]:
        text = shipped.sub(r'use = "../procedures/\1.py:\1"', read_toml(path)[1])
        copy = draft / "scenarios" / path.name
        copy.write_text(f"#:schema ../schemas/scenario.json\n{text}", encoding="utf-8")
    # The one to suggest for `mse run` is not one that is meant for `mse monitoring`.
    first = min(studies[name], key=lambda path: "monitoring" in read_toml(path)[0])
    return draft / "scenarios" / first.name


def stocks_in(scenario: Toml) -> list[str]:
    """The shipped stocks that a shipped scenario uses."""
    several = [each["path"] for each in scenario.get("stocks", {}).values()]
    return [Path(each).name for each in several or [scenario["stock"]]]


def shipped_studies() -> dict[str, list[Path]]:
    """The scenarios of each shipped stock; one of several stocks stands under its own name."""
    found: dict[str, list[Path]] = {}
    for path in sorted(content_folder("scenarios").glob("*.toml")):
        first, *others = stocks_in(read_toml(path)[0])
        found.setdefault(path.stem if others else first, []).append(path)
    return dict(sorted(found.items()))


def around_tables(
    title: str, catch: Path, indices: Path | None, unit: str, decimal_mark: str | None, draft: Path
) -> Started:
    problems = Problems()
    series = dict[str, Series]()
    with problems.gathered():
        catch_table = YearlyTable(catch, problems, decimal_mark)
        years, fleets = fleet_catches(catch_table)
    with problems.gathered():
        if indices:
            table = YearlyTable(indices, problems, decimal_mark)
            series = {name: table.series(name, zero=LOGNORMAL_ZERO) for name in table.index_names()}
    problems.raise_any()
    reports = [catch_table.report()]
    if indices:
        reports.append(table.report(takes_errors=True))
    total = TONNES[unit] * sum(fleets.values(), np.zeros(1))
    last = int(years[-1])
    if not total.any():
        raise InputError(f"{catch}: expected some catch above 0")
    given = {kind: path for kind, path in (("catch", catch), ("indices", indices)) if path}
    files = {kind: f"{kind}{path.suffix.lower()}" for kind, path in given.items()}
    described = [describe_series(name, each, list(fleets), last) for name, each in series.items()]
    first_observed = min((int(each.years[0]) for each in series.values()), default=last)
    values = files | {
        "title": title,
        "catch_unit": unit,
        "decimal_mark": decimal_mark,
        "ignored": [name for name in catch_table.names() if name not in fleets],
        "fleets": list(fleets),
        "series": described,
        "goes_on": any(each["goes_on"] for each in described),
        "first_year": int(years[0]),
        "last_year": last,
        "residual_years": (
            [max(int(years[0]) + 1, first_observed - 10), last]
            if series and len(years) > 1
            else None
        ),
        "largest": f"{total.max():,.6g}",
        "least_k": rounded(total.max() / 2),
        "most_k": rounded(200 * total.max()),
        "recent": rounded(total[-3:].mean()),
    }
    (stock := draft / "stock").mkdir()
    for kind, path in given.items():
        shutil.copyfile(path, stock / files[kind])
    for path in (stock / "model.toml", draft / "scenario.toml"):
        text = templates().get_template(f"{path.name}.jinja").render(values)
        path.write_text(text, encoding="utf-8")
    return Started(draft / "scenario.toml", reports)


def describe_series(
    name: str, series: Series, fleets: list[str], last_year: int
) -> dict[str, object]:
    sampling = usual_sampling(series.years)
    return {
        "name": name,
        "sampling": ", ".join(f"{key} = {each}" for key, each in sampling.items()),
        "is_survey": not CATCH_RATES.search(name),
        "fleet": next((fleet for fleet in fleets if fleet in name), fleets[0]),
        "has_cvs": bool(np.isfinite(series.cvs).all()),
        "goes_on": last_year - series.years[-1] < STILL_RUNNING,
    }


def rounded(value: float) -> float:
    short = float(f"{value:.3g}")
    return int(short) if short.is_integer() else short


def templates() -> jinja2.Environment:
    def toml(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)

    def inline(table: dict[str, object]) -> str:
        pairs = ", ".join(f"{key} = {toml(value)}" for key, value in table.items())
        return f"{{ {pairs} }}" if pairs else "{}"

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.workflow"), trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters |= {
        "toml": toml,
        "inline": inline,
        "key": lambda name: name if re.fullmatch(r"[\w-]+", name, re.ASCII) else toml(name),
    }
    return environment
