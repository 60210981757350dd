"""A study's statistics, bound to their windows and parameters."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, Problems, RunError, suggestion
from mse.inputs.code.functions import check_arguments, find_code, with_files
from mse.inputs.code.user_code import UserCode, blame, explain
from mse.inputs.fishery.checks import has_prices
from mse.inputs.fishery.layout import Layout
from mse.inputs.fishery.stocks import TOTAL
from mse.inputs.model import Model
from mse.inputs.scenario import Study
from mse.inputs.schema.model_keys import RELATIVE_UNIT
from mse.inputs.schema.scenario_keys import StatisticKeys
from mse.performance.changes import MEAN_CHANGES, TOKEN, ruled_by_token
from mse.performance.outcome import Outcome, Unavailable
from mse.performance.shipped import BASE_WORDS, RISKS, SHIPPED, STANDARD, UNWANTED
from mse.performance.statistic import Traits
from mse.results.totals import arrays_of
from mse.results.variables import (
    DIMENSIONS,
    LABELS,
    VARIABLES,
    apart_name,
    by_year_name,
    diagnostic_name,
    split_stock,
    stock_key,
    units_for,
)
from mse.runtime.cache import digest, source_digest

BASE_LABELS = {"k": "K", "ssb_msy": "B_MSY", "tonnes": "{unit}"}


@dataclass(frozen=True)
class Measure:
    name: str
    code: UserCode | str  # a user's function, or a shipped one's name
    years: list[int]
    parameters: dict[str, object]
    traits: Traits
    definition: str
    fault: str = ""  # "mixes replicates" or "keeps state", if a trial found so
    # Where it is worked out: for each of some stocks, and under "" for their total or a lone one.
    stocks: tuple[str, ...] = ("",)

    @property
    def judged(self) -> tuple[str, ...]:
        """The stocks, of which the worst gives the figure that is shown and judged."""
        is_total = self.traits.in_total and "" in self.stocks
        return ("",) if is_total else tuple(filter(None, self.stocks)) or ("",)

    @property
    def token_key(self) -> str:
        """The key of the array that marks replicates whose value a token catch rules.

        It is empty unless this is a mean of relative changes. No statistic can have such a name.
        """
        is_mean_change = isinstance(self.code, str) and self.code in MEAN_CHANGES
        return f"token/{self.name}" if is_mean_change else ""

    def digest(self) -> str:
        code = self.code if isinstance(self.code, str) else self.code.digest
        source = source_digest("performance"), code
        return digest(self.name, source, self.years, repr(self.parameters), self.stocks)

    def compute(self, outcome: Outcome, count: int) -> Array:
        """The statistic's values: (replicate), or (year, replicate) if judged by its worst year."""
        values = self.as_returned(outcome, count)
        return values.T if values.ndim == 2 else values.astype(float)

    def as_returned(self, outcome: Outcome, count: int) -> Array:
        """The function's own values, checked."""
        function = SHIPPED[self.code] if isinstance(self.code, str) else self.code.load()
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(function(outcome, **self.parameters))
            by_year = values.shape == (count, len(outcome.years)) and values.dtype == bool
            if values.dtype.kind not in "fiub" or not (by_year or values.shape == (count,)):
                raise ValueError(
                    f"expected one number for each replicate, found shape {values.shape} for"
                    f" {count} replicates"
                )
            if self.traits.probability and (outside := (values < 0) | (values > 1)).any():
                raise ValueError(
                    f"expected a chance from 0 to 1, as it has probability=True; found"
                    f" {values[outside][0]:,.6g}"
                )
        except (Exception, SystemExit) as error:
            line = "" if isinstance(self.code, str) else blame(error, self.code.paths)
            raise RunError(
                f"statistic '{self.name}' failed{line and ' at '}{line}: {explain(error)}"
            ) from error
        return values


def measure_all(
    measures: list[Measure],
    arrays: Mapping[str, Array],
    years: range,
    last_tacs: Mapping[str, float | None],
) -> dict[str, Array]:
    """Compute each statistic from (year, replicate) arrays, with its `token_key` if any.

    `last_tacs` are keyed as `Measure.stocks`. A stock that lacks a statistic's variable has NaN.
    """
    slices = {stock: arrays_of(stock, arrays) if stock else arrays for stock in last_tacs}
    found, count = {}, arrays["tac"].shape[-1]

    @functools.cache
    def outcome_of(stock: str, first: int, last: int) -> Outcome:
        return Outcome(slices[stock], years, [first, last], last_tacs[stock])

    for each in measures:
        own, lacking = {}, []
        for stock in each.stocks:
            try:
                own[stock] = each.compute(outcome_of(stock, *each.years), count)
            except RunError as error:
                lacking.append(stock)
                if not isinstance(error.__cause__, Unavailable) or set(each.judged) <= set(lacking):
                    raise
        for stock in each.stocks:
            found[stock_key(stock, each.name)] = own.get(stock, np.full(count, np.nan))
        if each.token_key and "" in own:
            # A step from a token level alone brings the mean to this, so most batches need no look.
            outcome = outcome_of("", *each.years)
            suspect = own[""] * len(outcome.years) >= TOKEN - 1
            changes = MEAN_CHANGES[str(each.code)][1]
            found[each.token_key] = ruled_by_token(changes(outcome)) if suspect.any() else suspect
    return found


def last_tacs_of(layout: Layout) -> dict[str, float | None]:
    """The TACs before the first year, keyed as `Measure.stocks`."""
    tacs = {name: layout.quotas[name].last_tac for name in layout.stocks if layout.is_mixed}
    return {"": layout.last_tac} | {name: None if np.isnan(it) else it for name, it in tacs.items()}


def capacity_changes(model: Model) -> bool:
    past, future = model.keys.recruitment, model.keys.future
    shifts = past.capacity_shift, past.productivity_shift, future.capacity, future.productivity
    return any((*shifts, future.natural_mortality, future.weight))


def measures_of(study: Study) -> list[Measure]:
    standard = list(STANDARD)
    if any(map(capacity_changes, study.every_model)):
        standard.append("final_depletion_original")
    if has_prices(study.keys):
        standard.append("discounted_profit")
    tables = {name: StatisticKeys() for name in standard} | study.keys.statistics
    problems = Problems()
    found = []
    for name, table in tables.items():
        with problems.gathered():
            found.append(read_measure(name, table, study))
    keys = study.keys
    named = [("trade_off", name) for name in keys.trade_off]
    named += [("objectives", each.statistic) for each in keys.objectives]
    for procedure, tuning in keys.tuning.items():
        aims = [tuning.target.statistic] if tuning.target else tuning.front or []
        named += [(f"tuning.{procedure}", name) for name in aims]
    stocks = {each.name: [it or TOTAL for it in each.stocks] for each in found}
    for key, (stock, name) in ((key, split_stock(each)) for key, each in named):
        if stock and name in stocks and (stock not in stocks[name] or not study.is_mixed):
            hint = suggestion(stock, stocks[name]) if study.is_mixed else "the study has only one"
            problems.append(f"{study.path}: {key}: '{name}' has no stock '{stock}'; {hint}")
        if name not in tables:
            hint = f"add [statistics.{name}]" if name in SHIPPED else suggestion(name, tables)
            problems.append(f"{study.path}: {key}: no statistic '{name}' in this study; {hint}")
    targets = [each.target for each in keys.tuning.values() if each.target]
    chances = {each.name for each in found if each.traits.probability}
    lines = [(each.statistic, each.at_most or each.at_least or 0) for each in keys.objectives]

    lines += [(each.statistic, each.value) for each in targets]
    for name, line in lines:
        if split_stock(name)[1] in chances and not 0 <= line <= 1:
            problems.append(
                f"{study.path}: '{name}' is a probability; expected an objective or target from 0"
                f" to 1, found {line:g}"
            )
    problems.raise_any()
    return found


def wanted(study: Study, statistic: str) -> set[str]:
    """Which of "lower" and "higher" the study's objectives ask a statistic to be."""
    own = [each for each in study.keys.objectives if split_stock(each.statistic)[1] == statistic]
    return {"higher" if each.at_most is None else "lower" for each in own}


def read_measure(name: str, table: StatisticKeys, study: Study) -> Measure:
    where = f"{study.path}: statistics.{name}"
    use = table.use or name
    taken = (
        name in (*VARIABLES, *DIMENSIONS, *LABELS)
        or name.startswith(diagnostic_name(""))
        or name.endswith(by_year_name(""))
        or (study.is_mixed and name.endswith(apart_name("", VARIABLES["ssb"])))
    )
    if not re.fullmatch(r"[A-Za-z]\w{0,99}", name, re.ASCII) or taken:
        raise InputError(
            f"{where}: expected a name of letters, digits and _ that no variable of the results"
            " has; free text goes in `label`"
        )
    code: UserCode | str = use
    if use not in SHIPPED:
        code = find_code(use, study.path.parent, dict.fromkeys(SHIPPED, study.path), where)
        study.texts.update({study.path.parent / file: text for file, text in code.sources.values()})
    function = SHIPPED[code] if isinstance(code, str) else code.load()
    parameters = with_files(table.parameters, study.path.parent, study.texts)
    check_arguments(function, 1, parameters, where)
    stocks: tuple[str, ...] = ("",)
    if study.is_mixed:
        stocks = (table.stock,) if table.stock else ("", *study.base.layout.stocks)
    unit = spawning_unit(study, table.stock)
    if use == "collapse" and unit != "t":
        parameters = {"biomass": "exploitable"} | parameters
        if parameters["biomass"] == "spawning":
            raise InputError(
                f"{where}.parameters.biomass: a TAC in tonnes cannot be set against '{unit}';"
                ' expected "exploitable"'
            )
    whole = [study.keys.first_year, study.keys.last_year]
    years = table.years or whole
    traits = getattr(function, "traits", Traits())
    traits = replace(traits, units=units_for(traits.units, unit))
    defaults = {key: each.default for key, each in inspect.signature(function).parameters.items()}
    settings = {**defaults, **parameters, "first": years[0], "last": years[1]}
    if use in SHIPPED and settings.get("of") in ("k", "ssb_msy") and settings["limit"] > 4:
        raise InputError(
            f"{where}.parameters.limit: expected a share, such as 0.2 for 20%; for tonnes, set of ="
            ' "tonnes"'
        )
    if use in SHIPPED and settings.get("of") == "tonnes" and unit == RELATIVE_UNIT:
        raise InputError(f'{where}.parameters.of: with no catch history, expected "k" or "ssb_msy"')
    if use in UNWANTED and settings[UNWANTED[use][0]] in UNWANTED[use][1]:
        traits = replace(traits, better="lower")
    elif use not in SHIPPED and not traits.better_is_stated and wanted(study, name) == {"lower"}:
        traits = replace(traits, better="lower", better_is_stated=True)
    # Two uses of one function must not share a label.
    is_own_name = name == use or (name not in SHIPPED and name == getattr(code, "function", ""))
    label = traits.label if is_own_name else ""
    if label and use in RISKS:
        level = f"{settings['limit']:,.10g} {BASE_LABELS[settings['of']].format(unit=unit)}"
        label = label.replace("Risk", f"Risk below {level}")
    traits = replace(traits, label=table.label or label or name.replace("_", " ").capitalize())
    if use in SHIPPED and "of" in settings:
        settings["of"] = BASE_WORDS[settings["of"]].format(unit=unit)
    return Measure(
        name, code, years, parameters, traits, definition(function, settings), stocks=stocks
    )


def spawning_unit(study: Study, stock: str | None = None) -> str:
    """The unit of one stock's spawning biomass, or of them all."""
    units = {
        it.keys.spawning_unit for name, it in study.base.models.items() if stock in (name, None)
    }
    return units.pop() if len(units) == 1 else "each stock's own unit"


def first_paragraph(function: Callable[..., object]) -> str:
    """The opening of a function's docstring, on one line."""
    return " ".join((inspect.getdoc(function) or "").split("\n\n")[0].split())


def definition(function: Callable[..., object], settings: Mapping[str, object]) -> str:
    """What reports say a statistic is: its docstring, with the settings filled in."""

    def fill(match: re.Match[str]) -> str:
        value = settings.get(match[1], match[0])
        if isinstance(value, list):
            return " to ".join(map(str, value))
        return f"{value:,.10g}" if isinstance(value, float) else str(value)

    return re.sub(r"\{(\w+)\}", fill, first_paragraph(function))
