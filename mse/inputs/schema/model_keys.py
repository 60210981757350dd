"""The whole of model.toml, and the checks that span its tables."""

from collections.abc import Collection, Iterator
from typing import Annotated, Self, get_args

from pydantic import Field, model_validator

from mse.inputs import bounds
from mse.inputs.schema.data_keys import Assessment, Composition, Conditioning, Index, NumbersAtAge
from mse.inputs.schema.future_keys import Future
from mse.inputs.schema.parameters import Distribution, Parameter
from mse.inputs.schema.reference_point_keys import ReferencePoints
from mse.inputs.schema.space_keys import Area, Group, Movement
from mse.inputs.schema.state_space_keys import StateSpace
from mse.inputs.schema.stock_keys import (
    Biology,
    Curve,
    Fleet,
    History,
    Recruitment,
    Selectivity,
    SelectivityBlock,
    StatedCurve,
)
from mse.inputs.toml_files import Section, must_exist

RELATIVE_UNIT = "% of present catch"  # in place of tonnes, for a stock with no catch history


class ModelFile(Section):
    """An operating model."""

    title: str = ""
    """The stock's name, for reports."""
    description: str = ""
    """What sets this model apart."""
    history: History
    """The recorded fishery."""
    biology: Biology | None = None
    """Ages, mortality, growth and maturity."""
    assessment: Assessment | None = None
    """Or another program's assessment."""
    state_space: StateSpace | None = None
    """With `assessment`: our own fit to numbers at age."""
    recruitment: Recruitment
    """The stock-recruit curve."""
    areas: Annotated[dict[str, Area], Field(max_length=bounds.MOST_AREAS)] = {}
    """Two or more areas, by name."""
    movement: list[Movement] = []
    """Movement between them."""
    groups: Annotated[dict[str, Group], Field(max_length=bounds.MOST_GROUPS)] = {}
    """With `[biology]`: groups, by name."""
    parameters: dict[str, float | Distribution] = {}
    """Parameters that several keys share, each of which gives the name in place of a number."""
    selectivity: dict[str, Selectivity] = {}
    """Selectivities, by name."""
    fleets: Annotated[dict[str, Fleet], Field(min_length=1, max_length=bounds.MOST_FLEETS)]
    """Fleets, by name."""
    indices: Annotated[dict[str, Index], Field(max_length=bounds.MOST_SERIES)] = {}
    """Indices of abundance, by name."""
    compositions: dict[str, Composition] = {}
    """Samples at age or length, by name."""
    numbers_at_age: Annotated[dict[str, NumbersAtAge], Field(max_length=bounds.MOST_SERIES)] = {}
    """Numbers at age, by name."""
    aggregating_proportion: Parameter | None = None
    """The proportion of the stock that aggregates; a distribution gives each year its own."""
    conditioning: Conditioning = Field(default_factory=Conditioning)
    """How draws are made."""
    future: Future = Field(default_factory=Future)
    """What may happen in the projection."""
    reference_points: ReferencePoints = Field(default_factory=ReferencePoints)
    """The settings of `mse reference-points`."""

    @property
    def landing_fleets(self) -> list[str]:
        return [name for name, fleet in self.fleets.items() if fleet.follows is None]

    @property
    def catch_time(self) -> float:
        return 0.0 if self.history.catch_timing == "start" else 0.5

    @property
    def spawning_time(self) -> float:
        return self.biology.spawning_time if self.biology else self.imported.spawning_time

    @property
    def spawning_unit(self) -> str:
        if self.history.catch is None:
            return RELATIVE_UNIT
        return self.assessment.spawning_unit if self.assessment else "t"

    @property
    def uses_aggregation(self) -> bool:
        seen = any(index.aggregating for index in self.indices.values())
        return seen or self.future.catch_aggregated_only

    @property
    def imported(self) -> Assessment:
        assert self.assessment is not None
        return self.assessment

    def fleet_of(self, series: str) -> str:
        return self.indices[series].fleet or self.landing_fleets[0]

    def time_of(self, series: str) -> float:
        index = self.indices[series]
        usual = self.catch_time if index.measures == "exploitable" else 0.0
        return usual if index.time is None else index.time

    def fleet_selectivity(self, fleet: str) -> str:
        return self.fleets[fleet].selectivity or fleet

    def index_selectivity(self, series: str) -> str | None:
        index = self.indices[series]
        if index.measures == "exploitable":
            return self.fleet_selectivity(self.fleet_of(series))
        return (index.selectivity or series) if index.measures == "survey" else None

    @property
    def selectivities_used(self) -> list[str]:
        """The names of the selectivities that fleets and indices use."""
        surveys = filter(None, map(self.index_selectivity, self.indices))
        return sorted({*map(self.fleet_selectivity, self.fleets), *surveys})

    @property
    def fleets_and_surveys(self) -> list[str]:
        """The names under which an assessment's table gives values at age."""
        return [*self.fleets, *filter(None, map(self.index_selectivity, self.indices))]

    def curves(self, name: str) -> dict[str, SelectivityBlock]:
        """A selectivity's periods in order, each with all its keys; "" if there is only one."""
        whole = self.selectivity[name]
        blocks = whole.blocks or {"": SelectivityBlock(years=[bounds.FIRST_YEAR, bounds.LAST_YEAR])}
        curves = {}
        for label, block in sorted(blocks.items(), key=lambda item: item[1].years):
            lacking = [key for key in Curve.model_fields if getattr(block, key) is None]
            curves[label] = block.model_copy(update={key: getattr(whole, key) for key in lacking})
        return curves

    @model_validator(mode="before")
    @classmethod
    def assessments_are_continuous(cls, content: object) -> object:
        """Makes `catch_timing` continuous by default for an assessment, whose F is a rate."""
        if isinstance(content, dict) and isinstance(history := content.get("history"), dict):
            default = {"catch_timing": "continuous"} if "assessment" in content else {}
            return content | {"history": default | history}
        return content

    @model_validator(mode="after")
    def check(self) -> Self:
        self.one_of("biology", "assessment")
        for key in ("max_harvest_rate", "catch_aggregated_only"):
            if self.history.harvest_cap == "each_age" and getattr(self.future, key):
                raise ValueError(f'future.{key}: needs history.harvest_cap = "all_ages"')
        if self.future.catch_aggregated_only and self.aggregating_proportion is None:
            raise ValueError("aggregating_proportion: required by future.catch_aggregated_only")
        self.check_names()
        self.check_data()
        self.check_numbers_at_age()
        self.check_space()
        if self.state_space:
            self.check_state_space(self.state_space)
        if self.biology:
            self.check_selectivities()
            self.check_conditioning()
            self.check_draws()
        else:
            self.check_imported()
        return self

    def check_names(self) -> None:
        for name, fleet in self.fleets.items():
            if fleet.follows:
                must_exist(self.landing_fleets, fleet.follows, f"fleets.{name}.follows")
        for name, index in self.indices.items():
            if index.fleet:
                must_exist(self.fleets, index.fleet, f"indices.{name}.fleet")
            elif index.measures == "exploitable" and len(self.landing_fleets) > 1:
                raise ValueError(f"indices.{name}.fleet: required, as there are several fleets")
        for name, sample in self.compositions.items():
            key = "index" if sample.fleet is None else "fleet"
            known = self.indices if sample.fleet is None else self.fleets
            must_exist(known, getattr(sample, key), f"compositions.{name}.{key}")
        defined: dict[str, Collection[str]] = {
            "indices": self.indices,
            "compositions": self.compositions,
            "numbers_at_age": self.numbers_at_age,
            "retention": self.fleets,
            "selectivity": self.selectivities_used,
            "tac_split": self.landing_fleets,
        }
        for key, known_names in defined.items():
            for name in getattr(self.future, key) or {}:
                must_exist(known_names, name, f"future.{key}")

    def check_data(self) -> None:
        for name, index in self.indices.items():
            if index.recorded and not self.history.indices:
                raise ValueError(f"history.indices: required, to find the series '{name}'")
            if index.aggregating and self.aggregating_proportion is None:
                raise ValueError(f"aggregating_proportion: required by indices.{name}")
        for name, future in self.future.indices.items():
            if future.lag == 0 and (self.time_of(name) > 0 or self.indices[name].after_catch):
                raise ValueError(
                    f"future.indices.{name}.lag: 0 needs a series at time 0, since a later one "
                    "depends on the catch that the TAC has yet to set"
                )
        for name, sampling in self.future.compositions.items():
            sample = self.compositions[name]
            if sampling.lag == 0 and (not sample.index or self.time_of(sample.index) > 0):
                raise ValueError(f"future.compositions.{name}.lag: 0 needs a survey at time 0")
            if not (sample.file or sampling.sample_size or sample.sample_size):
                raise ValueError(f"future.compositions.{name}.sample_size: required, with no file")

    def check_space(self) -> None:
        """Checks seasons, areas and groups."""
        count = len(self.history.seasons)
        if len(self.areas) == 1:
            raise ValueError("areas: expected two or more, or none")
        for key, each in walk(self):
            if isinstance(each, Fleet | Index) and each.area is not None:
                must_exist(self.areas, each.area, f"{key}.area")
            elif isinstance(each, Movement):
                must_exist(self.areas, each.source, f"{key}.source")
                must_exist(self.areas, each.target, f"{key}.target")
                if max(each.seasons or [1]) > count:
                    raise ValueError(f"{key}.seasons: history.seasons has only {count}")
            elif isinstance(each, Group) and each.settles > count:
                raise ValueError(f"{key}.settles: history.seasons has only {count}")
            shares = each.effort_by_season if isinstance(each, Fleet) else None
            if shares and (len(shares) != count or not any(shares)):
                raise ValueError(f"{key}.effort_by_season: expected {count} parts, one above 0")
        if not (count > 1 or self.areas or self.groups):
            return
        what = "a model with seasons, areas or groups"
        if self.state_space or (self.biology and self.conditioning.method != "priors"):
            raise ValueError(f'conditioning: {what} is not fitted; expected method = "priors"')
        if self.history.harvest_cap == "each_age":
            raise ValueError(f'history.harvest_cap: {what} needs "all_ages"')
        recruits = [each.recruits for each in self.areas.values()]
        if self.biology and self.areas and (None in recruits or not any(recruits)):
            raise ValueError("areas: expected `recruits` for each, and above 0 for some")

    def check_numbers_at_age(self) -> None:
        for name, future in self.future.numbers_at_age.items():
            keys, key = self.numbers_at_age[name], f"future.numbers_at_age.{name}"
            if future.lag == 0 and (keys.measures == "catch" or keys.time > 0):
                raise ValueError(f"{key}.lag: 0 needs a survey at time 0")
            if keys.measures == "catch" and future.lag < self.future.catch_lag:
                raise ValueError(f"{key}.lag: expected at least future.catch_lag")
            if future.sigma is None and not keys.file:
                raise ValueError(f"{key}.sigma: required, with no file")
            if future.catchability and (keys.file or keys.measures == "catch"):
                raise ValueError(f"{key}.catchability: only for a survey with no file; see bias")
        for name, keys in self.numbers_at_age.items():
            if not (keys.file or name in self.future.numbers_at_age):
                raise ValueError(f"numbers_at_age.{name}: needs a file, or future.numbers_at_age")

    def check_state_space(self, settings: StateSpace) -> None:
        if self.assessment is None:
            raise ValueError("state_space: needs [assessment], whose table gives the biology")
        unused = self.assessment.model_fields_set & {"fleets", "numbers_unit", "state_cv"}
        if unused:
            raise ValueError(f"assessment.{min(unused)}: cannot apply with [state_space]")
        if len(self.fleets) > 1 or self.history.catch_timing != "continuous":
            raise ValueError("state_space: expected one fleet, which fishes continuously")
        method = self.conditioning.method
        if "method" in self.conditioning.model_fields_set and method not in ("normal", "best_fit"):
            raise ValueError('conditioning.method: with [state_space], "normal" or "best_fit"')
        for name, series in settings.series.items():
            index = self.indices.get(name) if series.biomass else None
            if index and index.measures != series.biomass:
                raise ValueError(f"state_space.series.{name}.biomass: expected {index.measures}")
            extra = (
                index.model_fields_set - {"measures", "time", "column", "years"} if index else ()
            )
            if extra:
                raise ValueError(f"indices.{name}.{min(extra)}: [state_space] cannot fit this")

    def check_selectivities(self) -> None:
        for name in self.fleets:
            must_exist(self.selectivity, self.fleet_selectivity(name), f"fleets.{name}.selectivity")
        for name in self.indices:
            if curve := self.index_selectivity(name):
                must_exist(self.selectivity, curve, f"indices.{name}.selectivity")
        for name in self.selectivity:
            ended = 0
            for label, block in self.curves(name).items():
                key = f"selectivity.{name}" + (f".blocks.{label}" if label else "")
                if block.at_age is None and block.at_length is None:
                    raise ValueError(f"{key}.at_age: this key is required, or else at_length")
                if block.slope is not None and block.slope_after is None:
                    raise ValueError(f"{key}.slope_after: required, as there is a slope")
                if block.years[0] <= ended:
                    raise ValueError(f"{key}.years: overlaps the block before it")
                ended = block.years[1]

    def check_conditioning(self) -> None:
        assert self.biology is not None
        settings, recruitment = self.conditioning, self.recruitment
        if recruitment.curves:
            raise ValueError(
                "recruitment.curves: needs an [assessment]; a written model has one curve, and its"
                " variants can have others"
            )
        if recruitment.autocorrelation == "estimated":
            raise ValueError(
                'recruitment.autocorrelation: "estimated" needs an [assessment]; give a number'
            )
        for key in ("steepness" if recruitment.breakpoint is None else "breakpoint", "sigma"):
            if getattr(recruitment, key) is None:
                raise ValueError(f"recruitment.{key}: this key is required")
        if self.history.catch is None:  # It has no scale; see `relative_checks`.
            return
        scales = [recruitment.unfished_biomass, settings.depletion, settings.biomass]
        if sum(each is not None for each in scales) != 1:
            raise ValueError(
                "expected one of recruitment.unfished_biomass, conditioning.depletion and "
                "conditioning.biomass"
            )
        if settings.method != "priors" and recruitment.unfished_biomass is None:
            raise ValueError('conditioning: depletion and biomass need method = "priors"')

    def check_draws(self) -> None:
        if self.conditioning.method != "priors":
            for key, value in walk(self):
                if isinstance(value, Distribution) and value.draws:
                    raise ValueError(f'{key}: draws need conditioning.method = "priors"')

    def check_imported(self) -> None:
        """Refuses keys that would change an imported past, which is fixed."""
        allowed = {
            "history": set(History.model_fields)
            - {"first_year", "initial_depletion", "harvest_cap"},
            "recruitment": IMPORTED_RECRUITMENT,
            "conditioning": {"draws", "seed", "method"} if self.state_space else {"draws", "seed"},
        }
        unused = [key for key in ("selectivity", "parameters", "groups") if getattr(self, key)]
        for table, keys in allowed.items():
            unused += [f"{table}.{key}" for key in getattr(self, table).model_fields_set - keys]
        for name, fleet in self.fleets.items():
            unused += [f"fleets.{name}.{key}" for key in fleet.model_fields_set - IMPORTED_FLEET]
        unused += [
            f"areas.{name}.recruits" for name, it in self.areas.items() if it.recruits is not None
        ]
        unused += [
            f"compositions.{name}.file" for name, each in self.compositions.items() if each.file
        ]
        unused += [
            f"{key} (a distribution)" for key, each in walk(self) if isinstance(each, Distribution)
        ]
        if unused:
            raise ValueError(f"{', '.join(sorted(unused))}: cannot apply to an imported assessment")
        recruitment = self.recruitment
        shaped = recruitment.steepness is not None or recruitment.breakpoint is not None
        if self.imported.unfished_recruits and not (shaped and recruitment.unfished_biomass):
            raise ValueError(
                "assessment.unfished_recruits: needs recruitment.steepness and unfished_biomass"
            )
        if recruitment.breakpoint is None and shaped != (recruitment.unfished_biomass is not None):
            raise ValueError("recruitment: give both steepness and unfished_biomass, or neither")
        is_fitted = recruitment.steepness is None or self.imported.recruitment_bootstrap
        if is_fitted and recruitment.curve in get_args(StatedCurve):
            raise ValueError(
                f"recruitment.curve: {recruitment.curve} is not fitted or bootstrapped; give its"
                " steepness and unfished_biomass"
            )


IMPORTED_FLEET = {"area", "columns", "follows", "share", "share_years"}
IMPORTED_RECRUITMENT = {
    "curve",
    "curves",
    "unfished_biomass",
    "steepness",
    "breakpoint",
    "shape",
    "sigma",
    "autocorrelation",
}


def walk(value: object, key: str = "") -> Iterator[tuple[str, object]]:
    """Every value in a section, however deep, with its dotted key."""
    yield key, value
    if isinstance(value, Section | dict | list):
        items = enumerate(value) if isinstance(value, list) else dict(value).items()
        for name, each in items:
            yield from walk(each, f"{key}.{name}".lstrip("."))
