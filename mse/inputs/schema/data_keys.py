"""The keys of model.toml that say how data are compared with the stock."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.inputs import bounds
from mse.inputs.schema.parameters import (
    Distribution,
    NonNegativeParameter,
    Parameter,
    PositiveParameter,
    Range,
)
from mse.inputs.toml_files import (
    Age,
    Fraction,
    NonNegative,
    Positive,
    Section,
    Year,
    Years,
)


class VesselChange(Section):
    """A step in catchability."""

    year: Year
    """The new vessel's first year."""
    log_ratio: Parameter
    """The logarithm of new over old catchability; a calibration gives its prior."""


class Index(Section):
    """An index of abundance."""

    measures: Literal["exploitable", "survey", "spawning", "total", "recruits"]
    """The part of the stock that it follows."""
    fleet: str | None = None
    """For `exploitable`: whose. Needed when there are several fleets."""
    selectivity: str | None = None
    """For `survey`: the name of its selectivity. By default, the series' own name."""
    area: str | None = None
    """The area that it covers. By default all, or for `exploitable` its fleet's."""
    in_numbers: bool = False
    """Whether it counts fish rather than weighing them."""
    time: Fraction | None = None
    """As a share of the year. By default 0, or for `exploitable` the time of the catch."""
    after_catch: Fraction | None = None
    """The share of the year's catch taken by then. By default it follows from `time`."""
    own_harvest_only: bool = False
    """For `exploitable`: whether other fleets' catches within the year are ignored."""
    column: str | None = None
    """Its column in the table of indices. By default, its name."""
    years: Years | None = None
    """Observations outside these years are left out."""
    recorded: bool = True
    """False for a series that only begins in the future."""
    sigma: Positive | Literal["estimated", "cv", "lognormal_cv"] = "estimated"
    """The error of its logarithm: a number; estimated in closed form; each year's CV; or
    sqrt(ln(1 + CV^2))."""
    additional_sigma: NonNegativeParameter = 0.0
    """Added to `sigma` in quadrature."""
    sigma_floor: NonNegative = 0.0
    """The least that `sigma` can be, before `additional_sigma`."""
    weight: NonNegative = 1.0
    """Multiplies its log likelihood. At 0 it does not affect the fit, but can still be
    projected.
    """
    recency: NonNegative = 0.0
    """Each squared residual is weighted by exp(-recency * years before the last year)."""
    catchability: PositiveParameter | None = None
    """By default, estimated in closed form."""
    catchability_penalty: Distribution | None = None
    """A prior on the closed-form catchability."""
    vessel_change: VesselChange | None = None
    """A calibrated change of vessel."""
    creep: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """Catchability is multiplied by exp(creep * years since `creep_from`), in the future too."""
    creep_from: Year | None = None
    """By default, the year of the first observation."""
    power: PositiveParameter = 1.0
    """The index follows abundance to this power; below 1 is hyperstability."""
    aggregating: bool = False
    """Whether it sees only the proportion that aggregates that year."""

    @model_validator(mode="after")
    def check(self) -> Self:
        self.one_of("catchability", "catchability_penalty", required=False)
        if (self.fleet or self.own_harvest_only) and self.measures != "exploitable":
            raise ValueError('fleet and own_harvest_only need measures = "exploitable"')
        if self.selectivity and self.measures != "survey":
            raise ValueError('selectivity needs measures = "survey"')
        if not self.recorded and (self.catchability is None or isinstance(self.sigma, str)):
            raise ValueError("a series with no record needs a catchability, and a number as sigma")
        return self


class Composition(Section):
    """Samples of ages or lengths, from a fleet's landings or from a survey."""

    file: str | None = None
    """A table of proportions or counts: `year` and a column a class, or the columns `year`,
    `length` or `age`, and `count`. Leave it out for samples of the future only."""
    fleet: str | None = None
    """The fleet sampled."""
    index: str | None = None
    """Or the survey sampled."""
    classes: Literal["age", "length", "mean_length"] = "age"
    """Length classes are named by their lower edges, and the first and last are open. A table of
    mean lengths has the columns `year` and `mean_length`."""
    midpoints: bool = False
    """Whether the table names its length classes by their middles instead."""
    edges: (
        Annotated[list[NonNegative], Field(min_length=2, max_length=bounds.MOST_CLASSES)] | None
    ) = None
    """For lengths with no file: the classes' lower edges."""
    length_cv: PositiveParameter | None = None
    """For lengths: this sample's own, in place of `biology.length_cv`."""
    likelihood: Literal["lognormal", "lognormal_observed", "multinomial"] = "lognormal"
    """The adjusted lognormal, weighted by predicted or by observed proportions; or multinomial."""
    sample_size: Positive | None = None
    """For the multinomial or a mean length: the effective number of fish a year. Without it, the
    error of a mean length is estimated."""
    minus_group: NonNegative | None = None
    """Smaller classes are pooled with this one."""
    plus_group: NonNegative | None = None
    """Larger classes are pooled with this one."""
    zeros: Fraction = 0.0
    """What an observed zero becomes. If it stays zero, the lognormal skips it."""
    weight: NonNegative = 1.0
    """Multiplies its log likelihood."""

    @model_validator(mode="after")
    def check(self) -> Self:
        self.one_of("fleet", "index")
        for key in ("midpoints", "edges", "length_cv"):
            if getattr(self, key) and self.classes != "length":
                raise ValueError(f'{key}: needs classes = "length"')
        if self.classes == "mean_length":
            unused = self.model_fields_set & {"likelihood", "minus_group", "plus_group", "zeros"}
            if unused:
                raise ValueError(f"{min(unused)}: a mean length has no classes; remove this key")
        elif (self.likelihood == "multinomial") != (self.sample_size is not None):
            raise ValueError('likelihood = "multinomial" and sample_size go together')
        if self.classes == "length":
            self.check_lengths()
        return self

    def check_lengths(self) -> None:
        self.one_of("file", "edges")
        if self.edges and self.edges != sorted(set(self.edges)):
            raise ValueError("edges: expected each to be longer than the one before")
        if self.edges and self.midpoints:
            raise ValueError("midpoints: only for a file; edges are the classes' lower ones")
        if self.edges and not isinstance(self.length_cv, float | None):
            raise ValueError("length_cv: expected a number, as there is no file to fit it to")


class NumbersAtAge(Section):
    """Numbers at age, in the whole catch or in a survey. Only `[state_space]` fits them; any other
    model takes from them their own catchability and error, to go on with in the future."""

    measures: Literal["catch", "survey"]
    """The catch has the fish that die after being discarded, too."""
    file: str | None = None
    """A table: `year` and a column an age. An empty cell or a zero is no observation. Leave it out
    for data of the future only."""
    unit: Positive = 1.0
    """Multiplies the table: 1000 for a catch in thousands."""
    time: Fraction = 0.0
    """For a survey: as a share of the year."""
    ages: Annotated[list[Age], Field(min_length=2, max_length=2)] | None = None
    """With no file: the first and last. By default, all."""
    plus_group: bool = False
    """Whether its last age holds the older fish too. The model's own last age always does."""

    @model_validator(mode="after")
    def check(self) -> Self:
        self.one_of("file", "ages", required=False)
        if self.measures == "catch" and self.time:
            raise ValueError("time: only a survey has one")
        if self.unit != 1 and not self.file:
            raise ValueError("unit: needs a file")
        return self


class Conditioning(Section):
    """How the draws that replicates start from are made."""

    method: Literal["posterior", "normal", "bootstrap", "best_fit", "priors"] = "posterior"
    """The Bayesian posterior, the normal approximation at the mode, the parametric bootstrap,
    the best fit alone, or the priors and the catch history with no fit."""
    draws: Annotated[int, Field(ge=8, le=bounds.MOST_DRAWS)] = 2000
    """How many. Further replicates reuse them under new futures."""
    seed: Annotated[int, Field(ge=0)] = 1
    """For the draws; the scenario's seed is for the future."""
    target_acceptance: Annotated[float, Field(gt=0.5, lt=1)] = 0.98
    """The sampler's. Raise it if there are divergences."""
    thinning: Annotated[int, Field(ge=1, le=100)] = 1
    """The sampler takes this many steps for each draw kept."""
    redraw_recruitment_from: Year | None = None
    """From this year, each replicate's recruitment is random, under the actual catches."""
    depletion: Annotated[Parameter, Range(0, 1, above=True)] | None = None
    """With `priors`: spawning biomass over K when the projection starts. K is solved for it."""
    biomass: PositiveParameter | None = None
    """With `priors`: spawning biomass when the projection starts. K is solved for it."""


class Assessment(Section):
    """Another program's assessment, in place of `[biology]` and a fit."""

    stock: str
    """A table by `year`, `age` and optionally `sex` and `draw`, with `numbers`,
    `natural_mortality`, `weight`, and `maturity` or `fecundity`; for one fleet, also
    `fishing_mortality` and optionally `catch_weight`. Optional too: `length`, and `other_mortality`
    from fisheries outside the TAC; `f_before_spawning` and `m_before_spawning`, the shares of each
    that come before it; and for catch options, `landings_weight`, the landings for each fish in
    the catch. It can run a year past the catches, to give today's numbers. With seasons,
    areas or groups, it has the columns `season`, `area` and `group` too.
    """
    fleets: str | None = None
    """For several fleets or surveys: a table by `fleet`, `year`, `age` and optionally `sex` and
    `draw`, with `fishing_mortality` (a survey's selectivity), and optionally `catch_weight`,
    `retention`, `discard_mortality` and `discard_weight`. `catch_weight` is of the landings."""
    numbers_unit: Positive = 1.0
    """The fish in one unit of `numbers`: 1000 for thousands."""
    weight_unit: Literal["g", "kg", "t"] = "kg"
    """The unit of every weight of a fish."""
    length_cv: Annotated[float, Field(gt=0, le=1)] = 0.1
    """With a column `length`: the standard deviation of length at age over its mean."""
    spawning_unit: str = "t"
    """What fish times `fecundity` sum to, if not tonnes: a label."""
    spawning_time: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """As a share of the year."""
    biology_years: Years
    """Future biology and selectivity are the means of these years. If they lie beyond the catches,
    the table's years in between keep their own, though reference points rest on these."""
    recruitment_years: Years | None = None
    """The years of recruitment that the curve and its sigma are fitted to. By default, all."""
    recruitment_bootstrap: bool = False
    """Whether each draw fits its curve to a bootstrap sample of those years, which makes steepness
    and K uncertain. A stated curve is refitted to its own resampled residuals."""
    unfished_recruits: Positive | None = None
    """In fish, with a stated curve. By default, what gives K under the future's biology."""
    state_cv: Annotated[float, Field(ge=0, le=2)] | None = None
    """The uncertainty of today's abundance. Needed when the table has only one draw."""
