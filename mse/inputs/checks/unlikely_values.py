"""Questions values that are allowed, but that no stock or fishery has."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mse.inputs.checks.model_checks import extremes, extremes_at_age
from mse.inputs.checks.unit_slips import largest_catch
from mse.inputs.content import shipped_procedures
from mse.inputs.model import Model
from mse.inputs.scenario import Study
from mse.inputs.schema.model_keys import walk
from mse.inputs.schema.parameters import AgeForm, Distribution, likely_range
from mse.inputs.schema.stock_keys import Curve
from mse.inputs.toml_files import Toml


@dataclass(frozen=True)
class Usual:
    """A generous range of real values, and an example of one."""

    low: float
    high: float
    example: str

    def doubt(self, key: str, value: float) -> Iterator[str]:
        if not self.low <= value <= self.high:
            span = f"{self.low:g} to {self.high:g}"
            if self.high == math.inf:
                span = f"{self.low:g} or more"
            yield f"{key} is {value:,.6g}; expected {span}, {self.example}"


SIGMA = Usual(0, 2, "such as 0.4 for a CV of about 40%")
FACTOR = Usual(0, 10, "such as 1.2 for 20% more")
SHARE = Usual(0, 5, "such as 0.2 for 20%")
NOT_NEGATIVE = Usual(0, math.inf, "as it has no meaning below 0")
# By a pattern of the dotted key.
MODEL_VALUES = {
    r"recruitment\.(sigma|sigma_until\.\d+)|future\.recruitment_sigma": SIGMA,
    r"future\.survival_sigma(\.\d+)?": Usual(0, 1, "such as 0.1 for a CV of about 10%"),
    r"(future\.)?indices\..+\.(sigma|additional_sigma|extra_sigma|sigma_floor|cv)": SIGMA,
    r"future\.implementation\.sigma|compositions\..+\.length_cv": SIGMA,
    r"(biology|assessment)\.length_cv": Usual(0.01, 0.35, "and usually near 0.1"),
    r".+\.lognormal\.1": Usual(0, 5, "as it is the standard deviation of a logarithm"),
    r"(future|recruitment)\.\w+\.factor(\.\d+)?|fleets\..+\.catch_factor": FACTOR,
    r"future\.(implementation|indices\..+)\.bias": Usual(0.1, 10, "such as 1.2 for 20% more"),
    r"future\.implementation\.unreported|fleets\..+\.share": SHARE,
    r"(future\.)?indices\..+\.creep": Usual(-0.25, 0.25, "such as 0.02 for 2% a year"),
    r"indices\..+\.power": Usual(0.05, 5, "such as 0.7"),
    r"indices\..+\.vessel_change\.log_ratio": Usual(-3, 3, "such as 0.18 for 20% more"),
    r"(history|future)\.max_harvest_rate": Usual(0.01, 1, "such as 0.9"),
    r"biology\.growth\.kappa": Usual(0.005, 6, "as it is a yearly rate"),
    r"biology\.growth\.weight_b": Usual(2, 4, "and usually near 3"),
}
# By a shipped procedure's parameter, or by "procedure.parameter" where the meaning differs.
PARAMETERS = {
    **dict.fromkeys(("catch", "catches", "initial", "first_estimate"), NOT_NEGATIVE),
    **dict.fromkeys(("trigger", "target", "harvest_rate", "proportion"), NOT_NEGATIVE),
    **dict.fromkeys(("gain", "weights", "recency", "reference_length"), NOT_NEGATIVE),
    **dict.fromkeys(("multiplier", "share", "rate", "scale"), Usual(0, 10, "such as 0.8 for 80%")),
    **dict.fromkeys(
        ("hockey_stick.trigger", "hockey_stick.limit", "peak", "join", "zero_below", "survival"),
        Usual(0, 1, "such as 0.4 for 40%"),
    ),
    "target_f": Usual(0, 3, "as it is a yearly rate"),
    "autocorrelation": Usual(-1, 1, "such as 0.5"),
    "sigma": SIGMA,
    "bias": Usual(0.2, 5, "such as 1.05 for 5% more"),
    "limit_share": Usual(0, 1, "such as 0.25"),
}
HIGHEST_ADULT_MORTALITY = 3.0  # a year: 95% die
LARGEST_TAC = 100  # times the largest recorded catch
BIOMASS_OVER_CATCH = 0.005, 500  # a reference point, over the largest recorded catch
ICES_RULES = ("ices_rule", "ices_rule_shortcut")
RISKS = ("risk", "mean_risk", "worst_year_risk")


def unlikely_values(model: Model) -> Iterator[str]:
    """Doubts about the values of a model's keys."""
    for key, value in walk(model.keys):
        if isinstance(value, str):
            value = model.keys.parameters.get(value, value)
        if isinstance(value, float | Distribution):
            for pattern, usual in MODEL_VALUES.items():
                if re.fullmatch(pattern, key):
                    yield from outside(model, key, value, usual)
    yield from beyond_plus_group(model)
    yield from unlikely_biology(model)
    if isinstance(breakpoint := model.keys.recruitment.breakpoint, float):
        yield from unlikely_biomass(model, "recruitment.breakpoint", breakpoint)
    for key in ("b_lim", "trigger"):
        if level := getattr(model.keys.reference_points, key):
            yield from unlikely_biomass(model, f"reference_points.{key}", level)
    span = model.keys.imported.recruitment_years if model.assessment else None
    if span and span[1] > model.last_year:
        yield (
            f"assessment.recruitment_years ends in {span[1]}, but recruits are used only up to"
            f" {model.last_year}, the last year with a catch"
        )
    future = model.keys.future
    for name, curve in future.selectivity.items():
        if not any(curve.at_age):
            yield f"future.selectivity.{name} is 0 at every age, so no fish are caught with it"
    for name, curve in future.retention.items():
        if not any(curve.at_age):
            yield f"future.retention.{name} is 0 at every age, so nothing is landed"
    if future.die_off and future.die_off.mortality == 1:
        yield "future.die_off.mortality is 1, so every fish dies; 0.01 is 1%"


def outside(model: Model, key: str, value: float | Distribution, usual: Usual) -> Iterator[str]:
    if not isinstance(value, Distribution):
        yield from usual.doubt(key, value)
        return
    low, high = extremes(model, value) if value.draws else likely_range(value)
    # A fit can start from a vague prior; without a fit, the prior is what is simulated.
    if model.keys.conditioning.method == "priors" and math.isfinite(high - low):
        yield from usual.doubt(f"the middle of {key}", (low + high) / 2)
    elif low > usual.high:
        yield from usual.doubt(f"the low end of {key}", low)
    elif high < usual.low:
        yield from usual.doubt(f"the high end of {key}", high)


def beyond_plus_group(model: Model) -> Iterator[str]:
    """Ages in curves that no fish of the model reaches."""
    oldest = int(model.ages[-1])
    for key, value in walk(model.keys):
        if isinstance(value, AgeForm):
            ages = {"knife_edge": value.knife_edge, "flat_below": value.flat_below}
            if value.age_50 is not None:
                age_50 = value.age_50
                prior = model.keys.parameters[age_50] if isinstance(age_50, str) else age_50
                ages["age_50"] = likely_range(prior)[0]
            for name, age in ages.items():
                if age is not None and age > oldest:
                    yield f"{key}.{name} is {age:g}, beyond the plus group, {oldest}; is it an age?"
        elif isinstance(value, Curve) and (value.slope_after or 0) >= oldest:
            yield (
                f"{key}.slope_after is {value.slope_after}, so the slope has no effect: the plus"
                f" group is {oldest}"
            )


def unlikely_biology(model: Model) -> Iterator[str]:
    if (life := model.keys.biology) is None:
        return
    with np.errstate(all="ignore"):
        mortality = extremes_at_age(model, life.natural_mortality)[0].min()
        maturity = extremes_at_age(model, life.maturity)[1].max()
    if mortality > HIGHEST_ADULT_MORTALITY:
        yield (
            f"biology.natural_mortality is {mortality:g} or more at every age, so under 5% of fish"
            " survive a year; expected a yearly rate, such as 0.2"
        )
    if maturity < 0.25:  # With one sex counted, it ends at 0.5.
        yield f"biology.maturity is at most {maturity:g}, even in the plus group"


def shipped_name(study: Study, procedure: str) -> str | None:
    """The shipped procedure that a candidate uses, by its name or as a copy of its file."""
    file, _, function = study.keys.procedures[procedure].use.rpartition(":")
    is_its_file = not file or file.endswith(f"{function}.py")
    return function if is_its_file and function in shipped_procedures() else None


def unlikely_settings(study: Study, procedure: str) -> Iterator[str]:
    """Doubts about a procedure's parameters and limits."""
    candidate, shipped = study.procedures[procedure], shipped_name(study, procedure)
    where = f"procedures.{procedure}"
    limits = candidate.limits
    tonnes = {f"{where}.limits.agreed.{year}": tac for year, tac in limits.agreed.items()}
    tonnes[f"{where}.limits.min_tac"] = limits.min_tac or 0.0
    tonnes["last_tac"] = study.keys.last_tac or 0.0
    for key, value in walk(candidate.parameters):
        if not isinstance(value, int | float):
            continue
        name = key.partition(".")[0]
        usual = PARAMETERS.get(f"{shipped}.{name}", PARAMETERS.get(name)) if shipped else None
        if key.endswith("sigma"):  # Of a user's own parameter, nothing else is known.
            usual = SIGMA
        if usual:
            yield from usual.doubt(f"{where}.parameters.{key}", value)
        if shipped and name in ("catch", "catches"):
            tonnes[f"{where}.parameters.{key}"] = value
    largest = sum(map(largest_catch, study.base.models.values()))
    for key, tac in tonnes.items():
        if 0 < LARGEST_TAC * largest < tac:
            yield (
                f"{key} is {tac:,.0f} t, but the largest recorded catch is {largest:,.6g} t; is it"
                " in tonnes?"
            )
    yield from FACTOR.doubt(f"{where}.limits.on_failure", limits.on_failure)
    for stock, model in study.base.models.items():
        if shipped and (stock in candidate.stocks or not study.is_mixed):
            own = candidate.parameters | candidate.stocks.get(stock, {})
            yield from off_the_scale(model, shipped, own, where)
    if shipped in ICES_RULES:
        yield from at_odds(candidate.parameters, f"{where}.parameters")


def at_odds(parameters: Toml, where: str) -> Iterator[str]:
    """Parameters of the ICES rule that contradict one another."""
    below, limit = parameters.get("below_limit", "linear"), parameters.get("limit")
    if "limit_share" in parameters and below not in ("fixed", "floor"):
        yield f'{where}.limit_share has no effect with below_limit = "{below}"'
    if isinstance(limit, int | float) and below == "linear":
        yield f'{where}.limit has no effect with below_limit = "linear"'
    trigger = parameters.get("trigger")
    if isinstance(limit, int | float) and isinstance(trigger, int | float) and limit > trigger:
        yield f"{where}.limit is above the trigger; are they the wrong way round?"


def unlikely_biomass(model: Model, key: str, value: float) -> Iterator[str]:
    """Doubts a reference point that seems not to be in tonnes. Up to 1 stands for none."""
    largest, (low, high) = largest_catch(model), BIOMASS_OVER_CATCH
    is_comparable = model.keys.spawning_unit == "t" and largest > 0 and value > 1
    if is_comparable and not low < value / largest < high:
        yield (
            f"{key} is {value:,.6g} t, but the largest recorded catch is {largest:,.6g} t; is it in"
            " tonnes?"
        )


def unlikely_limits(study: Study) -> Iterator[str]:
    """Doubts about the statistics' limits in tonnes."""
    for name, statistic in study.keys.statistics.items():
        limit = statistic.parameters.get("limit")
        if statistic.parameters.get("of") == "tonnes" and isinstance(limit, int | float):
            key = f"statistics.{name}.parameters.limit"
            if study.is_mixed and not statistic.stock:
                yield f"{key} is in tonnes, yet is set against every stock; name its `stock`"
            else:
                model = study.base.models[statistic.stock or study.base.layout.stocks[0]]
                yield from unlikely_biomass(model, key, limit)


def off_the_scale(model: Model, shipped: str, parameters: Toml, where: str) -> Iterator[str]:
    """Parameters of a shipped procedure that seem to be in other units than the data."""
    numbers = {key: each for key, each in parameters.items() if isinstance(each, int | float)}
    if shipped in ("ices_shortcut", *ICES_RULES):
        for key in sorted({"trigger", "limit"} & set(numbers)):
            yield from unlikely_biomass(model, f"{where}.parameters.{key}", numbers[key])
    if shipped not in ("ices_rfb", "ices_chr"):
        return
    series = model.indices.get(str(parameters.get("series")))
    if series is not None and series.values.any() and numbers.get("trigger", 0) > 0:
        low, high = series.values[series.values > 0].min(), series.values.max()
        if not low / 20 < numbers["trigger"] < 20 * high:
            yield (
                f"{where}.parameters.trigger is {numbers['trigger']:,.6g}, but the series runs from"
                f" {low:,.6g} to {high:,.6g}; are they in the same units?"
            )
    if longest := longest_fish(model, str(parameters.get("lengths"))):
        for key, least in (("reference_length", 0.15), ("first_capture", 0.07)):
            if numbers.get(key) and not least < numbers[key] / longest < 1.5:
                yield (
                    f"{where}.parameters.{key} is {numbers[key]:,.6g}, but the sample's lengths run"
                    f" to {longest:,.4g}; are they in the same units?"
                )


def longest_fish(model: Model, sample: str) -> float | None:
    """The last class of a table at length, or else the length that fish grow towards."""
    keys = model.keys
    if sample in model.compositions and keys.compositions[sample].classes == "length":
        return float(model.compositions[sample].classes[-1])
    growth = keys.biology.growth if keys.biology else None
    return growth.l_infinity if growth and isinstance(growth.l_infinity, float) else None
