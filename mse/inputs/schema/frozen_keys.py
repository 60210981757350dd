"""The file that `mse freeze` writes: an age-structured model with all but K and steepness fixed."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.inputs.toml_files import Age, Fraction, NonNegative, Positive, Section, Year


class FrozenView(Section):
    seen: list[NonNegative]
    """What a fish at the start of the year adds to the observation, at each age, if not caught."""
    exploitable: bool
    """Whether that is also multiplied by the year's selectivity."""
    after_catch: Fraction
    """The share of the year's catch taken by then."""
    weight: NonNegative
    """Multiplies its log likelihood."""


class FrozenSeries(FrozenView):
    sigma: Positive | Literal["estimated", "cv", "lognormal_cv"]
    additional_sigma: NonNegative
    new_vessel_from: Year | None = None
    new_vessel_log_ratio: float = 0.0


class FrozenComposition(FrozenView):
    weighted_by_observed: bool
    groups: list[Age]
    """Each age's column in `proportions`."""
    years: list[Year]
    proportions: list[list[Fraction]]


class FrozenModel(Section):
    first_year: Year
    recruitment_age: Age
    max_harvest_rate: Annotated[float, Field(gt=0, lt=1)]
    initial_depletion: Positive
    k: Positive
    """Where the search starts."""
    steepness: Annotated[float, Field(gt=0.2, le=1)]
    """Where the search starts."""
    survival: Annotated[list[Annotated[float, Field(gt=0, lt=1)]], Field(min_length=2)]
    fecundity: list[NonNegative]
    weight: list[NonNegative]
    landed: list[NonNegative]
    """Catch weight, times survival to the time of the catch."""
    exploitable_after_catch: Fraction
    """The share of the catch taken when exploitable biomass is measured."""
    recruitment: list[Positive]
    """Each year's multiplier on the curve; 1 in later years."""
    selectivity: Annotated[list[list[Fraction]], Field(min_length=1)]
    """A row a year; the last holds for later years."""
    series: dict[str, FrozenSeries]
    compositions: dict[str, FrozenComposition] = {}

    @model_validator(mode="after")
    def check(self) -> Self:
        views: list[FrozenView] = [*self.series.values(), *self.compositions.values()]
        at_age = [self.fecundity, self.weight, self.landed, *self.selectivity]
        lengths = {*map(len, at_age), *(len(each.seen) for each in views)}
        lengths |= {len(each.groups) for each in self.compositions.values()}
        if lengths != {len(self.survival)}:
            raise ValueError("expected every list at age to be as long as survival")
        for name, each in self.compositions.items():
            widths = set(map(len, each.proportions))
            if (
                len(each.years) != len(each.proportions)
                or widths != {max(each.groups) + 1}
                or max(each.groups) >= len(self.survival)
            ):
                raise ValueError(f"compositions.{name}: expected a row a year and a column a group")
            if min(each.years) < self.first_year:
                raise ValueError(f"compositions.{name}: a sample before first_year")
        return self
