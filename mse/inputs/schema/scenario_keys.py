"""The keys of a scenario file."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from mse.inputs import bounds
from mse.inputs.schema.fishery_keys import (
    FisheryVariant,
    FleetKeys,
    Grades,
    QuotaKeys,
    StockKeys,
    SummedIndex,
)
from mse.inputs.schema.stock_keys import YearKey
from mse.inputs.toml_files import (
    Fraction,
    NonNegative,
    Pair,
    Positive,
    Section,
    Toml,
    Year,
    Years,
    describe,
)

Summary = Literal["median", "mean", "lower", "upper"]
SAMPLING = ("indices", "compositions", "numbers_at_age", "catch_lag")  # of a model's [future]


class Threshold(Section):
    """An index below a level."""

    index: str
    """The series."""
    below: Positive
    """The level, in the series' units."""
    observations: Annotated[int, Field(ge=1)] = 1
    """How many of the latest observations are averaged."""


class Limits(Section):
    """Limits on any procedure's advice, applied in the order of these keys. They apply to each
    quota's TAC, and those that are not in tonnes to each fleet's effort."""

    on_failure: NonNegative = 1.0
    """When the rule returns NaN, the advice is the last TAC times this. Any value but 1 is then
    free of smoothing, the change limits and the floor."""
    smoothing: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The weight of the last TAC in an average with the advice."""
    max_increase: Annotated[float, Field(ge=0, le=4)] | None = None
    """As a share of the last TAC, such as 0.15, and at most 4. It does not apply after a TAC of
    zero.
    """
    max_decrease: Fraction | None = None
    """As a share of the last TAC."""
    max_decrease_at_zero: Fraction | None = None
    """Takes the place of `max_decrease` when the rule advises no catch."""
    max_increase_tonnes: NonNegative | None = None
    """In tonnes."""
    max_decrease_tonnes: NonNegative | None = None
    """In tonnes."""
    no_decrease_before: Year | None = None
    """The first year in which the TAC can fall."""
    min_tac: NonNegative | None = None
    """A floor."""
    max_tac: NonNegative | None = None
    """A cap."""
    round_to: Positive | None = None
    """To the nearest multiple of this that is within the cap and the floor."""
    every: Annotated[int, Field(ge=1)] = 1
    """The TAC is set once in so many years, starting after any agreed TACs."""
    agreed: dict[YearKey, NonNegative] = {}
    """TACs already agreed, by year. They override all else, and several quotas share them."""
    lifted_when: Threshold | None = None
    """Lifts smoothing, the change limits and the floor. A rule can lift them too, by returning
    the diagnostic `lift_limits`."""
    bank_and_borrow: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """The fleets leave this share of one year's TAC for the next, and in that year borrow as much
    from the one after, by turns. It changes the catch, not the TAC, and stops while the limits are
    lifted."""
    min_effort: NonNegative | None = None
    """A floor on effort, which is 1 in a fleet's last year with a catch."""
    max_effort: NonNegative | None = None
    """A cap on effort."""
    quotas: dict[str, Toml] = {}
    """Other limits for single quotas, laid over these: `quotas.cod.max_tac = 20000`."""

    def of_quota(self, name: str, share: float) -> "Limits":
        """The limits of one quota, which has this share of any agreed TACs."""
        if name not in self.quotas and (share == 1 or not self.agreed):
            return self
        own = self.quotas.get(name, {})
        agreed = {year: share * tac for year, tac in self.agreed.items()} | own.get("agreed", {})
        return self.model_copy(update=own | {"agreed": agreed})

    def of_effort(self) -> "Limits":
        """These limits, with effort in the place of the TAC."""
        in_tonnes = dict.fromkeys(("max_increase_tonnes", "max_decrease_tonnes", "round_to"))
        return self.model_copy(
            update=in_tonnes | {"min_tac": self.min_effort, "max_tac": self.max_effort}
        )

    @model_validator(mode="after")
    def check(self) -> Self:
        for name, own in self.quotas.items():
            for key in set(own) & {"lifted_when", "min_effort", "max_effort", "quotas"}:
                raise ValueError(f"quotas.{name}.{key}: this cannot differ by quota")
            whole = self.model_dump(exclude_unset=True, exclude={"quotas"}) | own
            try:
                Limits.model_validate(whole)
            except ValidationError as error:
                raise ValueError(f"quotas.{name}: {next(describe(error))}") from None
        if self.max_effort is not None and (self.min_effort or 0) > self.max_effort:
            raise ValueError("min_effort: expected a floor no higher than max_effort")
        floor, cap, step = self.min_tac or 0.0, self.max_tac, self.round_to
        if cap is not None and floor > cap:
            raise ValueError("min_tac: expected a floor no higher than max_tac")
        if cap is not None and step and cap // step * step < floor:
            raise ValueError("round_to: no multiple of it lies between min_tac and max_tac")
        return self

    @property
    def need_last_tac(self) -> bool:
        changes = [value for key, value in self if "crease" in key]
        return bool(self.smoothing) or any(value is not None for value in changes)


class ProcedureKeys(Section):
    """A candidate. Any parameter or limit written `{ grid = [...] }` makes one for each value."""

    use: str
    """A shipped procedure's name, or "file.py:function"."""
    description: str = ""
    """For reports."""
    parameters: Toml = {}
    """The function's arguments. `{ file = "x.toml" }` passes that file's content, and
    `{ model_file = "model.toml" }` [a model to refit](estimators.md#naming-the-model)."""
    limits: Limits = Field(default_factory=Limits)
    """Limits on its advice."""
    stocks: dict[str, Toml] = {}
    """Runs the rule for each of these stocks, on its own data and for its own TAC, with any
    parameters of its own: `{ cod = { series = "survey" }, haddock = {} }`."""
    member_of: str = ""
    """The name of its grid. `mse tune` and `mse explore` write this for a grid's procedures."""


class OperatingModels(Section):
    """The variants of the stock's model to run."""

    reference: dict[str, Positive] = {"base": 1.0}
    """The reference set: a list of names, or a table of names and weights. It is pooled."""
    robustness: list[str] = []
    """Robustness models, which are shown apart."""
    factors: list[str] = []
    """In place of `reference`: factors of the model, every combination of whose levels is a model
    of the reference set, weighted by the product of theirs."""
    leave_out: list[dict[str, str]] = []
    """Combinations that are left out: `[{ steepness = "low", mortality = "low" }]`."""
    fraction: Annotated[int, Field(ge=1, le=bounds.MOST_MODELS)] = 1
    """Takes one combination in so many, such that the levels of any two factors meet equally
    often."""
    table: str | None = None
    """Or a table of variants: `model`, optionally `weight` and `nll`, and a column a factor. They
    are the reference set, unless `reference` picks among them."""
    weight_by: Literal["likelihood", "aic"] | None = None
    """Multiplies each weight by exp(-nll) or exp(-AIC / 2), from the fits or a table's `nll`."""

    @field_validator("reference", mode="before")
    @classmethod
    def equal_weights(cls, value: object) -> object:
        if isinstance(value, list) and all(isinstance(name, str) for name in value):
            return dict.fromkeys(value, 1.0)
        return value

    @model_validator(mode="after")
    def check(self) -> Self:
        if self.factors and (self.table or "reference" in self.model_fields_set):
            raise ValueError("factors: these make the reference set; give no reference or table")
        if (self.leave_out or self.fraction > 1) and not self.factors:
            raise ValueError("leave_out and fraction need factors")
        if len(set(self.factors)) < len(self.factors):
            raise ValueError("factors: expected each once")
        is_grid = self.factors or (self.table and "reference" not in self.model_fields_set)
        names = [*([""] if is_grid else self.reference), *self.robustness]
        if not names:
            raise ValueError("reference: expected one or more models")
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"'{repeated[0]}' is listed twice")
        return self


class StatisticKeys(Section):
    """A performance statistic."""

    use: str | None = None
    """A shipped statistic's name, or "file.py:function". By default, this table's name."""
    years: Years | None = None
    """Its window. By default, the whole projection."""
    parameters: Toml = {}
    """The function's arguments."""
    label: str | None = None
    """Free text, for tables and figures."""
    stock: str | None = None
    """With several stocks: the only one that it is for, as a limit in tonnes would be."""


class Objective(Section):
    """A requirement that marks each procedure pass or fail, under each model."""

    statistic: str
    """Its name; with several stocks, [that can name one](several-stocks.md#results)."""
    summary: Summary | None = None
    """Over replicates. By default the mean for a probability, and otherwise the median."""
    at_most: float | None = None
    """The highest value that passes."""
    at_least: float | None = None
    """The lowest value that passes."""

    @model_validator(mode="after")
    def check(self) -> Self:
        self.one_of("at_most", "at_least")
        return self


class Target(Section):
    """The value that tuning one parameter should give, on the reference set."""

    statistic: str
    """Its name; with several stocks, [that can name one](several-stocks.md#results)."""
    summary: Summary | None = None
    """Over replicates. By default the mean for a probability, and otherwise the median."""
    value: float
    """The value to reach."""


class Tuning(Section):
    """What `mse tune` does with the procedure of this name."""

    vary: Annotated[dict[str, Pair], Field(min_length=1)]
    """Parameters or limits, each with the range to search: `{ n = [-0.2, 0.5] }`."""
    target: Target | None = None
    """Solves one parameter for this."""
    front: Annotated[list[str], Field(min_length=1)] | None = None
    """Or searches for the Pareto front of these statistics, among settings that meet the
    objectives.
    """
    evaluations: Annotated[int, Field(ge=20, le=10**6)] = 400
    """How many settings the search for a front tries."""

    @model_validator(mode="after")
    def check(self) -> Self:
        self.one_of("target", "front")
        if self.target and len(self.vary) > 1:
            raise ValueError("vary: a target needs exactly one parameter")
        for name, (low, high) in self.vary.items():
            if low >= high:
                raise ValueError(f"vary.{name}: expected [lowest, highest]")
        return self


class MonitoringPlan(Section):
    """Which data are collected in the future, for `mse monitoring` to compare."""

    future: Toml = {}
    """Keys laid over the model's `[future]`: any under `indices`, `compositions` and
    `numbers_at_age`, and `catch_lag`. With none, sampling is as the model has it."""
    stocks: dict[str, Toml] = {}
    """With several stocks: the same keys for one alone, as `stocks.cod.indices.survey.every`."""

    @model_validator(mode="after")
    def check(self) -> Self:
        tables = {"future": self.future} | {f"stocks.{it}": own for it, own in self.stocks.items()}
        for name, table in tables.items():
            for key in (key for key in table if key not in SAMPLING):
                raise ValueError(
                    f"{name}.{key}: a plan changes only what is observed; expected one of"
                    f" {', '.join(SAMPLING)}"
                )
        return self


class ExceptionalCircumstances(Section):
    """When real data show that the procedure is outside what was tested; see `mse advise`."""

    interval: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The share of simulated values within which an index or a biomass is as expected. By default,
    the scenario's `interval`."""
    series: list[str] | None = None
    """The indices that are checked. By default, all."""
    rescale: bool = True
    """Whether an index is first put on the scale that was tested, by the years that they share."""
    catch_above_tac: NonNegative = 0.2
    """A catch that is more than this share above its TAC is a breach."""
    catch_below_tac: Fraction = 1.0
    """And so is one that is more than this share below it."""
    breaches_running: Annotated[int, Field(ge=1)] = 1
    """How many breaches in a row, by one index or by the catch, are exceptional."""
    missed_running: Annotated[int, Field(ge=1)] = 2
    """How many of an index's observations, missed in a row, are exceptional."""


class Cluster(Section):
    """Workers as jobs of a batch system, through dask-jobqueue."""

    system: Literal["slurm", "pbs"]
    """The batch system."""
    jobs: Annotated[int, Field(ge=1)]
    """How many jobs to submit."""
    cores: Annotated[int, Field(ge=1)]
    """For each job; each core is a worker."""
    memory: str
    """For each job, such as "16GB"."""
    queue: str | None = None
    """The queue or partition."""
    account: str | None = None
    """The account to charge."""
    walltime: str | None = None
    """For each job, such as "02:00:00". Without it, dask-jobqueue's setting: 30 minutes."""
    wait_minutes: Positive = 60.0
    """How long to wait for the first job to start."""
    options: Toml = {}
    """Any other arguments of dask-jobqueue's cluster, such as `interface` or `security`."""


class ScenarioFile(Section):
    """A study."""

    title: str = ""
    """For reports."""
    stock: str | None = None
    """The stock's folder, or its model file."""
    stocks: Annotated[dict[str, StockKeys], Field(max_length=bounds.MOST_STOCKS)] = {}
    """Or [several stocks](several-stocks.md), by name."""
    first_year: Year
    """The year of the first TAC: the one after the last recorded catch."""
    last_year: Year
    """The last year projected."""
    replicates: Annotated[int, Field(ge=1, le=bounds.MOST_REPLICATES)] = 2000
    """For each model and procedure."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    """For the future's random numbers."""
    keep_trajectories: Annotated[int, Field(ge=1)] | None = None
    """How many replicates keep their yearly values. By default all. Statistics always cover all."""
    trajectory_precision: Literal["double", "single"] = "double"
    """With `"single"`, yearly values are stored to seven digits and compressed, in about a third of
    the space. Statistics are the same, but to change one means simulating again."""
    interval: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The probability between `lower` and `upper`."""
    last_tac: NonNegative | None = None
    """The TAC before the first year, of all stocks together. By default, from the models'
    `history.last_tac`."""
    model: Toml = {}
    """Keys laid over each stock's model file for this study, variants included."""
    quotas: dict[str, QuotaKeys] = {}
    """The [TACs that a rule sets](controls.md#tacs), by name. With none, one covers all."""
    fleets: dict[str, FleetKeys] = {}
    """By fleet."""
    prices: dict[str, Grades] = {}
    """What a tonne landed fetches, by stock. A lone `stock` has its folder's name."""
    summed_indices: dict[str, SummedIndex] = {}
    """By name."""
    recruitment_correlation: (
        Fraction | dict[str, dict[str, Annotated[float, Field(ge=-1, le=1)]]]
    ) = 0.0
    """Between the yearly shocks to the stocks' recruitment: one for all, or by pair, as
    `{ cod = { haddock = 0.5 } }`."""
    same_draws: bool = False
    """Whether a replicate has the same draw of every stock. Stocks with the same priors and seed
    then share their errors; by default they do not."""
    variants: dict[str, FisheryVariant] = {}
    """Operating models of the fishery, by name."""
    operating_models: OperatingModels = Field(default_factory=OperatingModels)
    """The variants to run."""
    procedures: Annotated[dict[str, ProcedureKeys], Field(min_length=1)]
    """The candidates, by name."""
    statistics: dict[str, StatisticKeys] = {}
    """Statistics beyond the standard ones, by name; a standard one's name redefines it."""
    trade_off: Annotated[list[str], Field(min_length=2)] = ["mean_catch", "risk", "aav"]
    """The statistics that decide dominance. The first two are the axes of the trade-off plot."""
    objectives: list[Objective] = []
    """What a procedure must achieve."""
    tuning: dict[str, Tuning] = {}
    """By procedure."""
    monitoring: dict[str, MonitoringPlan] = {}
    """Plans by name; the first is the baseline."""
    exceptional_circumstances: ExceptionalCircumstances | None = None
    """The protocol for real advice. With `--results` and no protocol, that of the defaults."""
    cluster: Cluster | None = None
    """Runs on a batch system unless `--workers` or `--scheduler` is given."""

    @model_validator(mode="after")
    def check(self) -> Self:
        if (self.stock is None) == (not self.stocks):
            raise ValueError("stock: this key is required, or else [stocks], but not both")
        if not 0 <= self.last_year - self.first_year < bounds.MOST_YEARS:
            raise ValueError(
                f"last_year: expected first_year or later, within {bounds.MOST_YEARS} years"
            )
        for name, statistic in self.statistics.items():
            first, last = statistic.years or [self.first_year, self.last_year]
            if first < self.first_year or last > self.last_year:
                span = f"{self.first_year} to {self.last_year}"
                raise ValueError(f"statistics.{name}.years: expected years within {span}")
        for name, procedure in self.procedures.items():
            for year in map(int, procedure.limits.agreed):
                if year < self.first_year:
                    raise ValueError(
                        f"procedures.{name}.limits.agreed: {year} is before first_year"
                    )
        return self
