"""The keys of model.toml's `[future]`. None of them affects a fit to the data."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Array
from mse.inputs.schema.parameters import LengthForm
from mse.inputs.toml_files import (
    Correlation,
    Fraction,
    Lag,
    NonNegative,
    Positive,
    Section,
    Year,
    Years,
)


class Change(Section):
    """A change in the stock. Reference points follow it."""

    years: Years
    """The last year at the old level and the first at the new; the change between is linear."""
    factor: Positive | Annotated[list[Positive], Field(min_length=1)]
    """The new level over the old. For mortality and weight it can be a list by age."""
    until: Year | None = None
    """The last year of the change, if it is not for good."""


class NewCurve(Section):
    """A change to another curve: at age, at length, or the product of the two."""

    years: Years
    """The last year of the old values and the first of the new; the change between is linear."""
    at_age: Annotated[list[Fraction], Field(min_length=1)] = [1.0]
    """From the youngest age; the last value repeats."""
    at_length: LengthForm | None = None
    """A curve at length, given by numbers."""
    until: Year | None = None
    """The last year of the change, if it is not for good."""

    @model_validator(mode="after")
    def check(self) -> Self:
        if not self.model_fields_set & {"at_age", "at_length"}:
            raise ValueError("expected at_age or at_length")
        for key, value in self.at_length or ():
            if not isinstance(value, float | None):
                raise ValueError(f"at_length.{key}: expected a number, as the future is not fitted")
        return self


class RecruitmentFailure(Section):
    """A run of poor year classes. Reference points do not follow it."""

    years: Years
    """The first and last."""
    factor: NonNegative
    """Multiplies recruitment."""


class DieOff(Section):
    """A sudden loss of fish of all ages at the start of a year, before any survey."""

    mortality: Fraction
    """The share that dies."""
    year: Year | None = None
    """When it strikes."""
    probability: Fraction | None = None
    """Or its chance in each year."""

    @model_validator(mode="after")
    def check(self) -> Self:
        self.one_of("year", "probability")
        return self


class Implementation(Section):
    """How landings differ from the TAC."""

    bias: Positive = 1.0
    """Mean landings over the TAC."""
    sigma: NonNegative = 0.0
    """Lognormal noise, with mean 1."""
    uniform: Fraction = 0.0
    """Uniform noise: 0.05 is within 5% either way."""
    cuts_advised_twice: bool = False
    """Whether a cut in the TAC is only made when it is advised in two years running."""
    unreported: NonNegative = 0.0
    """Landings that no procedure hears of, over the reported ones."""


class Sampling(Section):
    """When a source of data is collected."""

    lag: Lag = 1
    """The TAC for year y can use observations up to y - lag. 0 needs a survey at time 0."""
    every: Annotated[int, Field(ge=1)] = 1
    """Years between observations, counted from `first_year` or the projection's first year."""
    first_year: Year | None = None
    """By default, it goes on from the end of the record."""
    last_year: Year | None = None
    """It stops after this year."""
    missed: list[Year] = []
    """Years with no observation."""
    miss_probability: Fraction = 0.0
    """The chance that any year's observation is lost."""


class FutureIndex(Sampling):
    """An index that goes on."""

    sigma: NonNegative | None = None
    """The whole error. By default each draw's own; for a series with CVs, `cv` with the
    additional sigma."""
    cv: Positive | None = None
    """The sampling CV that procedures are told. By default, the mean of the recorded ones."""
    extra_sigma: NonNegative = 0.0
    """A further error, added in quadrature."""
    error: Literal["lognormal", "normal"] = "lognormal"
    """Lognormal errors have median 1. Normal ones have mean 1, and are cut off at zero."""
    autocorrelation: Correlation = 0.0
    """Between the errors of successive years."""
    creep: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """A further yearly rate of change in log catchability, from the last year of the history."""
    bias: Positive = 1.0
    """Multiplies future catchability."""


class FutureComposition(Sampling):
    """Samples of ages or lengths that go on."""

    sample_size: Annotated[int, Field(ge=1, le=10**9)] | None = None
    """Fish a year, drawn independently. By default, the error that was fitted."""


class FutureNumbers(Sampling):
    """Numbers at age that go on."""

    sigma: NonNegative | Annotated[list[NonNegative], Field(min_length=1)] | None = None
    """Independent lognormal errors: a number, or a list from the series' first age. By default,
    each draw's own errors, with any correlation."""
    catchability: Positive | Annotated[list[Positive], Field(min_length=1)] | None = None
    """For a survey with no file: a number, or a list from its first age. By default, 1."""
    bias: Positive = 1.0
    """Multiplies the future's observations."""
    creep: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """A yearly rate of change in their logarithm, from the last year of the history."""


class Future(Section):
    """What may happen in the projection."""

    recruitment_sigma: NonNegative | None = None
    """By default, `recruitment.sigma`."""
    recruitment_autocorrelation: Correlation | None = None
    """By default, `recruitment.autocorrelation`."""
    bias_correction: bool = True
    """Whether future recruitment has the curve as its mean, rather than its median. A curve that is
    fitted to an `[assessment]` is fitted as the same."""
    recruitment_residuals: Literal["normal", "resampled", "smoothed"] = "normal"
    """Log residuals come from a normal distribution, from the draw's own past residuals, or from a
    kernel density of those. The last two keep their own spread, unless `recruitment_sigma` is
    given."""
    survival_sigma: NonNegative | Annotated[list[NonNegative], Field(min_length=1)] | None = None
    """Lognormal error, with median 1, on the numbers at the start of each year, at every age but
    the youngest. A list starts at the youngest age, whose value is not used; its last value
    repeats. By default none, or what a state-space fit estimated."""
    resample_biology: Years | None = None
    """Each replicate and year takes its weights, maturity and natural mortality from one of these
    past years."""
    resample_selectivity: Years | None = None
    """Each replicate and year takes the fleets' selectivity and retention from one of these past
    years."""
    capacity: Change | None = None
    """Multiplies K and unfished recruitment together."""
    productivity: Change | None = None
    """Multiplies recruitment at any spawning biomass."""
    natural_mortality: Change | None = None
    """Multiplies natural mortality."""
    weight: Change | None = None
    """A change in growth: multiplies weight and fecundity, and length by its cube root."""
    selectivity: dict[str, NewCurve] = {}
    """By the selectivity's name."""
    retention: dict[str, NewCurve] = {}
    """By fleet: the share of the fish caught at each age or length that is landed."""
    recruitment_failure: RecruitmentFailure | None = None
    """A run of poor year classes."""
    recruitment_factors: dict[Annotated[str, Field(pattern=r"^[1-9]\d{0,3}$")], Positive] = {}
    """Multiplies recruitment in single years, such as `{ 2025 = 0.8 }`. Reference points do not
    follow it. A factor for the first year replaces any autocorrelation with the past."""
    die_off: DieOff | None = None
    """A mass mortality."""
    tac_on: Literal["landings", "catch"] = "landings"
    """What the TAC limits: landings, or the total catch with its discards. Every catch in the
    results, in the managers' records and at MSY is then the same; see
    `history.catch_includes_discards`."""
    relative_tacs: bool = False
    """With no `history.catch`: lets a rule set a TAC, which is then a percentage of today's catch.
    Without it, a TAC is refused."""
    tac_split: dict[str, NonNegative] | None = None
    """Each fleet's part of the TAC, in any units. By default, as in the last year with a catch."""
    max_harvest_rate: Annotated[float, Field(gt=0, lt=1)] | None = None
    """A ceiling on the harvest rate. By default, `history.max_harvest_rate`."""
    catch_aggregated_only: bool = False
    """Whether the fleets reach only the fish that aggregate. The ceiling on the harvest rate is
    then multiplied by that year's `aggregating_proportion`, the same one that the surveys see."""
    implementation: Implementation = Field(default_factory=Implementation)
    """How landings differ from the TAC."""
    catch_lag: Annotated[int, Field(ge=1, le=10)] = 1
    """The TAC for year y can use catches up to y - catch_lag; TACs stand in for later ones."""
    indices: dict[str, FutureIndex] = {}
    """The series that go on. Those not listed here end with the record."""
    compositions: dict[str, FutureComposition] = {}
    """The samples that go on."""
    numbers_at_age: dict[str, FutureNumbers] = {}
    """The numbers at age that go on."""

    @model_validator(mode="after")
    def check(self) -> Self:
        for key in ("capacity", "productivity"):
            if (change := getattr(self, key)) and isinstance(change.factor, list):
                raise ValueError(f"{key}.factor: expected one number")
        if self.tac_split is not None and not sum(self.tac_split.values()):
            raise ValueError("tac_split: expected a part above 0 for some fleet")
        return self


STILL_RUNNING = 3  # A series observed within this many years is taken to go on.


def usual_sampling(years: Array) -> dict[str, int]:
    """The keys for a series to go on at the usual interval of its last few observations."""
    every = int(np.median(np.diff(years)[-4:])) if len(years) > 1 else 1
    return {"lag": 1} | (
        {"every": every, "first_year": int(years[-1]) + every} if every > 1 else {}
    )
