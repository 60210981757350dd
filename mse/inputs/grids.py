"""A reference set that is a grid: of a model's factors, or of the variants in a table."""

import itertools
import math
import random
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, Problems, suggestion
from mse.inputs import bounds
from mse.inputs.fishery.stocks import Stocks
from mse.inputs.schema.scenario_keys import OperatingModels
from mse.inputs.tables.numerals import is_number
from mse.inputs.tables.sheets import Sheet, read_sheet
from mse.inputs.variants import combination_name, levels_in

TRIES = 1000  # at a balanced fraction
LIKE_WEIGHT = re.compile(r"(\w*_)?(weig?ht\w*|wg?ts?|w|prob\w*|plausibility)")


@dataclass(frozen=True)
class ReferenceSet:
    """Each of these is by the model's name."""

    weights: dict[str, float]
    levels: dict[str, dict[str, str]]  # by factor
    nll: dict[str, float] = field(default_factory=dict)  # if a table gives it


def reference_set(keys: OperatingModels, stock: Stocks, path: Path) -> ReferenceSet:
    where = f"{path}: operating_models"
    if keys.table:
        whole = read_levels(path.parent / keys.table, stock)
        if "reference" not in keys.model_fields_set:
            return whole
        if lacking := [name for name in keys.reference if name not in whole.levels]:
            raise InputError(f"{where}.reference: '{lacking[0]}' is not in {keys.table}")
        return ReferenceSet(
            keys.reference, {it: whole.levels[it] for it in keys.reference}, whole.nll
        )
    if not keys.factors:
        own = [name for name in keys.reference if name not in stock.variants]
        return ReferenceSet(keys.reference, {name: levels_in(name) for name in own})
    weights, levels = {}, {}
    for each in combinations(keys, stock, where):
        levels[name := combination_name(each)] = each
        weights[name] = math.prod(
            stock.factors[key][it].get("weight", 1.0) for key, it in each.items()
        )
    return ReferenceSet(weights, levels)


def combinations(keys: OperatingModels, stock: Stocks, where: str) -> list[dict[str, str]]:
    factors = stock.factors
    for name in (name for name in keys.factors if name not in factors):
        raise InputError(f"{where}.factors: the model has no '{name}'; {suggestion(name, factors)}")
    levels = {name: list(factors[name]) for name in keys.factors}
    sizes = [len(each) for each in levels.values()]
    if math.prod(sizes) > min(bounds.MOST_MODELS * keys.fraction, bounds.MOST_COMBINATIONS):
        raise InputError(
            f"{where}.factors: {math.prod(sizes):,} combinations; the limit is"
            f" {bounds.MOST_MODELS:,}, or {bounds.MOST_COMBINATIONS:,} before a fraction is taken"
        )
    rows = np.array([*itertools.product(*map(range, sizes))])
    if keys.fraction > 1:
        rows = balanced_fraction(rows, sizes, keys.fraction, where)
    found = [{name: levels[name][at] for name, at in zip(levels, row, strict=True)} for row in rows]
    for unwanted in keys.leave_out:
        kept = [each for each in found if not unwanted.items() <= each.items()]
        if len(kept) == len(found):
            raise InputError(f"{where}.leave_out: no combination has {combination_name(unwanted)}")
        found = kept
    if not found:
        raise InputError(f"{where}.leave_out: no combination is left")
    return found


def primes_of(number: int) -> list[int]:
    least = next((each for each in range(2, number + 1) if number % each == 0), None)
    return [] if least is None else [least, *primes_of(number // least)]


def balanced_fraction(rows: Array, sizes: list[int], fraction: int, where: str) -> Array:
    """One in `fraction` of the combinations, (combination, factor), with every two factors crossed.

    A level is written in prime digits. For each prime p of the fraction, the combinations are kept
    in which a weighted sum of their digits in p is a multiple of p.
    """
    digits: dict[int, list[Array]] = {prime: [] for prime in primes_of(fraction)}
    for column, size in zip(rows.T, sizes, strict=True):
        for prime in primes_of(size):
            column, digit = np.divmod(column, prime)
            digits.setdefault(prime, []).append(digit)
    chance, best, best_score = random.Random(1), None, -1
    for _ in range(TRIES if len(rows) % fraction == 0 else 0):
        kept = np.ones(len(rows), bool)
        for prime in primes_of(fraction):
            kept &= sum(int(prime * chance.random()) * each for each in digits[prime]) % prime == 0
        if kept.sum() * fraction == len(rows) and all(
            crossed(rows[kept], sizes, min(2, len(sizes)))
        ):
            triples = crossed(rows[kept], sizes, 3)
            if sum(triples) > best_score:  # The more threes are crossed too, the better.
                best, best_score = rows[kept], sum(triples)
            if all(triples):
                break
    if best is None:
        raise InputError(
            f"{where}.fraction: no one in {fraction} of these combinations crosses every two"
            " factors evenly; that needs three or more factors whose numbers of levels share a"
            " divisor with it, and enough models left"
        )
    return best


def crossed(rows: Array, sizes: list[int], order: int) -> list[bool]:
    """For each set of so many factors, whether all combinations of their levels are as common."""
    found = []
    for chosen in itertools.combinations(range(len(sizes)), order):
        shape = [sizes[at] for at in chosen]
        cells = np.ravel_multi_index(tuple(rows[:, chosen].T), shape)
        found.append(not np.ptp(np.bincount(cells, minlength=math.prod(shape))))
    return found


def factors_in(sheet: Sheet, problems: Problems) -> dict[str, list[str]]:
    """Each factor's level in each row. All columns are factors but `model`, `weight` and `nll`."""
    factors = {it: sheet.text(it) for it in sheet.cells if it not in ("model", "weight", "nll")}
    for column, levels in factors.items():
        if not (column.isidentifier() and column.isascii()):
            problems.append(
                f"{sheet.source}: expected a factor's name of letters, digits and _, found"
                f" '{column}'"
            )
        is_numeric = all(is_number(each) for each in levels)
        if "weight" not in sheet.cells and is_numeric and LIKE_WEIGHT.fullmatch(column):
            problems.append(
                f"{sheet.source}: the column '{column}' would be a factor, and all models would"
                " weigh the same; name it 'weight', or add a column of that name"
            )
        spellings: dict[str, str] = {}
        for row, level in enumerate(levels):
            if (first := spellings.setdefault(plain_level(level), level)) != level:
                problems.append(
                    f"{sheet.where(row, column)}: '{level}' would be another level than '{first}';"
                    " expected one spelling"
                )
    return factors


def plain_level(level: str) -> str:
    """A level without what typing can vary: its case, a full stop, or a number's last zeros."""
    text = unicodedata.normalize("NFKC", level).casefold().rstrip(".")
    try:
        return repr(float(text.replace(",", ".")))
    except ValueError:
        return text


def read_levels(file: Path, stock: Stocks) -> ReferenceSet:
    sheet, problems = read_sheet(file, "model", label="model"), Problems()
    names, counts = sheet.text("model"), Counter(sheet.text("model"))
    numbers = {
        column: sheet.numbers(column, problems, required=True).tolist()
        for column in ("weight", "nll")
        if column in sheet.cells
    }
    factors = factors_in(sheet, problems)
    weights, variants = numbers.get("weight", [1.0] * len(names)), stock.variants
    for row, name in enumerate(names):
        if name not in variants:
            problems.append(
                f"{sheet.where(row)}: no variant '{name}'; {suggestion(name, variants)}"
            )
        if counts[name] > 1:
            problems.append(f"{sheet.where(row)}: '{name}' is listed twice")
        if weights[row] <= 0:
            problems.append(f"{sheet.where(row, 'weight')}: expected a number above 0")
        for column in (column for column, each in factors.items() if not each[row]):
            problems.append(f"{sheet.where(row, column)}: expected a level, found none")
    problems.extend(sheet.report().doubts)
    problems.raise_any()
    return ReferenceSet(
        dict(zip(names, weights, strict=True)),
        {name: {key: each[row] for key, each in factors.items()} for row, name in enumerate(names)},
        dict(zip(names, numbers.get("nll", []), strict=False)),
    )
