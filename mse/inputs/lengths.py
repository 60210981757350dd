"""What a model knows of lengths: which controls it can bear, and the classes that it sums over."""

import math

import numpy as np

from mse.inputs.model import Model
from mse.inputs.schema.model_keys import walk
from mse.inputs.schema.parameters import AgeForm, Distribution, LengthForm, likely_range

CLASS_WIDTH = 0.025  # of a class's own length, as the spread within an age is a share of its mean
SHORTEST, LONGEST = 0.05, 2.0  # the classes' reach, over the length that fish grow to
WIDEST_RANGE = 30.0  # of that length, from the least that is likely to the most


def has_lengths(model: Model) -> bool:
    """Whether every fish has a mean length at age."""
    if model.assessment:
        return "length" in model.assessment.stock
    life, groups = model.keys.biology, model.keys.groups.values()
    assert life is not None
    in_every_group = bool(groups) and all(each.growth for each in groups)
    return bool(life.growth) or life.length is not None or in_every_group


def missing_lengths(model: Model) -> str:
    """What would give the model lengths at age; "" if it has them."""
    if has_lengths(model):
        return ""
    if model.assessment:
        return "a column 'length' in the table assessment.stock"
    return "biology.growth or biology.length"


def minimum_length_fault(model: Model) -> str:
    """Why a minimum length cannot be applied to a model; "" if it can."""
    missing = missing_lengths(model)
    return missing and f"a minimum length needs lengths at age; give the model {missing}"


def tac_fault(model: Model) -> str:
    """Why a TAC cannot be applied to a model; "" if it can."""
    if not model.is_relative or model.keys.future.relative_tacs:
        return ""
    return (
        f"{model.where} has no catch history, so a TAC in tonnes means nothing to it; set effort,"
        " or if the TAC is a percentage of today's catch, set future.relative_tacs = true"
    )


def adult_lengths(model: Model) -> tuple[float, float]:
    """The least and the most that the length of old fish is likely to be."""
    if model.assessment:
        longest = float(model.assessment.stock["length"].max())
        return longest, longest
    life = model.keys.biology
    assert life is not None
    stated = [each.growth.l_infinity for each in model.keys.groups.values() if each.growth]
    if life.length is not None:
        spans = [likely_most(model, life.length)]
    else:
        spans = [likely_most(model, life.growth.l_infinity)] if life.growth else []
    spans += [likely_most(model, each) for each in stated]
    return min(low for low, _ in spans), max(high for _, high in spans)


def likely_most(model: Model, value: object) -> tuple[float, float]:
    """The likely range of a parameter, or of the largest of some values at age."""
    if isinstance(value, list):
        lows, highs = zip(*(likely_most(model, each) for each in value), strict=True)
        return max(lows), max(highs)
    if isinstance(value, AgeForm):
        low, high = likely_most(model, value.scale)
        if value.alpha is not None:
            least, most = likely_most(model, value.alpha)
            return low * least, high * (most + max(likely_most(model, value.beta_over_age)[1], 0))
        top = float(model.at_age[value.column].max()) if value.column else 1.0
        return low * top, high * top
    value = model.keys.parameters[value] if isinstance(value, str) else value
    if isinstance(value, Distribution) and value.draws:
        drawn = np.clip(model.drawn[value.draws] + value.plus, *value.support)
        return float(drawn.min()), float(drawn.max())
    assert isinstance(value, float | Distribution)
    return likely_range(value)


def length_edges(model: Model) -> tuple[float, ...]:
    """The lower edges of the narrow classes, which include those of samples and knife edges."""
    low, high = adult_lengths(model)
    high = max(high, 1e-6)
    ends = SHORTEST * max(low, high / WIDEST_RANGE), LONGEST * high
    first, last = (math.log(each) / CLASS_WIDTH for each in ends)
    edges = {0.0, *np.exp(CLASS_WIDTH * np.arange(math.floor(first), math.ceil(last))).tolist()}
    for _, form in walk({"selectivity": model.keys.selectivity, "fleets": model.keys.fleets}):
        if isinstance(form, LengthForm) and form.knife_edge is not None:
            edges.add(form.knife_edge)
    for name in model.keys.compositions:
        if (classes := model.length_classes(name)) is not None:
            edges.update(classes.tolist())
    return tuple(sorted(edges))
