"""An operating model: its keys and its tables, checked against each other."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mse.arrays import Array
from mse.inputs import bounds
from mse.inputs.resolving import Labels, Samplers, future_changes, samplers_of, structure_of
from mse.inputs.schema.model_keys import ModelFile
from mse.inputs.tables.assessment_tables import AssessmentTables
from mse.inputs.tables.table_reports import TableReport
from mse.inputs.tables.yearly import AtAge, Proportions, Series
from mse.population.biology import Change
from mse.population.structure import Structure
from mse.runtime.cache import digest

NO_SERIES = Series(np.zeros(0, int), np.zeros(0), np.zeros(0))
NOMINAL_CATCH = 100.0  # a year's landings from a stock with no catch history


@dataclass(frozen=True)
class Model:
    name: str
    where: str  # for messages
    keys: ModelFile
    catch_years: Array
    catch: dict[str, Array]  # recorded landings in tonnes, by fleet
    indices: dict[str, Series]
    compositions: dict[str, Proportions]
    tacs: Series
    at_age: dict[str, Array]  # columns of the biology table
    drawn: dict[str, Array]  # files of draws
    assessment: AssessmentTables | None
    # By the key that names the table, such as "history.catch". No result depends on these.
    reports: dict[str, TableReport] = field(default_factory=dict)
    numbers_at_age: dict[str, AtAge] = field(default_factory=dict)
    mean_lengths: dict[str, Series] = field(default_factory=dict)  # samples that have only those

    @property
    def is_relative(self) -> bool:
        """Whether it has no catch history, so that its "tonnes" are shares of a nominal catch."""
        return self.keys.history.catch is None

    @cached_property
    def years(self) -> Array:
        """The years of the history."""
        if self.assessment:
            return self.assessment.years[self.assessment.years <= self.last_year]
        return np.arange(self.keys.history.first_year or self.catch_years[0], self.last_year + 1)

    @property
    def last_year(self) -> int:
        return int(self.catch_years[-1])

    @property
    def settled_year(self) -> int:
        """The first year with the biology that goes on, and that reference points rest on."""
        first = self.keys.imported.biology_years[0] if self.assessment else 0
        return max(self.last_year + 1, first)

    @cached_property
    def ages(self) -> Array:
        return self.assessment.ages if self.assessment else ages_of(self.keys)

    @cached_property
    def structure(self) -> Structure:
        return structure_of(self.keys, self.ages, self.groups)

    @cached_property
    def groups(self) -> Sequence[Labels]:
        """The groups of fish that each area has."""
        if self.assessment:
            return self.assessment.groups
        return [(name.lower(),) for name in self.keys.groups] or [()]

    @cached_property
    def samplers(self) -> Samplers:
        return samplers_of(self.keys, self.structure, self.numbers_at_age)

    @cached_property
    def future_changes(self) -> tuple[Change, ...]:
        return tuple(future_changes(self.keys, len(self.ages)))

    @property
    def last_tac(self) -> float | None:
        listed = self.tacs.within(self.last_year, self.last_year).values
        given = self.keys.history.last_tac
        return float(listed[0]) if given is None and len(listed) else given

    def recorded_catch(self, fleet: str) -> Array:
        """Over `years`."""
        catch = Series(self.catch_years, self.catch[fleet], self.catch[fleet])
        return np.nan_to_num(catch.over(self.years))

    def true_catch(self, fleet: str) -> Array:
        """What the fleet really took, over `years`."""
        keys = self.keys.fleets[fleet]
        if keys.follows:
            return self.true_catch(keys.follows) * keys.share * during(self.years, keys.share_years)
        corrected = during(self.years, keys.catch_factor_years)
        return self.recorded_catch(fleet) * np.where(corrected, keys.catch_factor, 1.0)

    def true_catches(self, year: int) -> Array:
        """What each fleet really took in a year, (fleet, 1); nothing after the history."""
        row = min(year - int(self.years[0]), len(self.years))
        return self.true_catch_table[:, row, None]

    @cached_property
    def true_catch_table(self) -> Array:
        return np.array([[*self.true_catch(name), 0.0] for name in self.keys.fleets])

    def fitted_index(self, series: str) -> Series:
        last = min(self.keys.history.data_until or bounds.LAST_YEAR, self.last_year + 1)
        return self.indices[series].within(self.years[0], last)

    def fitted_composition(self, name: str) -> Proportions:
        whole = self.compositions[name]
        kept = whole.years <= (self.keys.history.data_until or bounds.LAST_YEAR)
        return Proportions(whole.years[kept], whole.classes, whole.values[kept])

    def length_classes(self, name: str) -> Array | None:
        """The lower edges of a sample's classes, if it is at length."""
        keys, sample = self.keys.compositions[name], self.compositions.get(name)
        if keys.classes != "length":
            return None
        return sample.classes if sample else np.array(keys.edges, float)

    def fitted_mean_lengths(self, name: str) -> Series:
        return self.mean_lengths[name].within(0, self.keys.history.data_until or bounds.LAST_YEAR)

    def tac_split(self) -> dict[str, float]:
        """Each landing fleet's share of a future TAC."""
        parts = self.keys.future.tac_split
        if parts is None:
            fished = np.flatnonzero(sum(self.catch.values()))
            parts = {
                name: each[fished[-1]] if len(fished) else 1 for name, each in self.catch.items()
            }
        return {name: float(parts.get(name, 0) / sum(parts.values())) for name in self.catch}

    def catch_shares(self, year: int) -> dict[str, float]:
        """Each fleet's future catch over the total landings, unrecorded removals included."""
        shares = self.tac_split()
        for name, fleet in self.keys.fleets.items():
            if fleet.follows:
                share = fleet.share if during(year, fleet.share_years) else 0
                shares[name] = shares[fleet.follows] * (share or 0)
        return shares

    def past_digest(self) -> str:
        """A hash of all that the fit depends on."""
        history = {"last_tac", "tacs", "catch", "indices"}
        unread = dict.fromkeys(("title", "description", "future", "reference_points"), True)
        keys = self.keys.model_dump(exclude={**unread, "history": history})
        tables = self.catch_years, self.catch, self.indices, self.compositions, self.at_age
        # An assessment's curve is fitted as the mean or the median, whichever the future takes.
        as_median = self.keys.biology is None and not self.keys.future.bias_correction
        # Reference points depend on how the catch is shared.
        others = self.numbers_at_age, self.mean_lengths, self.drawn, self.assessment
        return digest(keys, tables, *others, self.tac_split(), as_median)

    def digest(self) -> str:
        return digest(self.past_digest(), self.keys.future.model_dump(), self.tacs)

    def changed(self, **keys: object) -> "Model":
        """A copy with other top-level keys and the same tables."""
        return replace(self, keys=self.keys.model_copy(update=keys))


def during(years: Array | int, span: list[int] | None) -> Array:
    """Whether years lie in a span, which by default is all of time."""
    first, last = span or [bounds.FIRST_YEAR, bounds.LAST_YEAR]
    return np.logical_and(years >= first, years <= last)


def ages_of(keys: ModelFile) -> Array:
    assert keys.biology is not None
    return np.arange(keys.biology.recruitment_age, keys.biology.plus_group + 1)
