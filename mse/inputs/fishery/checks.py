"""Faults and doubts in the keys that join a study's stocks and fleets."""

from collections.abc import Iterable, Iterator

import numpy as np

from mse.arrays import Array
from mse.errors import listed, suggestion
from mse.inputs import bounds
from mse.inputs.checks.unit_slips import heaviest_fish
from mse.inputs.fishery.layout import Layout
from mse.inputs.fishery.stocks import Stocks
from mse.inputs.model import Model
from mse.inputs.schema.scenario_keys import ScenarioFile
from mse.inputs.tables.cells import column_name

STOPS = ("first", "last", "each")
# The top grade's weight over the heaviest fish's. Outside these, it is probably in another unit.
LIGHTEST_GRADE, HEAVIEST_GRADE = 0.002, 2.0


def unknown(key: str, kind: str, names: Iterable[str], known: Iterable[str]) -> Iterator[str]:
    known = list(known)
    return (f"{key}: no {kind} '{it}'; {suggestion(it, known)}" for it in names if it not in known)


def renaming_faults(stocks: Stocks) -> Iterator[str]:
    for name, base in stocks.bases.items():
        renamed = stocks.keys[name].fleets
        yield from unknown(f"stocks.{name}.fleets", "fleet that lands", renamed, base.catch)
        if len({renamed.get(each, each) for each in base.catch}) < len(base.catch):
            yield f"stocks.{name}.fleets: expected another name for each of its fleets"


def fishery_faults(keys: ScenarioFile, layout: Layout, models: dict[str, Model]) -> Iterator[str]:
    """The faults of one operating model's keys."""
    if "" in keys.quotas:
        yield "quotas: expected a name for each"
    yield from unknown("fleets", "fleet that lands", keys.fleets, layout.fleets)
    yield from unknown("prices", "stock", keys.prices, layout.stocks)
    for name in (name for name in keys.fleets if name in layout.fleets):
        yield from fleet_faults(name, keys, layout, models)
    yield from price_faults(keys, layout)
    if not layout.is_mixed:
        for key in ("recruitment_correlation", "same_draws", "summed_indices"):
            if getattr(keys, key):
                yield f"{key}: needs several stocks"
    elif isinstance(pairs := keys.recruitment_correlation, dict):
        yield from correlation_faults(pairs, layout.stocks)


def fleet_faults(
    name: str, keys: ScenarioFile, layout: Layout, models: dict[str, Model]
) -> Iterator[str]:
    fleet, key, place = keys.fleets[name], f"fleets.{name}", layout.fleets.index(name)
    caught = [
        it for it, own in zip(layout.stocks, layout.places[:, place], strict=True) if own >= 0
    ]
    quotas = [each for each in layout.declared if place in layout.quotas[each].fleets]
    yield from unknown(f"{key}.stops_at", "choice", [fleet.stops_at], [*STOPS, *caught, *quotas])
    for table in ("catchability", "prices"):
        yield from unknown(f"{key}.{table}", "stock of this fleet", getattr(fleet, table), caught)
    others = [each for each in layout.fleets if each != name]
    yield from unknown(f"{key}.moves_to", "other fleet", fleet.moves_to, others)
    if not fleet.catch_by_stock and len(caught) < 2:
        yield f"{key}.catch_by_stock: it catches only one stock"
    if years := fleet.reference_years:
        first, last = keys.first_year - bounds.EFFORT_YEARS, keys.first_year - 1
        catches = (
            models[stock].true_catches(year)[layout.places[layout.stocks.index(stock), place]]
            for stock in caught
            for year in range(max(years[0], first, models[stock].years[0]), min(years[1], last) + 1)
        )
        if years[0] < first or years[1] > last:
            yield f"{key}.reference_years: expected years within {first} to {last}"
        elif not any(catches):
            yield f"{key}.reference_years: it has no catch in them"


def price_faults(keys: ScenarioFile, layout: Layout) -> Iterator[str]:
    if not has_prices(keys):
        for name in (name for name, each in keys.fleets.items() if each.cost or each.fixed_cost):
            yield f"fleets.{name}: its costs need [prices]"
        return
    for stock, fleet in np.argwhere(layout.places >= 0):
        name, own = layout.stocks[stock], keys.fleets.get(layout.fleets[fleet])
        if name not in keys.prices and not (own and name in own.prices):
            yield f"prices: expected one for '{name}', if only 0"


def has_prices(keys: ScenarioFile) -> bool:
    return bool(keys.prices) or any(each.prices for each in keys.fleets.values())


def correlation_matrix(pairs: dict[str, dict[str, float]], stocks: tuple[str, ...]) -> Array:
    matrix = np.eye(len(stocks))
    for one, others in pairs.items():
        for other, value in others.items():
            places = [stocks.index(one), stocks.index(other)]
            matrix[places, places[::-1]] = value
    return matrix


def correlation_faults(
    pairs: dict[str, dict[str, float]], stocks: tuple[str, ...]
) -> Iterator[str]:
    key, named = "recruitment_correlation", [(one, it) for one in pairs for it in pairs[one]]
    if faults := list(unknown(key, "stock", {name for pair in named for name in pair}, stocks)):
        yield from faults
    elif repeated := [pair for pair in named if pair[::-1] in named]:
        yield f"{key}: expected each pair of two stocks once; found {listed(repeated[0])} again"
    elif np.linalg.eigvalsh(correlation_matrix(pairs, stocks)).min() < -1e-9:
        yield f"{key}: these cannot all hold at once; a pair that is left out counts as 0"


def fishery_doubts(keys: ScenarioFile, layout: Layout, models: dict[str, Model]) -> Iterator[str]:
    yield from uncaught_doubts(keys, layout, models)
    yield from grade_doubts(keys, models)
    spellings: dict[str, str] = {}
    for name in layout.fleets:
        if (other := spellings.setdefault(column_name(name), name)) != name:
            yield f"'{other}' and '{name}' are two fleets; if they are one, spell them alike"
    if layout.is_mixed and keys.last_tac is not None and not layout.declared:
        total = sum(layout.quotas[name].last_tac for name in layout.stocks)
        if abs(total - keys.last_tac) > 0.01 * total:
            yield (
                f"last_tac is {keys.last_tac:,.6g}, but the stocks' last TACs come to {total:,.6g};"
                " a rule on one TAC starts from the first, and a rule by stock from the second"
            )


def grade_doubts(keys: ScenarioFile, models: dict[str, Model]) -> Iterator[str]:
    tables = {f"fleets.{name}.prices": each.prices for name, each in keys.fleets.items()}
    for key, prices in {"prices": keys.prices, **tables}.items():
        for stock, grades in prices.items():
            top, heaviest = grades.from_weight[-1], 1000 * (heaviest_fish(models[stock]) or 0)
            if top and heaviest and not LIGHTEST_GRADE < top / heaviest < HEAVIEST_GRADE:
                yield (
                    f"{key}.{stock}.from_weight: the top grade is from {top:,.4g} kg, but the"
                    f" heaviest fish weighs {heaviest:,.3g} kg; is it in kg?"
                )


def uncaught_doubts(keys: ScenarioFile, layout: Layout, models: dict[str, Model]) -> Iterator[str]:
    """Warn of a stock that one of its fleets will never catch, though it has done."""
    for row, (stock, model) in enumerate(models.items()):
        for fleet, place in layout.fleets_of(row) if layout.is_mixed else ():
            name = layout.fleets[fleet]
            years, own = layout.reference_years[name], keys.fleets.get(name)
            catches = model.true_catch_table[place, :-1]
            is_given = own and stock in own.catchability and own.catchability[stock].f is not None
            if catches.any() and not catches[np.isin(model.years, years)].any() and not is_given:
                yield (
                    f"the fleet '{name}' took no '{stock}' in {years[-1]}, and so never will; if it"
                    f" should, give fleets.{name}.reference_years or its catchability's f"
                )
