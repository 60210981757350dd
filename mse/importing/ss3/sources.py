"""A Stock Synthesis model's fleets and surveys."""

import re
from dataclasses import dataclass

from mse.errors import InputError
from mse.importing.ss3.report import Report, number
from mse.inputs.tables.cells import column_name

PREDATOR = 4


@dataclass(frozen=True)
class Source:
    """A fleet or a survey."""

    number: int
    name: str
    kind: int
    spans_season: bool  # whether its index is of the whole season, as its catch is
    area: int  # from 0
    index_units: int
    index_error: int


def listed(report: Report) -> list[tuple[str, ...]]:
    """Each one's name, kind, timing, area, and its index's units and error, as text."""
    names = report.words("fleet_names")
    if report.version == "3.24":
        ones = ["1"] * len(names)
        units = report.words("Survey_units(0=num;1=bio;2=F)")
        errors = report.words("Survey_error(-1=normal;0=lognorm;>0=df_T)")
        areas = report.words("fleet_area") or ones
        return list(zip(names, ones, ones, areas, units, errors, strict=True))
    if starts := report.starting("Fleet fleet_type"):
        return [(row[8], *row[1:4], *row[6:8]) for row in report.rows_from(starts[0] + 1, 9)]
    if starts := report.starting("#_rows are fleets"):  # The first versions do not label these.
        rows = report.rows_from(starts[0] + 1, 16)
        rows = [row[: row.index("#") if "#" in row else row.index("")] for row in rows]
        return [(name, *row[:3], *row[-2:]) for name, row in zip(names, rows, strict=False)]
    return []


def sources(report: Report) -> list[Source]:
    if not (rows := listed(report)):
        raise InputError(f"{report.path}: DEFINITIONS does not list the fleets")
    names = [re.sub(r"\W", "_", column_name(row[0])) for row in rows]
    names = [re.sub(r"_(cv|se)$", r"\1", name) for name in names]
    found = []
    for at, (name, row) in enumerate(zip(names, rows, strict=True), 1):
        kind, timing, area, units, error = map(number, row[1:])
        own = f"{name}_{at}" if names.count(name) > 1 or name in ("year", "total") else name
        place = max(int(area) - 1, 0)
        found.append(Source(at, own, int(kind), timing < 0, place, int(units), int(error)))
    return found
