"""Which fleets catch which stocks, and which of those catches each TAC limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mse.arrays import Array, sum_in_order
from mse.errors import InputError, listed, suggestion
from mse.inputs.fishery.stocks import Stocks
from mse.inputs.lengths import minimum_length_fault, tac_fault
from mse.inputs.model import Model
from mse.inputs.schema.fishery_keys import QuotaKeys
from mse.inputs.schema.scenario_keys import ScenarioFile

ALL = ""  # the name of the TAC that covers all; no quota can have it
Closure = tuple[tuple[str, str], ...]  # what is closed: ("area", "north"), ("season", "season_2")


@dataclass(frozen=True)
class Quota:
    """The catches that one TAC limits. Arrays are (stock, fleet)."""

    covers: Array
    parts: Array  # of the TAC. A fleet's share is the sum of its own.
    last_tac: float = np.nan

    @cached_property
    def stocks(self) -> Array:
        return np.flatnonzero(self.covers.any(axis=1))

    @cached_property
    def fleets(self) -> Array:
        return np.flatnonzero(self.covers.any(axis=0))

    @cached_property
    def shares(self) -> Array:
        """Of `fleets`, (fleet, 1)."""
        return self.parts.sum(axis=0)[self.fleets, None]


@dataclass(frozen=True)
class Layout:
    """One operating model's fishery. Its fleets are those that land, by the study's names."""

    stocks: tuple[str, ...]
    fleets: tuple[str, ...]
    places: Array  # (stock, fleet): its place among the stock's own fleets, or -1
    quotas: dict[str, Quota]  # every name that a rule can give a TAC for
    declared: tuple[str, ...]  # those under [quotas]
    quota_faults: dict[str, str]  # why a name cannot have a TAC
    closable: dict[str, list[str]]  # by name, its kinds: "stock", "fleet", "area" or "season"
    reference_years: dict[str, range]  # by fleet; empty if it has never fished
    length_faults: dict[str, str]  # by fleet: why it cannot have a minimum length
    # By the kind and the name of an area, stock or fleet: the catches in it, (stock, fleet).
    grounds: dict[tuple[str, str], Array] = field(default_factory=dict)
    seasons: tuple[tuple[float, ...], ...] = ()  # each stock's, by their lengths

    @property
    def is_mixed(self) -> bool:
        return len(self.stocks) > 1

    @property
    def last_tac(self) -> float | None:
        """That of all stocks together, before the first year."""
        return None if np.isnan(tac := self.quotas[ALL].last_tac) else tac

    @cached_property
    def fleets_by_stock(self) -> list[list[tuple[int, int]]]:
        rows = self.places.tolist()
        return [[(fleet, own) for fleet, own in enumerate(row) if own >= 0] for row in rows]

    def fleets_of(self, stock: int) -> list[tuple[int, int]]:
        """Each fleet that catches a stock: its place in the study, and in the stock's model."""
        return self.fleets_by_stock[stock]

    def quota(self, name: str) -> Quota:
        if name in self.quota_faults:
            raise InputError(
                f"it sets a TAC{name and f' for {name!r}'}, but {self.quota_faults[name]}"
            )
        if name not in self.quotas:
            hint = suggestion(name, filter(None, self.quotas))
            raise InputError(f"a TAC for '{name}', which is no quota, stock, fleet or area; {hint}")
        return self.quotas[name]

    def shares_of_total(self, names: list[str]) -> dict[str, float]:
        """Some quotas' shares of one TAC: as their last TACs, or else as their last catches."""
        sizes = np.array([self.quotas[name].last_tac for name in names])
        if not sizes.sum() > 0:
            sizes = np.array([self.quotas[ALL].parts[self.quotas[it].covers].sum() for it in names])
        sizes = sizes if sizes.any() else sizes + 1
        # Quotas can overlap, as a stock's and a fleet's do.
        covers = np.array([self.quotas[name].covers for name in names])
        weights = self.quotas[ALL].parts * covers.any(axis=0) + 1e-12 * covers.any(axis=0)
        layers = (covers.sum(axis=0) * weights).sum() / weights.sum()
        return dict(zip(names, (sizes / sizes.sum() * layers).tolist(), strict=True))

    def parts_of(self, tacs: Mapping[str, Array], replicates: int) -> Array:
        """Some TACs as (stock, fleet, replicate): the least part under any, or NaN under none."""
        found = np.full((*self.places.shape, replicates), np.nan)
        for name, tac in tacs.items():
            covers, parts = self.quotas[name].covers, self.quotas[name].parts
            found[covers] = np.fmin(found[covers], parts[covers][:, None] * tac)
        return found

    def closure(self, names: tuple[str, ...]) -> Closure:
        """What the names in a key of `closed` stand for."""
        for name in names:
            if name not in self.closable:
                raise InputError(
                    f"it closes '{name}', which is no area, season, stock or fleet;"
                    f" {suggestion(name, self.closable)}"
                )
            if len(kinds := self.closable[name]) > 1:
                raise InputError(f"it closes '{name}', which names a {listed(kinds)}; rename one")
        kinds = [self.closable[name][0] for name in names]
        if len(set(kinds)) < len(kinds):
            raise InputError(f"it closes {names}, which is nowhere; give each its own key")
        closure = tuple(zip(kinds, names, strict=True))
        reached = np.flatnonzero(self.reach(closure).any(axis=1)).tolist()
        shown = repr(names[0] if len(names) == 1 else names)
        if not reached:
            raise InputError(f"it closes {shown}, where nothing is fished")
        if "season" in kinds:
            season = names[kinds.index("season")]
            # The one season of a stock that has none is its whole year.
            own = [self.seasons[at] if len(self.seasons[at]) > 1 else () for at in reached]
            lacking = [
                self.stocks[at]
                for at, each in zip(reached, own, strict=True)
                if season not in map(season_name, range(len(each)))
            ]
            if lacking or len(set(own)) > 1:
                why = (
                    f"{listed(lacking)} cannot have it" if lacking else "the stocks' seasons differ"
                )
                raise InputError(
                    f"it closes {shown}, but {why}; give the stocks the same seasons, or close it"
                    f" for one that has it, as (STOCK, '{season}')"
                )
        return closure

    def reach(self, closure: Closure) -> Array:
        """The catches, (stock, fleet), that a closure can touch, whatever its season."""
        within = (self.grounds[each] for each in closure if each in self.grounds)
        return np.all([self.places >= 0, *within], axis=0)


def sum_of_parts(parts: Array) -> Array:
    """The sum of (part, replicate) values, less any NaN; NaN if there is nothing else."""
    return np.where(np.isnan(parts).all(axis=0), np.nan, sum_in_order(np.nan_to_num(parts)))


def season_name(season: int) -> str:
    """The name of a season, by its number from 0."""
    return f"season_{season + 1}"


class LayoutBuilder:
    """Works out the `Layout` of some stocks' models. Arrays are (stock, fleet)."""

    def __init__(self, stocks: Stocks, models: dict[str, Model], scenario: ScenarioFile) -> None:
        self.stocks, self.models, self.scenario = stocks, models, scenario
        self.where = str(stocks.path)
        self.own_names = [
            {stocks.keys[stock].fleets.get(own, own): own for own in model.catch}
            for stock, model in models.items()
        ]
        self.fleets = list(dict.fromkeys(name for each in self.own_names for name in each))
        shape = len(models), len(self.fleets)
        self.places, self.areas = np.full(shape, -1), np.full(shape, None)
        self.splits, self.has_split = np.zeros(shape), np.zeros(len(models), bool)
        first = min(int(each.catch_years[0]) for each in models.values())
        self.years = np.arange(first, max(each.last_year for each in models.values()) + 1)
        self.catches = np.zeros((len(self.years), *shape))
        for row, model in enumerate(models.values()):
            split, self.has_split[row] = model.tac_split(), model.keys.future.tac_split is not None
            for name, own in self.own_names[row].items():
                cell = row, self.fleets.index(name)
                self.places[cell] = list(model.keys.fleets).index(own)
                self.areas[cell], self.splits[cell] = model.keys.fleets[own].area, split[own]
                self.catches[model.catch_years - first, *cell] = model.catch[own]
        self.area_names = list(
            dict.fromkeys(it for each in models.values() for it in each.keys.areas)
        )

    def build(self) -> Layout:
        quotas, faults = self.implied_quotas()
        for name, keys in self.scenario.quotas.items():
            try:
                quotas[name] = self.quota(keys)
            except InputError as error:
                raise InputError(f"{self.where}: quotas.{name}: {error}") from None
            faults.pop(name, None)
        for row, fault in enumerate(map(tac_fault, self.models.values())):
            faults |= {name: fault for name, it in quotas.items() if fault and it.covers[row].any()}
        layout = Layout(
            stocks=tuple(self.models),
            fleets=tuple(self.fleets),
            places=self.places,
            quotas=quotas,
            declared=tuple(self.scenario.quotas),
            quota_faults=faults,
            closable=self.closable(),
            reference_years={name: self.reference_years(name) for name in self.fleets},
            length_faults=self.length_faults(),
            grounds=self.grounds(),
            seasons=tuple(
                tuple(np.round(each.structure.seasons, 6).tolist()) for each in self.models.values()
            ),
        )
        return self.with_last_tacs(layout)

    def implied_quotas(self) -> tuple[dict[str, Quota], dict[str, str]]:
        """A quota for all, and for each stock, fleet and area; and why some names have none."""
        named = [(name, QuotaKeys(stocks=[name])) for name in self.models]
        named += [(name, QuotaKeys(fleets=[name])) for name in self.fleets]
        named += [(name, QuotaKeys(areas=[name])) for name in self.area_names]
        quotas, faults = {ALL: self.quota(QuotaKeys())}, {}
        for name, keys in named:
            try:
                found = self.quota(keys)
            except InputError as error:
                faults[name] = str(error)
                continue
            if not np.array_equal(quotas.setdefault(name, found).covers, found.covers):
                faults[name] = "a stock, fleet or area has that name too; declare it in [quotas]"
        return quotas, faults

    def quota(self, keys: QuotaKeys) -> Quota:
        covers = self.places >= 0
        covers &= self.chosen("stock", keys.stocks, list(self.models))[:, None]
        covers &= self.chosen("fleet", keys.fleets, self.fleets)
        if keys.areas:
            self.chosen("area", keys.areas, self.area_names)
            has_area = [bool(set(keys.areas) & set(it.keys.areas)) for it in self.models.values()]
            covers &= np.array(has_area)[:, None]
            for _, fleet in np.argwhere(covers & np.equal(self.areas, np.array(None))):
                raise InputError(
                    f"the fleet '{self.fleets[fleet]}' fishes everywhere alike; a TAC by area needs"
                    " fleets that each have an `area`"
                )
            covers &= np.isin(self.areas, np.array(keys.areas, object))
        if not covers.any():
            raise InputError("no fleet lands any catch there")
        weights = self.last_catches(covers)
        if keys.shares is not None:
            own = [self.fleets[place] for place in np.flatnonzero(covers.any(axis=0))]
            self.chosen("fleet", list(keys.shares), own)
            if lacking := [name for name in own if name not in keys.shares]:
                raise InputError(f"shares: expected one, if only 0, for {listed(lacking)}")
            if not any(keys.shares.values()):
                raise InputError("shares: expected one above 0")
            weights = np.where(weights.any(axis=0), weights, covers)
            shares = np.array([keys.shares.get(name, 0.0) for name in self.fleets])
            weights = shares * weights / np.maximum(weights.sum(axis=0), 1e-300)
        last_tac = np.nan if keys.last_tac is None else keys.last_tac
        return Quota(covers, weights / weights.sum(), last_tac)

    def chosen(self, kind: str, names: list[str] | None, known: list[str]) -> Array:
        for name in (name for name in names or [] if name not in known):
            raise InputError(f"no {kind} '{name}' here; {suggestion(name, known)}")
        return np.isin(known, known if names is None else names)

    def last_catches(self, covers: Array) -> Array:
        """The covered catches in the last year with any, under each model's `tac_split`."""
        split = self.catches.sum(axis=2, keepdims=True) * self.splits
        catches = np.where(self.has_split[:, None], split, self.catches) * covers
        if len(fished := np.flatnonzero(catches.any(axis=(1, 2)))):
            return catches[fished[-1]]
        return self.splits * covers if (self.splits * covers).any() else 1.0 * covers

    def with_last_tacs(self, layout: Layout) -> Layout:
        """A quota with no last TAC of its own has its part of the narrowest that are given."""
        stocks = {
            name: base.last_tac if (own := self.stocks.keys[name].last_tac) is None else own
            for name, base in self.stocks.bases.items()
        }
        given: list[list[tuple[Quota, float | None]]] = [
            [(layout.quotas[name], layout.quotas[name].last_tac) for name in layout.declared],
            [(self.quota(QuotaKeys(stocks=[name])), tac) for name, tac in stocks.items()],
            [(layout.quotas[ALL], self.scenario.last_tac)],
        ]
        if not layout.is_mixed:  # The scenario's is then the stock's, and comes before the model's.
            given[1:] = given[:0:-1]
        parts = np.full(self.places.shape, np.nan)
        for quota, tac in (each for layer in given for each in layer):
            if tac is not None:
                parts = np.where(quota.covers & np.isnan(parts), quota.parts * tac, parts)
        # Rounding must not part a TAC from the figure that was typed.
        quotas = {
            name: replace(each, last_tac=float(f"{parts[each.covers].sum():.14g}"))
            if np.isnan(each.last_tac)
            else each
            for name, each in layout.quotas.items()
        }
        if self.scenario.last_tac is not None:
            quotas[ALL] = replace(quotas[ALL], last_tac=self.scenario.last_tac)
        elif layout.declared:
            covered = np.any([quotas[name].covers for name in layout.declared], axis=0)
            quotas[ALL] = replace(quotas[ALL], last_tac=float(f"{parts[covered].sum():.14g}"))
        return replace(layout, quotas=quotas)

    def closable(self) -> dict[str, list[str]]:
        seasons = max(len(each.structure.seasons) for each in self.models.values())
        named = {
            "area": self.area_names,
            "season": list(map(season_name, range(seasons if seasons > 1 else 0))),
            "stock": list(self.models),
            "fleet": [
                name
                for name, areas, places in zip(
                    self.fleets, self.areas.T, self.places.T, strict=True
                )
                if set(areas[places >= 0]) != {name}  # To close its own area closes it too.
            ],
        }
        found: dict[str, list[str]] = {}
        for kind, names in named.items():
            for name in names:
                found.setdefault(name, []).append(kind)
        return found

    def grounds(self) -> dict[tuple[str, str], Array]:
        rows, columns = np.indices(self.places.shape)
        found = {("stock", name): rows == at for at, name in enumerate(self.models)}
        found |= {("fleet", name): columns == at for at, name in enumerate(self.fleets)}
        roams = np.equal(self.areas, np.array(None))
        for name in self.area_names:
            has_it = np.array([[name in each.keys.areas] for each in self.models.values()])
            found["area", name] = has_it & (roams | (self.areas == name))
        return found

    def reference_years(self, fleet: str) -> range:
        keys = self.scenario.fleets.get(fleet)
        if keys and keys.reference_years:
            return range(keys.reference_years[0], keys.reference_years[1] + 1)
        fished = self.years[self.catches[:, :, self.fleets.index(fleet)].any(axis=1)]
        return range(fished[-1], fished[-1] + 1) if len(fished) else range(0)

    def length_faults(self) -> dict[str, str]:
        return {
            fleet: fault
            for model, names in zip(self.models.values(), self.own_names, strict=True)
            if (fault := minimum_length_fault(model))
            for fleet in names
        }
