"""A written model's biology in each past year, from its keys and its parameters' values."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.fitting.parameters import Given, Parameters
from mse.inputs.lengths import length_edges
from mse.inputs.model import Model
from mse.inputs.resolving import curve_at_length, movement_in
from mse.inputs.schema.parameters import AgeForm, LengthForm
from mse.inputs.schema.stock_keys import TONNES, SelectivityBlock
from mse.population.biology import Biology, BiologyByYear, Change, Handling, Spread, by_age
from mse.population.elementwise import exp, log, maximum
from mse.population.lengths import CUBE

OF_A_GROUP = ("natural_mortality", "maturity", "growth", "weight")


def joined(parts: list[Any]) -> Any:
    """Some biologies as one, with each array's first axis running over them."""
    if any(each is None for each in parts):
        return None
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(np.broadcast_arrays(*parts))
    if isinstance(parts[0], dict):
        return {name: joined([each[name] for each in parts]) for name in parts[0]}
    return replace(parts[0], **joined([vars(each) for each in parts]))


class BiologyBuilder:
    """Builds a model's biology, as arrays (1, age, replicate) or (1, age, 1)."""

    def __init__(self, model: Model, value: Parameters, group: str | None = None) -> None:
        assert model.keys.biology is not None
        self.model, self.keys, self.value = model, model.keys, value
        self.life, self.group, self.own = model.keys.biology, group, dict[str, object]()
        if group:
            keys = model.keys.groups[group]
            self.own = {key: each for key in OF_A_GROUP if (each := getattr(keys, key)) is not None}
            replaced = ["weight", "weight_mid_year", "length"] if keys.growth else []
            replaced += [] if keys.weight is None else ["weight_mid_year"]
            self.life = self.life.model_copy(update=dict.fromkeys(replaced) | self.own)
        self.ages = model.ages.astype(float).reshape(1, -1, 1)
        # The projection keeps the biology of its first year, but for the changes in its future.
        self.change = functools.partial(Change, held_from=model.last_year + 1)

    def key(self, name: str) -> str:
        """Where in model.toml one of the biology's keys is."""
        return f"groups.{self.group}.{name}" if name in self.own else f"biology.{name}"

    def by_year(self) -> BiologyByYear:
        model, structure = self.model, self.model.structure
        builders = [BiologyBuilder(model, self.value, name) for name in self.keys.groups] or [self]

        def of_all_parts(season: int | None) -> Biology:
            groups = [each.in_season(season) for each in builders]
            parts = joined(groups * len(structure.areas or [0])) if len(groups) > 1 else groups[0]
            return parts if parts.length is None else self.with_spread(parts, builders)

        # Parameters are numbered as they are met, and a seed's draws depend on that order.
        first = of_all_parts(None)
        selectivity, changes = self.selectivities()
        first = replace(first, selectivity=selectivity)
        if structure.is_stepped:
            seasons = {
                at: self.with_moves(replace(of_all_parts(at), selectivity=selectivity), at)
                for at in range(len(structure.seasons))
            }
            first = replace(first, seasons=seasons)
        return BiologyByYear({int(model.years[0]): first}, (*changes, *self.discarding()))

    def in_season(self, season: int | None) -> Biology:
        """One group's biology in a season or for the whole year, less its selectivity."""
        keys, life, weight = self.keys, self.life, functools.cache(self.weight)
        lengths = self.model.structure.seasons
        start, span = (0.0, 1.0) if season is None else (sum(lengths[:season]), lengths[season])
        maturity = self.at_age(self.key("maturity"), life.maturity)
        mortality = self.at_age(self.key("natural_mortality"), life.natural_mortality)
        at_start, fecundity = weight(start), maturity * weight(life.spawning_time)
        length = self.mean_length(start + span / 2)
        landed = weight(start + span * keys.catch_time)
        handling = {name: self.handling(name, landed) for name in keys.fleets}
        index_weight = {}
        for name, index in self.model.samplers.indices.items():
            if not index.in_numbers:
                each = weight(keys.time_of(name))
                index_weight[name] = each * maturity if index.measures == "spawning" else each
        return Biology(mortality, at_start, fecundity, {}, handling, index_weight, maturity, length)

    def with_spread(self, biology: Biology, groups: list["BiologyBuilder"]) -> Biology:
        """The biology of all parts, with the spread of its lengths and any retention at length."""
        powers = [each.life.growth.weight_b if each.life.growth else CUBE for each in groups]
        powers *= len(self.keys.areas or [0]) if len(groups) > 1 else 1
        cv = self.value("biology.length_cv", self.life.length_cv)
        handling = dict(biology.handling)
        for name, fleet in self.keys.fleets.items():
            if fleet.retention_at_length and not fleet.retention_years:
                handling[name] = replace(handling[name], retention=self.retention(name))
        spread = Spread(self.edges, cv, np.reshape(powers, (-1, 1, 1)))
        return replace(biology, spread=spread, handling=handling)

    @functools.cached_property
    def edges(self) -> tuple[float, ...]:
        return length_edges(self.model)

    def at_length(self, key: str, form: LengthForm) -> Array:
        curve = curve_at_length(form, lambda name, given: self.value(f"{key}.{name}", given))
        return curve(self.edges)

    def with_moves(self, biology: Biology, season: int) -> Biology:
        """A season's biology with its effort and movement, and with the recruits that it lacks."""
        model, structure = self.model, self.model.structure
        effort = {}
        for name, fleet in self.keys.fleets.items():
            parts = fleet.effort_by_season or structure.seasons
            effort[name] = np.full((1, 1, 1), parts[season] / sum(parts))
        late = [each.settles > season + 1 for each in self.keys.groups.values()] or [False]
        present = np.ones((len(structure.part_areas), self.ages.size, 1))
        present[np.tile(late, len(structure.areas or [0])), 0] = 0.0
        movement = movement_in(self.keys, model.groups, self.ages.size, season)
        sources = [source for source, _ in structure.moves]
        return replace(
            biology,
            natural_mortality=biology.natural_mortality * present,
            effort=effort,
            movement=None if movement is None else movement * present[sources],
            present=None if present.all() else present,
        )

    def at_age(self, key: str, form: Given | AgeForm | list) -> Array:
        """Values at age from any of the forms that model.toml allows."""
        value, count = self.value, self.ages.size
        if isinstance(form, list):
            each = [
                value(f"{key}.{age}", item)
                for age, item in zip(self.model.ages, form, strict=False)
            ]
            return np.stack(np.broadcast_arrays(*each, *each[-1:] * (count - len(each))))[None]
        if not isinstance(form, AgeForm):
            return value(key, form) * np.ones_like(self.ages)
        if form.column:
            values = self.model.at_age[form.column].reshape(1, -1, 1)
        elif form.knife_edge is not None:
            values = (self.ages >= form.knife_edge).astype(float)
        elif form.age_50 is not None:
            z = (self.ages - value(f"{key}.age_50", form.age_50)) / value(
                f"{key}.width", form.width
            )
            values = 1 / (1 + exp(maximum(-z, -100.0) - maximum(-z - 100, 0.0)))
        else:
            slope = value(f"{key}.beta_over_age", form.beta_over_age)
            values = value(f"{key}.alpha", form.alpha) + slope / (self.ages + 1)
        rows = np.clip(np.arange(count), form.flat_below - self.model.ages[0], count - 1)
        return values[:, rows] * value(f"{key}.scale", form.scale)

    def length(self, time: float) -> Array:
        """L = L∞ (1 − exp(−κ (age − t0)))"""
        growth = self.life.growth
        assert growth is not None
        l_infinity, kappa, t0 = (
            self.value(f"{self.key('growth')}.{key}", getattr(growth, key))
            for key in ("l_infinity", "kappa", "t0")
        )
        return maximum(l_infinity * (1 - exp(-kappa * (self.ages + time - t0))), 1e-9)

    def weight(self, time: float) -> Array:
        life, unit = self.life, TONNES[self.life.weight_unit]
        if time >= 0.25 and life.weight_mid_year is not None:
            return unit * self.at_age(self.key("weight_mid_year"), life.weight_mid_year)
        if life.weight is not None:
            return unit * self.at_age(self.key("weight"), life.weight)
        assert life.growth is not None
        return unit * life.growth.weight_a * exp(life.growth.weight_b * log(self.length(time)))

    def mean_length(self, time: float = 0.5) -> Array | None:
        if self.life.length is not None:
            return self.at_age(self.key("length"), self.life.length)
        return self.length(time) if self.life.growth else None

    def handling(self, name: str, landed_weight: Array) -> Handling:
        """A fleet's handling of its catch, outside any years of discarding that it names."""
        fleet, ages, discard_weight = self.keys.fleets[name], self.ages.size, landed_weight
        if fleet.discard_weight:
            discard_weight = TONNES[self.life.weight_unit] * by_age(fleet.discard_weight, ages)
        retention = by_age(1.0 if fleet.retention_years else fleet.retention, ages)
        mortality = by_age(fleet.discard_mortality, ages)
        return Handling(retention, mortality, landed_weight, discard_weight)

    def discarding(self) -> Iterator[Change]:
        for name, fleet in self.keys.fleets.items():
            if fleet.retention_years:
                first, last = fleet.retention_years
                yield self.change("retention", (first - 1, first), self.retention(name), name, last)

    def retention(self, name: str) -> Array:
        fleet = self.keys.fleets[name]
        at_age = by_age(fleet.retention, self.ages.size)
        if fleet.retention_at_length is None:
            return at_age
        key = f"fleets.{name}.retention_at_length"
        return at_age * self.at_length(key, fleet.retention_at_length)

    def selectivities(self) -> tuple[dict[str, Array], list[Change]]:
        """The first block of each curve that is used, and the changes to its later blocks."""
        used = {each.selectivity for each in self.model.structure.fleets} | {
            each.selectivity for each in self.model.samplers.indices.values()
        }
        first, changes = {}, []
        for name in (name for name in self.keys.selectivity if name in used):
            blocks = self.keys.curves(name)
            first[name], *later = (
                self.selectivity(f"selectivity.{name}.{label}".rstrip("."), block)
                for label, block in blocks.items()
            )
            for (old, new), curve in zip(itertools.pairwise(blocks.values()), later, strict=True):
                changes.append(
                    self.change("selectivity", (old.years[1], new.years[0]), curve, name)
                )
        return first, changes

    def selectivity(self, key: str, block: SelectivityBlock) -> Array:
        """One block's curve: its part at age, times any at length."""
        if block.at_length is None:
            return self.selectivity_at_age(key, block)
        at_length = self.at_length(f"{key}.at_length", block.at_length)
        if all(getattr(block, it) is None for it in ("at_age", "times", "slope", "zero_below")):
            return at_length
        return self.selectivity_at_age(key, block) * at_length

    def selectivity_at_age(self, key: str, block: SelectivityBlock) -> Array:
        """Scaled to a peak of 1."""
        curve = self.at_age(key, 1.0 if block.at_age is None else block.at_age)
        if block.times is not None:
            curve = curve * self.at_age(f"{key}.times", block.times)
        if block.slope is not None:
            older = np.maximum(self.ages - block.slope_after, 0)
            curve = curve * exp(-older * self.value(f"{key}.slope", block.slope))
        curve = curve * np.where(self.ages < (block.zero_below or 0), 0.0, 1.0)
        return curve / maximum(functools.reduce(maximum, curve[0]), 1e-100)

    def shifts(self) -> Iterator[Change]:
        """The past changes in capacity and productivity."""
        for subject in ("capacity", "productivity"):
            if shift := getattr(self.keys.recruitment, f"{subject}_shift"):
                factor = self.value(f"recruitment.{subject}_shift.factor", shift.factor)
                yield self.change(subject, tuple(shift.years), factor)
