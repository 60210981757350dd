"""A model's keys and parameters give its biology in each year."""

import functools
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.fitting.parameters import Parameters
from mse.inputs.model import Model, during
from mse.inputs.schema.parameters import AgeForm
from mse.inputs.schema.stock_keys import TONNES, Block
from mse.population.elementwise import exp, log, maximum
from mse.population.rates import Biology, Rates, by_age, ramp


class Schedule:
    def __init__(self, model: Model, value: Parameters) -> None:
        assert model.keys.biology is not None
        self.model, self.keys, self.value = model, model.keys, value
        self.life = model.keys.biology
        self.ages = model.ages.astype(float).reshape(1, -1, 1)
        self.constant = self.constant_biology()
        self.curves = {
            name: [
                (
                    block.years,
                    self.selectivity(f"selectivity.{name}" + (label and f".{label}"), block),
                )
                for label, block in self.keys.curves(name).items()
            ]
            for name in self.keys.selectivity
            if name in self.selectivities_used()
        }
        self.made: dict[Any, Rates] = {}

    def selectivities_used(self) -> set[str | None]:
        keys = self.keys
        return {
            *map(keys.fleet_selectivity, keys.fleets),
            *map(keys.index_selectivity, keys.indices),
        }

    def at_age(self, key: str, form: Any) -> Array:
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

    def constant_biology(self) -> Biology:
        keys, life, weight = self.keys, self.life, functools.cache(self.weight)
        maturity = self.at_age("biology.maturity", life.maturity)
        biology = {
            "mortality": self.at_age("biology.natural_mortality", life.natural_mortality),
            "weight": weight(0.0),
            "maturity": maturity,
            "fecundity": maturity * weight(life.spawning_time),
        }
        if life.length is not None:
            biology["length"] = self.at_age("biology.length", life.length)
        elif life.growth:
            biology["length"] = self.length(0.5)
        for name, fleet in keys.fleets.items():
            biology[f"catch_weight/{name}"] = weight(keys.catch_time)
            biology[f"discard_mortality/{name}"] = by_age(fleet.discard_mortality, self.ages.size)
            if fleet.discard_weight:
                discarded = by_age(fleet.discard_weight, self.ages.size)
                biology[f"discard_weight/{name}"] = TONNES[life.weight_unit] * discarded
        for name, index in keys.indices.items():
            each = np.ones_like(self.ages) if index.in_numbers else weight(keys.time_of(name))
            biology[f"index_weight/{name}"] = (
                each * maturity if index.measures == "spawning" else each
            )
        return biology

    def selectivity(self, key: str, block: Block) -> Array:
        curve = self.at_age(key, block.at_age)
        if block.times is not None:
            curve = curve * self.at_age(f"{key}.times", block.times)
        if block.slope is not None:
            older = np.maximum(self.ages - block.slope_after, 0)
            curve = curve * exp(-older * self.value(f"{key}.slope", block.slope))
        curve = curve * np.where(self.ages < (block.zero_below or 0), 0.0, 1.0)
        return curve / maximum(functools.reduce(maximum, curve[0]), 1e-100)

    def rates(self, year: int) -> Rates:
        """Years with the same biology share one object."""
        # How far each selectivity has moved through its blocks: 1.5 is midway from second to third.
        places = {
            name: sum(
                ramp(year, [old[1], new[0]])
                for (old, _), (new, _) in zip(blocks, blocks[1:], strict=False)
            )
            for name, blocks in self.curves.items()
        }
        discarding = {
            name: during(year, fleet.retention_years) for name, fleet in self.keys.fleets.items()
        }
        state = *places.values(), *discarding.values()
        if state not in self.made:
            biology = dict(self.constant)
            for name, place in places.items():
                whole, part = int(place), place % 1
                curve = self.curves[name][whole][1]
                if part:
                    curve = (1 - part) * curve + part * self.curves[name][whole + 1][1]
                biology[f"selectivity/{name}"] = curve
            for name, fleet in self.keys.fleets.items():
                retention = fleet.retention if discarding[name] else 1.0
                biology[f"retention/{name}"] = by_age(retention, self.ages.size)
            shape = 1, self.ages.size, self.value.width
            self.made[state] = Rates(
                self.keys, biology, self.model.ages[0], shape, self.value.dtype
            )
        return self.made[state]

    def shift(self, key: str, year: int) -> Array:
        """The factor on capacity or productivity."""
        shift = getattr(self.keys.recruitment, f"{key}_shift")
        if shift is None:
            return np.ones(1)
        factor = self.value(f"recruitment.{key}_shift.factor", shift.factor)
        return 1 + ramp(year, shift.years) * (factor - 1)
