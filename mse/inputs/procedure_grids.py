"""Writes out a scenario's procedures: those based on another, and each member of a grid."""

import itertools
import math
from pathlib import Path

from mse.errors import InputError, suggestion
from mse.inputs import bounds
from mse.inputs.toml_files import Toml
from mse.inputs.variants import overlay, without_removed


def on_its_own(table: Toml) -> Toml:
    """A procedure's table as the start of a new one, which is no member of its grid."""
    return {key: each for key, each in table.items() if key != "member_of"}


def inherited(tables: Toml, name: str, where: str, depth: int = 0) -> Toml:
    """A procedure's keys, over those of the one that it is based on."""
    table = tables[name]
    if not isinstance(table, dict) or "based_on" not in table:
        return table
    own = dict(table)
    parent = own.pop("based_on")
    if not (isinstance(parent, str) and isinstance(tables.get(parent), dict)) or depth > len(
        tables
    ):
        hint = suggestion(str(parent), tables)
        raise InputError(f"{where}.based_on: expected another procedure, with no circle; {hint}")
    return without_removed(
        overlay(on_its_own(inherited(tables, parent, where, depth + 1)), own), where
    )


def expand_grids(content: Toml, path: Path) -> Toml:
    """A scenario's content, with every procedure written out in full."""
    tables = content.get("procedures")
    if not isinstance(tables, dict):
        return content
    expanded: Toml = {}
    for name in tables:
        where = f"{path}: procedures.{name}"
        table = inherited(tables, name, where)
        grids = {
            (part, key): value["grid"]
            for part in ("parameters", "limits")
            if isinstance(table, dict) and isinstance(table.get(part), dict)
            for key, value in table[part].items()
            if isinstance(value, dict) and list(value) == ["grid"]
        }
        if not all(isinstance(values, list) and values for values in grids.values()):
            raise InputError(f"{where}: a grid must be a list of values")
        if len(expanded) + math.prod(map(len, grids.values())) > bounds.MOST_PROCEDURES:
            raise InputError(f"{where}: the limit is {bounds.MOST_PROCEDURES} procedures")
        for values in itertools.product(*grids.values()):
            member, settings = table, dict(zip(grids, values, strict=True))
            for (part, key), value in settings.items():
                member = {**member, part: {**member[part], key: value}}
            label = ", ".join(f"{key}={value}" for (_, key), value in settings.items())
            if (full := f"{name} ({label})" if grids else name) in expanded:
                raise InputError(f"{where}: '{full}' appears twice")
            expanded[full] = {"member_of": name} | member if grids else member
    return {**content, "procedures": expanded}
