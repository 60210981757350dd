"""The classic slip: weights, catches and biomass in different units."""

from collections.abc import Iterator

import numpy as np

from mse.inputs.checks.model_checks import listing
from mse.inputs.model import Model
from mse.inputs.schema.parameters import AgeForm, Distribution, likely_range
from mse.inputs.schema.stock_keys import TONNES

LIGHTEST, HEAVIEST = 2e-6, 1.0  # tonnes: a sandeel and a bluefin tuna, with room to spare


def heaviest_fish(model: Model) -> float | None:
    """The largest weight at age in tonnes, if the file gives weights as plain numbers."""
    if model.assessment:
        unit = TONNES[model.keys.imported.weight_unit]
        return float(model.assessment.stock["weight"].max()) * unit
    assert (biology := model.keys.biology) is not None
    weight, growth = biology.weight, biology.growth
    if isinstance(weight, AgeForm) and weight.column and isinstance(weight.scale, float):
        weight = (model.at_age[weight.column] * weight.scale).tolist()
    if weight is None and growth and isinstance(growth.l_infinity, float):
        weight = growth.weight_a * min(growth.l_infinity, 1e30) ** growth.weight_b
    values = [each for each in listing(weight) if isinstance(each, float)]
    return max(values) * TONNES[biology.weight_unit] if values else None


def largest_catch(model: Model) -> float:
    return float(np.max(sum(model.catch.values())))


def unit_warnings(model: Model) -> Iterator[str]:
    weight = heaviest_fish(model)
    if weight is not None and not LIGHTEST < weight < HEAVIEST:
        yield f"the heaviest fish weighs {1000 * weight:,.3g} kg; is weight_unit right?"
    largest, unfished = largest_catch(model), model.keys.recruitment.unfished_biomass
    hint = "are the catches in tonnes? If not, set history.catch_unit"
    if not model.assessment and isinstance(unfished, float | Distribution):
        low, high = likely_range(unfished)
        if largest > 2 * high:
            yield (
                f"a year's catch of {largest:,.0f} t is far above K, at most {high:,.0f} t; {hint}"
            )
        elif 0 < largest < low / 100 if low < high else 0 < largest < low / 1000:
            yield (
                f"the largest catch, {largest:,.3g} t, is tiny beside K, at least {low:,.0f} t;"
                f" {hint}"
            )
    last_tac, last_catch = model.last_tac, float(sum(model.catch.values(), np.zeros(1))[-1])
    if last_tac and last_catch and not 0.01 < last_catch / last_tac < 100:
        yield f"the last catch is {last_catch:,.6g} t, but the last TAC {last_tac:,.6g} t; {hint}"
