"""Tables from a results dataset: performance, objectives, dominance and paired differences."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.errors import percent
from mse.inputs.fishery.stocks import TOTAL
from mse.inputs.scenario import POOLED
from mse.inputs.schema.scenario_keys import Objective
from mse.performance.summaries import (
    Summary,
    error_parts,
    fewest_draws,
    monte_carlo_error,
    probabilities_of,
    quantiles,
    summarise,
    worst_of,
)
from mse.performance.worst_year import in_worst_year, selection_bias
from mse.results.caveats import Caveat, stored_caveats
from mse.results.fit_records import Fits, read_fit
from mse.results.totals import slice_of, stocks_of
from mse.results.variables import by_year_name, factor_name, split_stock, stock_key

if TYPE_CHECKING:
    from xarray import Dataset

Z = 1.96
ROUNDING = 1e-12
MOST_CASES, MOST_SHOWN = 4, 24
SUMMARIES = ("lower", "median", "upper", "mean")


@dataclass(frozen=True)
class Statistic:
    name: str
    label: str
    definition: str
    units: str
    better: str
    summary: str  # "mean" for a probability, else "median"
    fault: str = ""  # "mixes replicates" or "keeps state"
    # With several stocks: those that it has, "" being their total; and those whose worst it shows.
    stocks: tuple[str, ...] = ("",)
    judged: tuple[str, ...] = ("",)

    @property
    def sign(self) -> int:
        """Multiplies a value into a score, of which more is better."""
        return 1 if self.better == "higher" else -1


def statistic_of(name: str, attributes: Mapping[str, str]) -> Statistic:
    fault, label = attributes.get("fault", ""), attributes["long_name"]
    traits = {key: attributes[key] for key in ("definition", "units", "better", "summary")}
    stocks, judged = (
        tuple(json.loads(attributes.get(key, '[""]'))) for key in ("stocks", "judged")
    )
    label = f"{label} [{fault}]" if fault else label
    return Statistic(name, label, fault=fault, stocks=stocks, judged=judged, **traits)


class Statistics(dict[str, Statistic]):
    """A run's statistics. With several stocks, each is also "stock.name" and "total.name"."""

    def __init__(self, results: "Dataset") -> None:
        self.plain = {
            str(name): statistic_of(str(name), each.attrs)
            for name, each in results.data_vars.items()
            if "better" in each.attrs and "apart_from" not in each.attrs
        }
        for name, each in self.plain.items():
            whose = "worst stock" if len(each.judged) > 1 else each.judged[0] or "all stocks"
            self[name] = (
                replace(each, label=f"{each.label}, {whose}") if stocks_of(results) else each
            )

    def __missing__(self, key: str) -> Statistic:
        stock, name = split_stock(key)
        plain, own = self.plain[name], "" if stock == TOTAL else stock
        if own not in plain.stocks:
            raise KeyError(key)
        return replace(
            plain, name=key, label=f"{plain.label}, {own or 'all stocks'}", judged=(own,)
        )

    def by_stock(self, name: str) -> dict[str, str]:
        """A statistic's name for each stock that it has, and for their total."""
        stocks = sorted(self.plain[name].stocks, key=lambda each: not each)
        return {each or TOTAL: stock_key(each or TOTAL, name) for each in stocks}


def line_of(objective: Objective) -> float:
    """The value that divides passing an objective from failing it."""
    return next(each for each in (objective.at_most, objective.at_least) if each is not None)


def level_pool(factor: str, level: str) -> str:
    """The name of the reference models that have one level."""
    return f"all with {factor} {level}"


class Performance:
    """The statistics of a run. Wherever a model is named, `reference` names the reference set."""

    def __init__(self, results: "Dataset") -> None:
        self.results = results
        self.interval = float(results.attrs["interval"])
        self.models: list[str] = results["operating_model"].to_numpy().tolist()
        self.procedures: list[str] = results["procedure"].to_numpy().tolist()
        self.weights: dict[str, float] = results["weight"].to_series().to_dict()
        self.draws: dict[str, int] = results["draws"].to_series().to_dict()
        self.sees_truth = results["sees_truth"].to_series().astype(bool).to_dict()
        self.pooled = [name for name in self.models if self.weights[name] > 0]
        self.robustness = [name for name in self.models if name not in self.pooled]
        self.reference = POOLED if len(self.pooled) > 1 else (self.pooled or self.models)[0]
        self.rows = [POOLED, *self.models] if len(self.pooled) > 1 else self.models
        # The reference models that have each level of each factor.
        self.levels: dict[str, dict[str, list[str]]] = {}
        for factor in json.loads(results.attrs.get("factors", "[]")):
            own = results[factor_name(factor)].to_series().to_dict()
            for name in filter(own.get, self.pooled):
                self.levels.setdefault(factor, {}).setdefault(own[name], []).append(name)
        self.pools = {POOLED: self.pooled} | {
            level_pool(factor, level): names
            for factor, levels in self.levels.items()
            for level, names in levels.items()
        }
        self.places = {name: place for place, name in enumerate(self.models)}
        self.faults = dict.fromkeys(self.procedures, "")
        if "procedure_fault" in results:
            self.faults |= results["procedure_fault"].to_series().to_dict()
        self.stocks, self.statistics = stocks_of(results), Statistics(results)
        self.read_fits: dict[str, dict[str, dict[str, Any]]] = {}
        self.slices: dict[str, Dataset] = {}
        self.trade_off: list[str] = json.loads(results.attrs["trade_off"])
        self.objectives = [Objective(**each) for each in json.loads(results.attrs["objectives"])]
        named = [*self.trade_off, *(each.statistic for each in self.objectives)]
        self.statistics.update({name: self.statistics[name] for name in named})
        self.found: dict[tuple[str, ...], tuple[float, float]] = {}
        self.spreads: dict[tuple[str, str, str], list[float]] = {}
        self.scores: dict[str, Array] = {}
        self.columns = {name: place for place, name in enumerate(self.procedures)}
        self.loaded: dict[tuple[str, str], Array] = {}

    def fits_of(self, stock: str) -> Fits:
        """Each model's conditioning: its estimates, warnings and the lists behind its figures."""
        if stock not in self.read_fits:
            records = self.of_stock(stock)["conditioning"].to_series()
            self.read_fits[stock] = {name: read_fit(text) for name, text in records.items()}
        return self.read_fits[stock]

    def of_stock(self, stock: str) -> "Dataset":
        """The results of one of several stocks; or, with "", of their total or of a lone stock."""
        if not self.stocks and not stock:
            return self.results
        if stock not in self.slices:
            self.slices[stock] = slice_of(self.results, stock or None)
        return self.slices[stock]

    @cached_property
    def warnings(self) -> list[str]:
        return [*map(str, self.caveats), *self.bias_warnings()]

    @cached_property
    def caveats(self) -> list[Caveat]:
        return stored_caveats(self.results.attrs)

    def label(self, procedure: str) -> str:
        """A procedure's name, with any reason not to take its figures at face value."""
        marks = ["sees the truth" if self.sees_truth[procedure] else "", self.faults[procedure]]
        return " ".join([procedure, *(f"[{mark}]" for mark in marks if mark)])

    def adoptable(self, procedure: str) -> bool:
        """Whether it could set a real TAC as tested, which a yardstick or unsound code cannot."""
        return not (self.sees_truth[procedure] or self.faults[procedure])

    @property
    def shown(self) -> list[str]:
        """The models that a page has room for. Of a large reference set, that is only its pool."""
        if len(self.pooled) <= MOST_SHOWN:
            return self.rows
        return [POOLED, *self.robustness]

    def members(self, model: str) -> list[str]:
        return self.pools.get(model, [model])

    def read(self, variable: str, model: str, procedure: str, stock: str = "") -> Array:
        """A variable's values, (model, replicate, ...). Small variables are read whole, once."""
        rows = [self.places[name] for name in self.members(model)]
        places = rows, self.columns[procedure]
        if (variable, stock) not in self.loaded:
            if (stored := self.of_stock(stock)[variable]).nbytes > 16_000_000:
                return stored[places].to_numpy()
            self.loaded[variable, stock] = stored.to_numpy()
        return self.loaded[variable, stock][places]

    def judged(self, model: str, procedure: str, statistic: str, summary: str | None = None) -> str:
        """The stock whose figure stands for a statistic: the worst, if it is of several."""
        own = self.statistics[statistic]
        if len(own.judged) == 1:
            return own.judged[0]
        names = (stock_key(stock, statistic) for stock in own.judged)
        figures = [self.figure(model, procedure, name, summary)[0] for name in names]
        return own.judged[worst_of(figures, own.better)]

    def values(
        self, model: str, procedure: str, statistic: str, summary: str | None = None
    ) -> tuple[Array, Array]:
        """(model, replicate) values, and the models' weights."""
        weights, stock = self.weights_of(model), self.judged(model, procedure, statistic, summary)
        name = split_stock(statistic)[1]
        if model in self.pools and (yearly := self.yearly(model, procedure, name, stock)).size:
            # The pool's worst year need not be any one model's.
            return in_worst_year(yearly, weights, self.statistics[statistic].better), weights
        return self.read(name, model, procedure, stock), weights

    def weights_of(self, model: str) -> Array:
        return np.array([self.weights[name] or 1.0 for name in self.members(model)])

    def yearly(self, model: str, procedure: str, name: str, stock: str = "") -> Array:
        """A worst-year statistic in its window's years, (model, replicate, year); else empty."""
        if by_year_name(name) not in self.results:
            return np.zeros(0)
        values = self.read(by_year_name(name), model, procedure, stock)
        return values[..., values[0, 0] >= 0]

    def bias(self, model: str, procedure: str, statistic: str) -> float:
        """How much worse than the truth a worst year's chance may be, from picking the worst."""
        name, better = split_stock(statistic)[1], self.statistics[statistic].better
        yearly = self.yearly(model, procedure, name, self.judged(model, procedure, statistic))
        if not yearly.size:
            return 0.0
        return selection_bias(yearly, self.weights_of(model), better, self.draws_of(model))

    def summary(
        self, model: str, procedure: str, statistic: str, summary: str | None = None
    ) -> Summary:
        kind = summary or self.statistics[statistic].summary
        values = self.values(model, procedure, statistic, kind)
        return summarise(*values, kind, self.interval, self.draws_of(model))

    def draws_of(self, model: str) -> int:
        return fewest_draws(self.draws[name] for name in self.members(model))

    def figure(
        self, model: str, procedure: str, statistic: str, summary: str | None = None
    ) -> tuple[float, float]:
        """A summary (by default the statistic's own) and its Monte Carlo error."""
        key = model, procedure, statistic, summary or self.statistics[statistic].summary
        if key not in self.found:
            found = self.summary(*key)
            self.found[key] = found.value, monte_carlo_error(found.influence, self.draws_of(model))
        return self.found[key]

    def spread(self, model: str, procedure: str, statistic: str) -> list[float]:
        """The lower end of a statistic's interval, its median and the upper end."""
        if (key := (model, procedure, statistic)) not in self.spreads:
            probabilities = list(probabilities_of(self.interval).values())
            self.spreads[key] = quantiles(*self.values(*key), probabilities).tolist()
        return self.spreads[key]

    def table(self) -> pd.DataFrame:
        """The table of performance.csv. `mc_error` is that of the mean."""
        rows = [
            [*key, *self.spread(*key), *self.figure(*key, "mean")]
            for key in itertools.product(self.rows, self.procedures, self.every_statistic)
        ]
        columns = ["operating_model", "procedure", "statistic", *SUMMARIES, "mc_error"]
        table = self.with_faults(pd.DataFrame(rows, columns=columns))
        if self.stocks:
            stocks, names = zip(*map(split_stock, table.statistic), strict=True)
            table.insert(2, "stock", stocks)
            table["statistic"] = names
        return table

    @property
    def every_statistic(self) -> list[str]:
        """With several stocks, each statistic for each stock and in total."""
        if not self.stocks:
            return list(self.statistics)
        return [
            it for name in self.statistics.plain for it in self.statistics.by_stock(name).values()
        ]

    def with_faults(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table with the column `fault`, if any procedure or statistic in it has one."""
        named = {it: self.statistics[it].fault for it in [*self.statistics, *self.every_statistic]}
        faults = {"procedure": self.faults, "other": self.faults, "statistic": named}
        columns = [table[name].map(each) for name, each in faults.items() if name in table]
        found = ["; ".join(dict.fromkeys(filter(None, row))) for row in zip(*columns, strict=True)]
        return table.assign(fault=found) if any(found) else table

    def worst_case(self, procedure: str, statistic: str) -> str:
        """The robustness model under which a procedure does worst."""
        values = np.array([self.figure(each, procedure, statistic)[0] for each in self.robustness])
        scores = np.nan_to_num(self.statistics[statistic].sign * values, nan=-np.inf)
        return self.robustness[scores.argmin()]

    def describe(self, objective: Objective, label: str = "") -> str:
        """An objective in words, with a chance as a percentage, and any other `label`."""
        statistic, line = self.statistics[objective.statistic], line_of(objective)
        side = "at least" if objective.at_most is None else "at most"
        summary = f" ({objective.summary})" if objective.summary else ""
        level = f"{100 * line:g}%" if statistic.summary == "mean" else f"{line:,.10g}"
        return f"{label or statistic.label}{summary} {side} {level}"

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        """Each objective under each model.

        `close` marks a verdict within Monte Carlo error of the line. `bias` is that of a worst
        year's chance, where it could be all that makes the procedure fail; that is close too.
        """

        keys = itertools.product(self.rows, self.procedures, self.objectives)
        rows = [[*key[:2], self.describe(key[2]), *self.verdict(*key)] for key in keys]
        columns = ["operating_model", "procedure", "objective", "value", "mc_error"]
        return pd.DataFrame(rows, columns=[*columns, "passes", "close", "bias"])

    def verdicts_under(self, model: str) -> pd.DataFrame:
        return self.verdicts[self.verdicts.operating_model == model]

    def verdict(
        self, model: str, procedure: str, objective: Objective
    ) -> tuple[float, float, bool, bool, float]:
        statistic = self.statistics[objective.statistic]
        value, error = self.figure(model, procedure, statistic.name, objective.summary)
        at_most = objective.at_most is not None
        margin = line_of(objective) - value if at_most else value - line_of(objective)
        passes, bias = margin >= -1e-12, 0.0
        # The largest of even a thousand errors is under four of them, so a worse miss is real.
        if not passes and -margin < (Z + 4) * error:
            bias = self.bias_against(model, procedure, objective)
        close = abs(margin) < Z * error + bias
        return value, error, passes, close, bias if -margin < bias + error else 0.0

    def bias_against(self, model: str, procedure: str, objective: Objective) -> float:
        """The bias of an objective's statistic, if it is towards failing."""
        is_lower_better = self.statistics[objective.statistic].better == "lower"
        is_against = (objective.at_most is not None) == is_lower_better
        return self.bias(model, procedure, objective.statistic) if is_against else 0.0

    def bias_warnings(self) -> list[str]:
        """Where a procedure may fail only because its worst year was picked from among many."""
        found, verdicts = [], self.verdicts
        biased = verdicts[(verdicts.bias > 0) & verdicts.operating_model.isin(self.shown)]
        for objective, rows in biased.groupby("objective", sort=False):
            cases = [
                f"{row.procedure} under {row.operating_model} ({percent(row.value)}, with a bias of"
                f" up to {100 * row.bias:.2g} points)"
                for row in rows.itertuples()
            ]
            if len(cases) > MOST_CASES:
                cases[MOST_CASES:] = [f"{len(cases) - MOST_CASES} more, which `mse compare` lists"]
            found.append(
                f"'{objective}' takes the worst of many years' estimates, and so is biased towards"
                f" failing. That may be why these fail it: {'; '.join(cases)}. Four times the"
                " replicates and draws would halve the bias"
            )
        return found

    def dominated_by(self, procedure: str, model: str | None = None) -> list[str]:
        """The adoptable procedures no worse on any trade-off statistic, and better on one."""
        model = model or self.reference
        if model not in self.scores:
            signs = [self.statistics[each].sign for each in self.trade_off]
            figures = [
                [self.figure(model, name, each)[0] for each in self.trade_off]
                for name in self.procedures
            ]
            self.scores[model] = np.multiply(figures, signs)
        scores = self.scores[model]
        own = scores[self.columns[procedure]]
        better = np.flatnonzero((scores >= own).all(axis=1) & (scores > own).any(axis=1))
        return list(filter(self.adoptable, (self.procedures[place] for place in better)))

    def failing(self, model: str) -> set[str]:
        """The procedures that miss some objective."""
        rows = self.verdicts_under(model)
        return set(rows.procedure[~rows.passes.astype(bool)])

    def differences(
        self,
        model: str | None = None,
        statistics: Iterable[str] = (),
        pairs: Iterable[tuple[str, str]] = (),
    ) -> pd.DataFrame:
        """The differences between pairs of procedures (by default all), paired by replicate.

        `replicates_needed` is infinite where only more draws could help.
        """
        model = model or self.reference
        rows = []
        pairs = list(pairs or itertools.combinations(self.procedures, 2))
        names = set(itertools.chain(*pairs))
        for statistic in list(statistics) or self.trade_off:
            each = {name: self.summary(model, name, statistic) for name in names}
            for first, second in pairs:
                found = difference(each[first], each[second], self.draws_of(model))
                rows.append([model, statistic, first, second, *found])
        keys = ["operating_model", "statistic", "procedure", "other"]
        return pd.DataFrame(rows, columns=[*keys, *Difference._fields])

    def defines_alike(self, other: "Performance", name: str) -> bool:
        """Whether another run has one of these statistics, with the same definition."""
        theirs = other.statistics.get(name)
        return theirs is not None and theirs.definition == self.statistics[name].definition


class Difference(NamedTuple):
    difference: float
    mc_error: float
    distinct: bool
    replicates_needed: float


def difference(first: Summary, second: Summary, draws: int) -> Difference:
    gap = first.value - second.value
    if abs(gap) < ROUNDING * abs(first.value):  # Sums over other replicates round otherwise.
        gap = 0.0
    count = max(len(first.influence), len(second.influence))
    # A shorter run is the start of a longer one, with more weight on each of its replicates.
    own, other = (
        np.pad(each.influence * (count / len(each.influence)), (0, count - len(each.influence)))
        for each in (first, second)
    )
    shrinking, lasting = error_parts(own - other, draws)
    if (first.stepped or second.stepped) and not np.array_equal(own, other):
        # One can jump a step where the other does not, however alike they are: no gain in pairing.
        shrinking, lasting = np.add(error_parts(own, draws), error_parts(other, draws)).tolist()
    error = math.sqrt(shrinking + lasting)
    room = (gap / Z) ** 2 - lasting
    needed = math.ceil(count * shrinking / room) if room > 0 and shrinking >= 0 else math.inf
    return Difference(gap, error, bool(abs(gap) > Z * error), needed)
