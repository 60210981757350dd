"""The keys of a scenario that join stocks, fleets and quotas into one fishery."""

import itertools
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.inputs.schema.future_keys import FutureIndex
from mse.inputs.toml_files import Correlation, NonNegative, Positive, Section, Toml, Years

Names = Annotated[list[str], Field(min_length=1)]
Rate = Annotated[float, Field(ge=-1, le=1)]
Numbers = Annotated[list[NonNegative], Field(min_length=1)]


class StockKeys(Section):
    """One of several stocks. Its path alone can stand for this table."""

    path: str
    """Its folder, or its model file."""
    model: Toml = {}
    """Keys laid over its model file for this study, after the scenario's own `model`."""
    fleets: dict[str, str] = {}
    """The study's names for any of its fleets: `{ trawl = "offshore" }`. Fleets that have the same
    name in two stocks are one fleet."""
    last_tac: NonNegative | None = None
    """Its TAC before the first year. By default, the model's `history.last_tac`."""

    @model_validator(mode="before")
    @classmethod
    def path_alone(cls, value: object) -> object:
        return {"path": value} if isinstance(value, str) else value


class QuotaKeys(Section):
    """The catches that one TAC limits."""

    stocks: Names | None = None
    """By default, all."""
    fleets: Names | None = None
    """By default, all."""
    areas: Names | None = None
    """Only the fleets that fish in these areas."""
    shares: dict[str, NonNegative] | None = None
    """Each fleet's part, in any units. By default, as in the last year with a catch."""
    last_tac: NonNegative | None = None
    """The TAC before the first year. By default, its part of its stocks' last TACs."""


class Catchability(Section):
    """The fishing mortality that a fleet's effort causes in one stock."""

    f: NonNegative | None = None
    """At an effort of 1, on the most exposed age; for a pulse, the share that is taken. By default,
    each draw's own in the fleet's reference years."""
    factor: NonNegative = 1.0
    """Multiplies it from the first year on."""
    drift: Rate = 0.0
    """A yearly rate of change in its logarithm, from the last year of the history."""
    sigma: NonNegative = 0.0
    """Lognormal variation from year to year, with mean 1."""
    autocorrelation: Correlation = 0.0
    """Of that variation."""


class Grades(Section):
    """Prices by size. A number can stand for this table, as the price of all sizes."""

    per_tonne: Numbers
    """The price of each grade, from the smallest."""
    from_weight: Numbers = [0.0]
    """The least weight of each grade, in kg, starting at 0. An age is graded by the mean weight of
    its landed fish."""

    @model_validator(mode="before")
    @classmethod
    def one_price(cls, value: object) -> object:
        return {"per_tonne": [value]} if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def check(self) -> Self:
        weights = self.from_weight
        if len(weights) != len(self.per_tonne):
            raise ValueError("from_weight: expected a weight for each price")
        if weights[0] or any(low >= high for low, high in itertools.pairwise(weights)):
            raise ValueError("from_weight: expected weights that start at 0 and rise")
        return self


class FleetKeys(Section):
    """How a fleet behaves in the future, and what it costs."""

    stops_at: str = "first"
    """Where it stops fishing: at the `"first"` of its quotas to run out, at the `"last"`, or at
    that of the stock or quota named. With `"each"` it can target stocks apart, and stops on each at
    that stock's own quota."""
    reference_years: Years | None = None
    """The years whose mean fishing mortalities are an effort of 1, within the last 15. By default,
    its last year with a catch."""
    catchability: dict[str, Catchability] = {}
    """By stock."""
    creep: Rate = 0.0
    """A yearly rate of change in the logarithm of its catchability, for all stocks."""
    effort_bias: Positive = 1.0
    """Its mean effort over the effort that is set."""
    effort_sigma: NonNegative = 0.0
    """Lognormal error in that, with mean 1."""
    capacity: Positive | None = None
    """The most effort that it can exert."""
    displaced_effort: Literal["moves", "lost"] = "moves"
    """Whether effort that a closure displaces goes to the fleet's own open areas, seasons and
    stocks, or is lost with the catch that it would have taken."""
    moves_to: list[str] = []
    """The fleets that take over its effort and its quota when it has nothing open."""
    catch_by_stock: bool = True
    """Whether procedures know its catch of each stock, rather than only the sum."""
    prices: dict[str, Grades] = {}
    """By stock, in place of the scenario's."""
    cost: NonNegative = 0.0
    """The cost of a year at an effort of 1, in the prices' currency."""
    fixed_cost: NonNegative = 0.0
    """The cost of a year, whatever the effort."""

    @model_validator(mode="after")
    def check(self) -> Self:
        if self.moves_to and self.displaced_effort == "lost":
            raise ValueError('moves_to: cannot go with displaced_effort = "lost"')
        return self


class SummedIndex(FutureIndex):
    """An index that is recorded only as the sum of some stocks' series. It goes on. Without
    `sigma`, its error is that of its record about the fitted sum, or else the mean of its parts'.
    """

    sum_of: Annotated[list[str], Field(min_length=2)]
    """The series, each as "stock.series". They must be in one unit."""
    file: str | None = None
    """A table with its record, in a column of its name. By default, the record is the sum of the
    parts', in the years that all have."""
    parts_known: bool = False
    """Whether procedures also see the parts."""


class FisheryVariant(Section):
    """An operating model that changes the fishery, or takes other variants of each stock."""

    description: str = ""
    """For reports."""
    stocks: dict[str, str] = {}
    """A variant by stock. Any other stock takes its variant of this name, or else its base."""
    fleets: Toml = {}
    """Keys laid over the scenario's."""
    prices: Toml = {}
    """The same."""
    summed_indices: Toml = {}
    """The same."""
    recruitment_correlation: float | Toml | None = None
    """In place of the scenario's."""
