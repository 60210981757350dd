"""A variant is a few keys laid over the base model; a model can extend a shared file."""

import copy
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from mse.errors import InputError, suggestion
from mse.inputs.schema.parameters import FAMILIES, LENGTH_FORMS, AgeForm, Distribution
from mse.inputs.toml_files import Toml, read_toml

BASE = "base"
FORMS = {*FAMILIES, "column", "knife_edge", "age_50", "alpha"}
VALUE_KEYS = {*Distribution.model_fields, *AgeForm.model_fields}
# Tables whose keys are the user's own names, which may be "alpha" or "normal".
NAMED = {"parameters", "variants", "fleets", "indices", "compositions", "selectivity", "blocks"}
NAMED |= {"tac_split", "retention", "procedures", "reference", "numbers_at_age", "series"}
NAMED |= {"areas", "groups", "factors", "stocks", "quotas", "prices", "summed_indices"}
LEVEL = re.compile(r"[\w.+-]+")
PATH_KEYS = {"catch", "indices", "tacs", "table", "file", "draws", "stock", "fleets"}
MOST_DEPTH = 20


def overlay(base: Toml, changes: Toml, key: str = "") -> Toml:
    """`changes` laid over `base`, key by key.

    A distribution is replaced whole, and so is a form at age or length by one of another kind.
    """
    old, new = FORMS & set(base), FORMS & set(changes)
    is_value = key and key not in NAMED and set(base) <= VALUE_KEYS and old and new
    if key in ("at_length", "retention_at_length"):
        old, new = (set(LENGTH_FORMS) & set(each) for each in (base, changes))
        is_value = old and new
    merged = {} if is_value and (old != new or new & set(FAMILIES)) else dict(base)
    for name, value in changes.items():
        nested = isinstance(value, dict) and isinstance(merged.get(name), dict)
        merged[name] = overlay(merged[name], value, name) if nested else value
    return merged


def read_definition(path: Path, depth: int = 0) -> tuple[Toml, dict[Path, str]]:
    """A model file's keys over those of the file that it extends, and the files' texts."""
    content, text = read_toml(path)
    parent = content.pop("extends", None)
    if parent is None:
        return content, {path: text}
    if not isinstance(parent, str) or depth > MOST_DEPTH:
        raise InputError(f"{path}: extends: expected the path of another file, with no circle")
    inherited, texts = read_definition(Path(os.path.normpath(path.parent / parent)), depth + 1)
    inherited = relocated(inherited, Path(parent).parent)
    return without_removed(overlay(inherited, content), str(path)), {**texts, path: text}


def relocated(content: Toml, folder: Path) -> Toml:
    """The keys with `folder` before each path, since paths start at the file that names them."""
    moved = dict(content)
    for key, value in content.items():
        if isinstance(value, dict):
            moved[key] = relocated(value, folder)
        elif isinstance(value, str) and key in PATH_KEYS:
            moved[key] = (folder / value).as_posix()
    return moved


def names_in(content: Toml, key: str, where: str) -> list[str]:
    names = content.pop(key, [])
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{where}: {key}: expected a list of names")
    return names


def without_removed(content: Toml, where: str) -> Toml:
    content = copy.deepcopy(content)
    for key in names_in(content, "remove", where):
        # A variant's name can hold dots itself.
        parts = key.split(".", 1) if key.startswith("variants.") else key.split(".")
        table = content
        for depth, part in enumerate(parts, 1):
            if not isinstance(table, dict) or part not in table:
                hint = suggestion(part, table if isinstance(table, dict) else [])
                raise InputError(f"{where}: remove: there is no key '{key}'; {hint}")
            table = table.pop(part) if depth == len(parts) else table[part]
    return content


def variant_tables(definition: Toml, path: Path) -> dict[str, Toml]:
    variants = definition.get("variants", {})
    if not isinstance(variants, dict) or not all(isinstance(v, dict) for v in variants.values()):
        raise InputError(f"{path}: variants: expected tables such as [variants.low_steepness]")
    if BASE in variants:
        raise InputError(f"{path}: variants.{BASE}: that name is the model itself; choose another")
    return {BASE: {}, **variants}


def factor_tables(definition: Toml, path: Path) -> dict[str, dict[str, Toml]]:
    """Each factor's levels, which are overlays with a weight."""
    factors = definition.get("factors", {})
    if not isinstance(factors, dict):
        raise InputError(f"{path}: factors: expected tables such as [factors.steepness]")
    for name, levels in factors.items():
        where = f"{path}: factors.{name}"
        if not (name.isidentifier() and name.isascii()):
            raise InputError(f"{where}: expected a name of letters, digits and _")
        if not (isinstance(levels, dict) and levels):
            raise InputError(f"{where}: expected its levels, such as low = {{ weight = 1 }}")
        for level, keys in levels.items():
            if not (isinstance(keys, dict) and LEVEL.fullmatch(level)):
                raise InputError(f"{where}.{level}: expected a table of keys, under a plain name")
            if not (type(weight := keys.get("weight", 1)) in (int, float) and 0 < weight < 1e300):
                raise InputError(f"{where}.{level}.weight: expected a number above 0")
    return factors


def combination_name(levels: Mapping[str, str]) -> str:
    """The name of the model that has these levels, by factor."""
    return ", ".join(f"{factor}={level}" for factor, level in levels.items())


def levels_in(name: str) -> dict[str, str]:
    """The levels, by factor, that a name spells out; none if it is not a combination's."""
    pairs = [part.strip().split("=") for part in name.split(",")]
    return dict(pairs) if all(len(each) == 2 for each in pairs) else {}


def keys_set(changes: Toml, start: str = "") -> Iterator[str]:
    for key, value in changes.items():
        if isinstance(value, dict) and value and not FORMS & set(value):
            yield from keys_set(value, f"{start}{key}.")
        else:
            yield start + key


def combination_content(
    base: Toml, factors: dict[str, dict[str, Toml]], name: str, path: Path
) -> Toml:
    content, owners, descriptions = base, dict[str, str](), []
    for factor, level in levels_in(name).items():
        if factor not in factors:
            raise InputError(f"{path}: no factor '{factor}'; {suggestion(factor, factors)}")
        if level not in factors[factor]:
            hint = suggestion(level, factors[factor])
            raise InputError(f"{path}: factors.{factor}: no level '{level}'; {hint}")
        changes = {key: each for key, each in factors[factor][level].items() if key != "weight"}
        descriptions.append(str(changes.pop("description", "")))
        for key in set(keys_set(changes)) - {"remove"}:
            if owners.setdefault(key, factor) != factor:
                raise InputError(f"{path}: the factors {owners[key]} and {factor} both set {key}")
        content = without_removed(overlay(content, changes), f"{path}: factors.{factor}.{level}")
    return content | {"description": "; ".join(filter(None, descriptions))}


def model_content(definition: Toml, name: str, path: Path) -> Toml:
    """The keys of a stock's variant, or of a combination of its factors' levels."""
    plain = {key: each for key, each in definition.items() if key != "factors"}
    if name in variant_tables(definition, path) or not levels_in(name):
        return variant_content(plain, name, path)
    base = variant_content(plain, BASE, path)
    return combination_content(base, factor_tables(definition, path), name, path)


def variant_content(definition: Toml, name: str, path: Path) -> Toml:
    variants = variant_tables(definition, path)
    base = {key: each for key, each in definition.items() if key != "variants"}
    applied: set[str] = set()

    def apply(content: Toml, name: str, depth: int) -> Toml:
        if name in applied:  # An ancestor of two parents must not undo the first one's changes.
            return content
        if name not in variants:
            raise InputError(f"{path}: no variant '{name}'; {suggestion(name, variants)}")
        where, changes = f"{path}, variant {name}", dict(variants[name])
        if depth > MOST_DEPTH:
            raise InputError(f"{where}: based_on: the variants name each other in a circle")
        for parent in names_in(changes, "based_on", where):
            content = apply(content, parent, depth + 1)
        applied.add(name)
        if name != BASE:
            changes.setdefault("description", "")
        return without_removed(overlay(content, changes), where)

    return apply(base, name, 0)
