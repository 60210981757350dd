"""The keys of model.toml that describe the stock and its fisheries."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.inputs.schema.parameters import (
    AtAge,
    Distribution,
    LengthForm,
    NonNegativeParameter,
    Parameter,
    PositiveParameter,
    Range,
)
from mse.inputs.toml_files import (
    Age,
    Correlation,
    Fraction,
    NonNegative,
    Positive,
    Section,
    Year,
    Years,
)

TONNES = {"g": 1e-6, "kg": 1e-3, "t": 1.0, "kt": 1e3}
CurveName = Literal["beverton_holt", "ricker", "segmented"]
StatedCurve = Literal["flat_topped", "survivorship", "shepherd", "ricker_power", "hockey_stick"]
WITH_SHAPE = ("survivorship", "shepherd", "ricker_power", "hockey_stick")
YearKey = Annotated[str, Field(pattern=r"^\d{1,4}$")]


class History(Section):
    """The recorded fishery."""

    catch: str | None = None
    """The table of landings: `year` and a column a fleet. Without it the past is an equilibrium,
    and results are relative to a present catch of 100."""
    indices: str | None = None
    """The table of indices: `year`, a column a series, and `<series>_cv` or `<series>_se`."""
    catch_unit: Literal["kg", "t", "kt"] = "t"
    """The unit of the catch table. TACs and results are always in tonnes."""
    catch_includes_discards: bool = False
    """Whether the catch table holds the total catch, discards included, rather than landings. It
    goes with `future.tac_on = "catch"`."""
    decimal_mark: Literal[".", ","] | None = None
    """Settles numbers such as 1,234, in every table of the model."""
    ignore_columns: list[str] = []
    """Columns of the model's tables that are left unread on purpose."""
    first_year: Year | None = None
    """The year in which the model starts, if before the first catch."""
    last_year: Year | None = None
    """With no `catch`: the last year of the past."""
    fishing_mortality: PositiveParameter | None = None
    """With no `catch`: the constant F of the most exposed age. Or give `conditioning.depletion`."""
    data_until: Year | None = None
    """The fit ignores later indices and compositions."""
    catch_timing: Literal["start", "mid_year", "continuous"] = "mid_year"
    """A pulse at the start or the middle of the year (Pope), or continuous (Baranov). With an
    `[assessment]` the default is continuous; with a pulse, its `fishing_mortality` is a proportion.
    """
    seasons: Annotated[list[Positive], Field(min_length=1, max_length=12)] = [1.0]
    """The lengths of the year's seasons, in any units, such as months. The catch's timing then
    applies within each."""
    msy_holds: Literal["catch_shares", "effort_shares"] = "catch_shares"
    """What stays the same among the fleets along the yield curve: their shares of the TAC, or
    their relative F in the last year with a catch (for an `[assessment]`, in `biology_years`)."""
    max_harvest_rate: Annotated[float, Field(gt=0, lt=1)] = 0.9
    """The largest share of any age that fishing can take in a year; see `harvest_cap`."""
    harvest_cap: Literal["all_ages", "each_age"] = "all_ages"
    """What a pulse catch does when an age reaches `max_harvest_rate`: fishing stops, and the catch
    falls short; or that age's harvest bends off towards 1, and the other ages make up the catch."""
    initial_depletion: Annotated[Parameter, Range(0, 2, above=True)] = 1.0
    """Biomass in the first year over K, with the unfished age structure."""
    fbar_ages: Annotated[list[Age], Field(min_length=2, max_length=2)] | None = None
    """The first and last age of mean F. With them the results have `fbar`, and a target F is a
    mean F; without, it is the F of the most exposed age."""
    old_fish_age: Age | None = None
    """With it the results have `old_fish_share`: the share of total biomass that is of this age or
    older."""
    catch_mean_length: bool = False
    """Whether the results have `catch_mean_length`, that of the fish landed. It needs lengths at
    age."""
    last_tac: NonNegative | None = None
    """The TAC of the last year of catches, in tonnes."""
    tacs: str | None = None
    """A table of past TACs in tonnes, `year` and `tac`, for procedures to read."""

    @model_validator(mode="after")
    def check(self) -> Self:
        if self.harvest_cap == "each_age" and self.catch_timing == "continuous":
            raise ValueError('harvest_cap: "each_age" is for a pulse, not for a continuous catch')
        if self.catch is None and not (self.first_year and self.last_year):
            raise ValueError(
                "catch: this key is required; for a stock with no catch history, give first_year"
                " and last_year instead"
            )
        return self


class Growth(Section):
    """Von Bertalanffy growth, and weight = a * length^b."""

    l_infinity: PositiveParameter
    """Asymptotic length."""
    kappa: PositiveParameter
    """Growth rate, a year."""
    t0: Parameter = 0.0
    """Age at length zero."""
    weight_a: Positive
    """In `biology.weight_unit`."""
    weight_b: Annotated[float, Field(gt=0, le=5)]
    """Usually near 3."""


class Biology(Section):
    """Ages, mortality, growth and maturity."""

    plus_group: Age
    """The oldest age, which holds all older fish too."""
    recruitment_age: Age = 0
    """The youngest age."""
    table: str | None = None
    """A table with a row an age, for values at age given as `{ column = "..." }`."""
    natural_mortality: AtAge
    """A year."""
    maturity: AtAge
    """The proportion mature."""
    growth: Growth | None = None
    """Gives weights and lengths at any time of year."""
    weight: AtAge | None = None
    """Weight at the start of the year, in place of the growth curve's."""
    weight_mid_year: AtAge | None = None
    """Weight in the middle of the year. By default, `weight` or the growth curve's."""
    length: AtAge | None = None
    """Mean length, in place of the growth curve's."""
    length_cv: Annotated[Parameter, Range(0, 1, above=True)] = 0.1
    """The standard deviation of length at age over its mean."""
    weight_unit: Literal["g", "kg", "t"] = "kg"
    """The unit of every weight of a fish."""
    spawning_time: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """As a share of the year."""

    @model_validator(mode="after")
    def check(self) -> Self:
        if self.plus_group <= self.recruitment_age:
            raise ValueError("plus_group: expected an age above recruitment_age")
        if self.growth is None and self.weight is None:
            raise ValueError("expected growth or weight")
        return self


class Shift(Section):
    """A lasting change in the past."""

    years: Years
    """The last year at the old level and the first at the new; the change between is linear."""
    factor: PositiveParameter
    """The new level over the old."""


class Recruitment(Section):
    """The stock-recruit curve and the residuals about it."""

    curve: Literal[CurveName, StatedCurve] = "beverton_holt"
    """The curve's form. With an `[assessment]`, only the first three can be fitted. For constant
    recruitment, use Beverton-Holt with a steepness of 1."""
    shape: Annotated[float, Field(gt=0, le=20)] | None = None
    """The third parameter: the power in `survivorship`, `shepherd` and `ricker_power`, or the
    `hockey_stick`'s recruitment with no spawners, over that at K."""
    curves: Annotated[list[CurveName], Field(min_length=1)] | None = None
    """With an `[assessment]`, in place of `curve`: each draw keeps the one that fits it best."""
    unfished_biomass: PositiveParameter | None = None
    """K: unfished spawning biomass in tonnes, at the start of the year. With an `[assessment]` it
    is at the time of spawning, as assessments give it."""
    steepness: Annotated[Parameter, Range(0.2, above=True)] | None = None
    """Recruitment at 20% of K over that at K; at most 1 for Beverton-Holt. For the segmented
    curve, the same on its rising line: the break is at 0.2 / steepness of K."""
    breakpoint: PositiveParameter | None = None
    """For the segmented curve, in place of `steepness`: the spawning biomass below which
    recruitment falls, in tonnes at the time of spawning."""
    sigma: NonNegative | None = None
    """The standard deviation of log recruitment."""
    sigma_until: dict[YearKey, Positive] = {}
    """Other values for early years: `{ 1994 = 0.15 }` holds up to and including 1994."""
    residual_years: Years | None = None
    """The years whose residuals are estimated. In others, recruitment is on the curve."""
    bias_correction: bool | Literal["all_years"] = True
    """Whether years with a residual take -sigma^2/2, so that the curve is the mean; or every year
    of the history after the first."""
    autocorrelation: Correlation | Literal["estimated"] = 0.0
    """Between the residuals of successive years. With an `[assessment]` it can be estimated, from
    each draw's own residuals."""
    capacity_shift: Shift | None = None
    """Multiplies K and unfished recruitment together."""
    productivity_shift: Shift | None = None
    """Multiplies recruitment at any spawning biomass."""

    @property
    def highest_steepness(self) -> float:
        if self.curve == "shepherd" and self.shape:
            return min(0.2 ** (1 - self.shape), 20.0)
        return 1.0 if self.curve in ("beverton_holt", "flat_topped") else 20.0

    @model_validator(mode="after")
    def check(self) -> Self:
        self.one_of("steepness", "breakpoint", required=False)
        if self.curves:
            for key in ("curve", "steepness", "breakpoint", "unfished_biomass"):
                if key in self.model_fields_set:
                    raise ValueError(f"curves: these are fitted, so they cannot go with {key}")
            if len(set(self.curves)) < len(self.curves):
                raise ValueError("curves: expected each curve once")
        if self.breakpoint is not None and self.curve != "segmented":
            raise ValueError('breakpoint: needs curve = "segmented"')
        highest = self.steepness
        if isinstance(highest, Distribution):  # A file's draws are checked when it is read.
            highest = None if highest.draws else highest.support[1]
        if (self.shape is not None) != (self.curve in WITH_SHAPE):
            raise ValueError(f"shape: goes with the curves {', '.join(WITH_SHAPE)}, which need it")
        limit = self.highest_steepness
        curve = "Beverton-Holt" if self.curve == "beverton_holt" else self.curve
        if isinstance(highest, float) and highest > limit:
            raise ValueError(
                f"steepness: expected at most {limit:g} for {curve}, found {highest:g}"
            )
        if self.curve == "hockey_stick" and self.shape:
            lowest, least = self.steepness, 0.2 + 0.8 * self.shape
            if isinstance(lowest, Distribution):
                lowest = None if lowest.draws else lowest.support[0]
            if self.shape >= 1 or (isinstance(lowest, float) and lowest < least - 1e-9):
                raise ValueError(
                    f"steepness: expected at least {least:g}, and a shape below 1, or the hockey"
                    " stick does not level off by K"
                )
        if self.residual_years and not self.sigma:
            raise ValueError("sigma: expected a value above 0, since there are residual_years")
        return self


class Curve(Section):
    """Selectivity at age, at length, or the product of the two. Each peaks at 1."""

    at_age: AtAge | None = None
    """The curve: a list, `{ age_50, width }`, `{ knife_edge }` or `{ column }`."""
    at_length: LengthForm | None = None
    """`{ length_50, to_95 }`, `{ peak, rise, fall }` or `{ knife_edge }`."""
    times: AtAge | None = None
    """Multiplies the curve, age by age."""
    zero_below: Age | None = None
    """Younger ages are not selected."""
    slope: NonNegativeParameter | None = None
    """Multiplies the curve by exp(-slope * (age - slope_after)) at older ages."""
    slope_after: Age | None = None
    """The last age that the slope leaves alone."""


class SelectivityBlock(Curve):
    """A period with its own curve. Keys that it lacks come from the selectivity's."""

    years: Years
    """Between two blocks the curve changes linearly; the first and last extend outwards."""


class Selectivity(Curve):
    blocks: dict[str, SelectivityBlock] = {}
    """Periods, by any name."""


class Fleet(Section):
    """A fishery, with a column in the catch table."""

    columns: list[str] | None = None
    """The columns whose sum is its landings. By default, the one with its name."""
    selectivity: str | None = None
    """The name of its selectivity. By default, its own name."""
    area: str | None = None
    """Where it fishes. By default, everywhere alike."""
    effort_by_season: Annotated[list[NonNegative], Field(min_length=1)] | None = None
    """Each season's part of its year's effort, in any units. By default, the seasons' lengths."""
    catch_share: Positive | None = None
    """With several fleets and no `history.catch`: its part of the landings, in any units."""
    catch_factor: Positive = 1.0
    """True landings over recorded ones, in `catch_factor_years`. Procedures see the record."""
    catch_factor_years: Years | None = None
    """By default, all past years."""
    retention: Annotated[list[Fraction], Field(min_length=1)] = [1.0]
    """The share of the fish caught at each age that is landed; the last value repeats."""
    retention_at_length: LengthForm | None = None
    """The share at each length that is landed. It multiplies `retention`."""
    retention_years: Years | None = None
    """The years of discarding; in others, all is landed. By default, all years."""
    discard_mortality: Fraction = 1.0
    """The share of discards that die."""
    discard_weight: Annotated[list[NonNegative], Field(min_length=1)] | None = None
    """The weight of a discarded fish at each age, in `biology.weight_unit`; the last value
    repeats. By default, that of a landed one."""
    follows: str | None = None
    """Makes this an unrecorded removal, such as discards or theft, tied to the fleet named."""
    share: NonNegative | None = None
    """With `follows`: its removals over that fleet's landings, by weight."""
    share_years: Years | None = None
    """With `follows`: the years in which it happens. By default, all."""

    @property
    def discards(self) -> bool:
        return min(self.retention) < 1 or self.retention_at_length is not None

    @model_validator(mode="after")
    def check(self) -> Self:
        if (self.follows is None) != (self.share is None):
            raise ValueError("follows and share go together")
        self.one_of("follows", "columns", required=False)
        return self
