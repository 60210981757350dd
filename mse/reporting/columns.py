"""The figures that tables and plots show for each procedure, and the order that they come in."""

import math
from dataclasses import dataclass

from mse.inputs.schema.scenario_keys import Objective
from mse.performance.tables import Performance, Statistic, line_of
from mse.results.variables import MONEY

ENDS = {"lower": "low end", "upper": "high end"}


@dataclass(frozen=True)
class Column:
    """One summary of a statistic, over the replicates."""

    statistic: Statistic
    summary: str

    @property
    def is_usual(self) -> bool:
        return self.summary == self.statistic.summary

    @property
    def key(self) -> str:
        return self.statistic.name if self.is_usual else f"{self.statistic.name}:{self.summary}"

    @property
    def label(self) -> str:
        label = self.statistic.label
        return label if self.is_usual else f"{label}, {ENDS.get(self.summary, self.summary)}"

    @property
    def units(self) -> str:
        return "" if self.statistic.units in ("1", MONEY) else self.statistic.units

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.units})" if self.units else self.label

    @property
    def is_chance(self) -> bool:
        return self.statistic.summary == "mean"

    def figure(self, performance: Performance, model: str, procedure: str) -> tuple[float, float]:
        return performance.figure(model, procedure, self.statistic.name, self.summary)


def column_of(performance: Performance, name: str, summary: str | None = None) -> Column:
    statistic = performance.statistics[name]
    return Column(statistic, summary or statistic.summary)


def judged_by(performance: Performance, objective: Objective) -> Column:
    return column_of(performance, objective.statistic, objective.summary)


def lines_of(performance: Performance, column: Column) -> list[float]:
    """Where the objectives that are set on a column divide passing from failing."""
    return [line_of(it) for it in performance.objectives if judged_by(performance, it) == column]


def headline(performance: Performance) -> list[Column]:
    """The first statistic of the trade-off, then what the objectives judge, then the rest of it.

    Where an objective is a chance, other chances are left out: they would be read against its line.
    """
    first, *others = (column_of(performance, name) for name in performance.trade_off)
    judged = [judged_by(performance, each) for each in performance.objectives]
    if any(each.is_chance for each in judged):
        others = [each for each in others if not each.is_chance]
    return list(dict.fromkeys([first, *judged, *others]))


def ranked(performance: Performance) -> list[str]:
    """Adoptable procedures that pass come first; among alike, the best on the headline figures,
    taken in order.
    """
    model, columns = performance.reference, headline(performance)
    failing = performance.failing(model)

    def rank(name: str) -> tuple[float, ...]:
        costs = [-it.statistic.sign * it.figure(performance, model, name)[0] for it in columns]
        known = (math.inf if math.isnan(it) else it for it in costs)
        return not performance.adoptable(name), name in failing, *known

    return sorted(performance.procedures, key=rank)
