"""Any parameter is a number, a distribution, or the name of a shared one."""

import math
from typing import Annotated, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from mse.inputs.toml_files import Age, NonNegative, Pair, Positive, Section

FAMILIES = ("uniform", "log_uniform", "normal", "lognormal", "beta", "flat_topped", "draws")
LENGTH_FORMS = ("length_50", "peak", "knife_edge")


class Distribution(Section):
    """The prior of a fitted parameter. In a model that is not fitted, it is drawn from."""

    uniform: Pair | None = None
    """[lowest, highest]."""
    log_uniform: Pair | None = None
    """[lowest, highest], uniform on the logarithm."""
    normal: Pair | None = None
    """[mean, standard deviation]."""
    lognormal: Pair | None = None
    """[median, standard deviation of the logarithm]."""
    beta: Pair | None = None
    """The two shape parameters."""
    flat_topped: Annotated[list[float], Field(min_length=3, max_length=3)] | None = None
    """[centre, half width, even power]: the density is exp(-((x - centre) / half width)^power)."""
    draws: str | None = None
    """A table with columns `draw` and `value`, as `mse biomass` writes. Not for fitted models."""
    plus: float = 0.0
    """Added to each of `draws`."""
    bounds: Pair | None = None
    """[lowest, highest]: truncates the distribution."""
    start: float | None = None
    """Where the fit starts. By default, in the middle of the distribution."""

    @model_validator(mode="after")
    def check(self) -> Self:
        self.one_of(*FAMILIES)
        low, high = self.support
        if low >= high:
            raise ValueError(f"expected [lowest, highest], found [{low:g}, {high:g}]")
        positive = [*(self.log_uniform or []), *(self.lognormal or []), *(self.beta or [])]
        if min([1, *positive, *(self.normal or [])[1:], *(self.flat_topped or [])[1:]]) <= 0:
            raise ValueError(f"{self.family}: expected a positive scale and spread")
        if self.flat_topped and self.flat_topped[2] % 2:
            raise ValueError("flat_topped: expected an even power")
        if self.start is not None and not low <= self.start <= high:
            raise ValueError(f"start: expected a value from {low:g} to {high:g}")
        if self.plus and not self.draws:
            raise ValueError("plus: only applies to draws")
        return self

    @property
    def family(self) -> str:
        return next(name for name in FAMILIES if getattr(self, name) is not None)

    @property
    def support(self) -> tuple[float, float]:
        natural = {"lognormal": [0.0, math.inf], "beta": [0.0, 1.0]}.get(self.family)
        low, high = self.uniform or self.log_uniform or natural or [-math.inf, math.inf]
        lowest, highest = self.bounds or [low, high]
        return max(low, lowest), min(high, highest)


def likely_range(value: float | Distribution) -> tuple[float, float]:
    """The least and the most that a parameter is likely to be."""
    if not isinstance(value, Distribution):
        return value, value
    low, high = value.support
    if value.lognormal:
        median, spread = value.lognormal[0], math.exp(3 * min(value.lognormal[1], 10))
        return max(low, median / spread), min(high, median * spread)
    if value.normal:
        mean, spread = value.normal[0], 3 * value.normal[1]
        return max(low, mean - spread), min(high, mean + spread)
    if value.flat_topped:
        centre, spread = value.flat_topped[0], 2 * value.flat_topped[1]
        return max(low, centre - spread), min(high, centre + spread)
    return low, high


def kind_of(value: object) -> str:
    if isinstance(value, dict | Section):
        keys = value if isinstance(value, dict) else type(value).model_fields
        forms = {"column", "knife_edge", "age_50", "alpha", "beta_over_age"}
        return "<form>" if forms & set(keys) else "<distribution>"
    return (
        "<name>" if isinstance(value, str) else "<list>" if isinstance(value, list) else "<number>"
    )


def parameter_kind(value: object) -> str:
    return {"<form>": "<distribution>", "<list>": "<number>"}.get(kind_of(value), kind_of(value))


Parameter = Annotated[
    Annotated[float, Tag("<number>")]
    | Annotated[str, Tag("<name>")]
    | Annotated[Distribution, Tag("<distribution>")],
    Discriminator(parameter_kind),
]


class Range(AfterValidator):
    """Holds a number, or all of a distribution, to the values that have a meaning."""

    def __init__(self, low: float, high: float = math.inf, above: bool = False) -> None:
        expected = f"{'above' if above else 'at least'} {low:g}"
        expected += f" and at most {high:g}" if high < math.inf else ""

        def check(value: object) -> object:
            if isinstance(value, Distribution) and not value.draws:
                least, most = value.support
                # A lognormal never reaches its lower end.
                if least < low or most > high or (above and least == low and not value.lognormal):
                    raise ValueError(
                        f"the distribution runs from {least:g} to {most:g}; expected values "
                        f"{expected} (bounds = [lowest, highest] truncates it)"
                    )
            elif isinstance(value, float) and (not low <= value <= high or above and value == low):
                raise ValueError(f"expected a value {expected}, found {value:g}")
            return value

        super().__init__(check)


PositiveParameter = Annotated[Parameter, Range(0, above=True)]
NonNegativeParameter = Annotated[Parameter, Range(0)]


class AgeForm(Section):
    """Values at age from a table or a formula."""

    column: str | None = None
    """A column of `biology.table`."""
    knife_edge: NonNegative | None = None
    """0 below this age, 1 from it on."""
    age_50: Parameter | None = None
    """The logistic curve 1 / (1 + exp(-(age - age_50) / width))."""
    width: PositiveParameter | None = None
    """The logistic curve's width, in years."""
    alpha: Parameter | None = None
    """The curve alpha + beta_over_age / (age + 1)."""
    beta_over_age: Parameter | None = None
    """See `alpha`."""
    flat_below: Age = 0
    """Younger ages take this age's value."""
    scale: NonNegativeParameter = 1.0
    """Multiplies every value."""

    @model_validator(mode="after")
    def check(self) -> Self:
        self.one_of("column", "knife_edge", "age_50", "alpha")
        for first, second in (("age_50", "width"), ("alpha", "beta_over_age")):
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise ValueError(f"{first} and {second} go together")
        return self


class LengthForm(Section):
    """A curve at length, in the unit of the model's lengths: logistic, a dome or a knife edge."""

    length_50: PositiveParameter | None = None
    """The length at which a logistic curve is 50%."""
    to_95: PositiveParameter | None = None
    """How much longer a fish is where that curve is 95%."""
    peak: PositiveParameter | None = None
    """The length at which a dome is 1. Each side is half of a normal curve."""
    rise: PositiveParameter | None = None
    """The standard deviation of the dome's left side."""
    fall: PositiveParameter | None = None
    """That of its right side."""
    final: Annotated[Parameter, Range(0, 1)] | None = None
    """The level to which the right side falls. By default, 0."""
    knife_edge: Positive | None = None
    """0 below this length, 1 from it on."""

    @model_validator(mode="after")
    def check(self) -> Self:
        self.one_of(*LENGTH_FORMS)
        for keys in (("length_50", "to_95"), ("peak", "rise", "fall")):
            if len({getattr(self, key) is None for key in keys}) > 1:
                raise ValueError(f"{', '.join(keys[:-1])} and {keys[-1]} go together")
        if self.final is not None and self.peak is None:
            raise ValueError("final: only a dome has one")
        return self


# One value for all ages; a list from the youngest age, its last value repeating; or a form.
AtAge = Annotated[
    Annotated[NonNegative, Tag("<number>")]
    | Annotated[str, Tag("<name>")]
    | Annotated[Distribution, Range(0), Tag("<distribution>")]
    | Annotated[list[NonNegativeParameter], Field(min_length=1), Tag("<list>")]
    | Annotated[AgeForm, Tag("<form>")],
    Discriminator(kind_of),
]
