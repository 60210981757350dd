"""The keys of model.toml that divide a stock into areas and groups, and move its fish."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mse.inputs.schema.parameters import AtAge
from mse.inputs.schema.stock_keys import Growth
from mse.inputs.toml_files import Fraction, NonNegative, Positive, Section

Season = Annotated[int, Field(ge=1)]


class Area(Section):
    """A place with fish of its own. One stock-recruit curve serves all areas."""

    recruits: NonNegative | None = None
    """Its part of the recruits, in any units. With an `[assessment]`, the table gives that."""


class Group(Section):
    """Fish with their own biology in every area, such as a sex, a growth pattern or a platoon.
    What it leaves out is as in `[biology]`."""

    recruits: Positive
    """Its part of the recruits, in any units."""
    settles: Season = 1
    """The season in which its recruits join. Until then they neither die, move nor are seen."""
    natural_mortality: AtAge | None = None
    """A year."""
    maturity: AtAge | None = None
    """The proportion mature: 0 for males, if only females count as spawners."""
    growth: Growth | None = None
    """In place of `biology.growth`, and of any weights and lengths at age."""
    weight: AtAge | None = None
    """In place of `biology.weight` and `weight_mid_year`."""


class Movement(Section):
    """Fish that go to another area at the end of a season, after its deaths."""

    source: str
    """The area that they leave."""
    target: str
    """The area that they reach."""
    share: Fraction | Annotated[list[Fraction], Field(min_length=1)]
    """Of the fish there: a number, or a list from the youngest age whose last value repeats."""
    seasons: Annotated[list[Season], Field(min_length=1)] | None = None
    """Counted from 1. By default, every season."""
    groups: Annotated[list[str], Field(min_length=1)] | None = None
    """By default, every group."""

    @model_validator(mode="after")
    def check(self) -> Self:
        if self.source == self.target:
            raise ValueError("target: expected another area; the fish that do not move stay")
        return self
