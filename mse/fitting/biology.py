"""A written model's biology in each past year, from its keys and its parameters' values."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from mse.arrays import Array
from mse.fitting.parameters import Given, Parameters
from mse.inputs.model import Model
from mse.inputs.schema.parameters import AgeForm
from mse.inputs.schema.stock_keys import TONNES, SelectivityBlock
from mse.population.biology import Biology, BiologyByYear, Change, Handling, by_age
from mse.population.elementwise import exp, log, maximum


class BiologyBuilder:
    """Builds a model's biology, as arrays (1, age, replicate) or (1, age, 1)."""

    def __init__(self, model: Model, value: Parameters) -> None:
        assert model.keys.biology is not None
        self.model, self.keys, self.value = model, model.keys, value
        self.life = model.keys.biology
        self.ages = model.ages.astype(float).reshape(1, -1, 1)
        # The projection keeps the biology of its first year, but for the changes in its future.
        self.change = functools.partial(Change, held_from=model.last_year + 1)

    def by_year(self) -> BiologyByYear:
        keys, life, weight = self.keys, self.life, functools.cache(self.weight)
        maturity = self.at_age("biology.maturity", life.maturity)
        mortality = self.at_age("biology.natural_mortality", life.natural_mortality)
        at_start, fecundity = weight(0.0), maturity * weight(life.spawning_time)
        length = self.mid_year_length()
        handling = {name: self.handling(name, weight(keys.catch_time)) for name in keys.fleets}
        index_weight = {}
        for name, index in self.model.samplers.indices.items():
            if not index.in_numbers:
                each = weight(index.time)
                index_weight[name] = each * maturity if index.measures == "spawning" else each
        selectivity, changes = self.selectivities()
        first = Biology(
            mortality, at_start, fecundity, selectivity, handling, index_weight, maturity, length
        )
        return BiologyByYear({int(self.model.years[0]): first}, (*changes, *self.discarding()))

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
            self.value(f"biology.growth.{key}", getattr(growth, key))
            for key in ("l_infinity", "kappa", "t0")
        )
        return maximum(l_infinity * (1 - exp(-kappa * (self.ages + time - t0))), 1e-9)

    def weight(self, time: float) -> Array:
        life, unit = self.life, TONNES[self.life.weight_unit]
        if time >= 0.25 and life.weight_mid_year is not None:
            return unit * self.at_age("biology.weight_mid_year", life.weight_mid_year)
        if life.weight is not None:
            return unit * self.at_age("biology.weight", life.weight)
        assert life.growth is not None
        return unit * life.growth.weight_a * exp(life.growth.weight_b * log(self.length(time)))

    def mid_year_length(self) -> Array | None:
        if self.life.length is not None:
            return self.at_age("biology.length", self.life.length)
        return self.length(0.5) if self.life.growth else None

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
                retention = by_age(fleet.retention, self.ages.size)
                yield self.change("retention", (first - 1, first), retention, name, last)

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
        """One block's curve, scaled to a peak of 1."""
        curve = self.at_age(key, block.at_age)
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
