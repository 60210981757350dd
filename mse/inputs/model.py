"""An operating model: its keys and its tables, checked against each other."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.inputs import bounds
from mse.inputs.schema.model_keys import ModelFile
from mse.inputs.tables.assessment_tables import AssessmentTables
from mse.inputs.tables.table_reports import TableReport
from mse.inputs.tables.yearly import Proportions, Series
from mse.runtime.cache import digest

NO_SERIES = Series(np.zeros(0, int), np.zeros(0), np.zeros(0))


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

    @cached_property
    def years(self) -> Array:
        """The years of the history."""
        if self.assessment:
            return self.assessment.years[self.assessment.years <= self.last_year]
        return np.arange(self.keys.history.first_year or self.catch_years[0], self.last_year + 1)

    @property
    def last_year(self) -> int:
        return int(self.catch_years[-1])

    @cached_property
    def ages(self) -> Array:
        return self.assessment.ages if self.assessment else ages_of(self.keys)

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

    def fitted_index(self, series: str) -> Series:
        last = min(self.keys.history.data_until or bounds.LAST_YEAR, self.last_year + 1)
        return self.indices[series].within(self.years[0], last)

    def fitted_composition(self, name: str) -> Proportions:
        whole = self.compositions[name]
        kept = whole.years <= (self.keys.history.data_until or bounds.LAST_YEAR)
        return Proportions(whole.years[kept], whole.classes, whole.values[kept])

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
                shares[name] = (
                    shares[fleet.follows] * (fleet.share or 0) * during(year, fleet.share_years)
                )
        return shares

    def past_digest(self) -> str:
        """A hash of all that the fit depends on."""
        history = {"last_tac", "tacs", "catch", "indices"}
        keys = self.keys.model_dump(
            exclude={"title": True, "description": True, "future": True, "history": history}
        )
        tables = self.catch_years, self.catch, self.indices, self.compositions, self.at_age
        # Reference points depend on how the catch is shared.
        return digest(keys, tables, self.drawn, self.assessment, self.tac_split())

    def digest(self) -> str:
        return digest(self.past_digest(), self.keys.future.model_dump(), self.tacs)

    def changed(self, **keys: Any) -> "Model":
        """A copy with other top-level keys and the same tables."""
        return replace(self, keys=self.keys.model_copy(update=keys))


def during(years: Any, span: list[int] | None) -> Any:
    first, last = span or [bounds.FIRST_YEAR, bounds.LAST_YEAR]
    return (years >= first) & (years <= last)


def ages_of(keys: ModelFile) -> Array:
    assert keys.biology is not None
    return np.arange(keys.biology.recruitment_age, keys.biology.plus_group + 1)
