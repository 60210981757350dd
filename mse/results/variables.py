"""Every variable of results.nc but the statistics and the rules' diagnostics, with its behaviour.

Nothing else reads meaning into a variable's name.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mse.arrays import Array
from mse.inputs.schema.model_keys import RELATIVE_UNIT

FORMAT_VERSION, MIXED_FORMAT_VERSION = 1, 2  # of a run with one stock, and with several
MODEL = ("operating_model", "replicate")
PAIR = ("operating_model", "procedure", "replicate")
SHARED = ""  # stands for what a model's procedures share; no procedure can have this name
SPAWNING = "spawning"  # stands for the stock's own unit of spawning biomass, usually tonnes
MONEY = "as the prices"


def units_for(units: str, spawning_unit: str) -> str:
    """A variable's units for one stock. One with no catch history has nothing in tonnes."""
    is_own = units == SPAWNING or (units == "t" and spawning_unit == RELATIVE_UNIT)
    return spawning_unit if is_own else units


@dataclass(frozen=True)
class Variable:
    dimensions: tuple[str, ...]
    units: str
    meaning: str
    past: str = ""  # the variable that holds its history
    ratio: tuple[str, str] | None = None  # the two variables that it is worked out from
    repeats: str = ""  # the variable that stands in for it in a study where the two are alike
    needs: str = ""  # the key under [history] without which a model does not have it
    warning: str = ""  # for a count: what a run says if it is ever above zero
    # With several stocks it has the dimension `stock`, and its total stands apart; or it is the
    # total, and the stocks' own stand apart; or it is only of the fishery as a whole.
    stocks: Literal["each", "total", "fishery"] = "each"

    @property
    def adds(self) -> bool:
        """Whether its total is the sum of the stocks'."""
        return self.units in ("t", "fish", SPAWNING, MONEY)


def yearly(units: str, meaning: str, **behaviour: str) -> Variable:
    """Of a model and a procedure, in each year of the projection."""
    return replace(Variable((*PAIR, "year"), units, meaning), **behaviour)  # type: ignore[arg-type]


def by_fleet(units: str, meaning: str, **behaviour: str) -> Variable:
    return replace(yearly(units, meaning, **behaviour), dimensions=(*PAIR, "fleet", "year"))


def shared(units: str, meaning: str, **behaviour: str) -> Variable:
    """Of a model, whatever the procedure, in each year of the projection."""
    return replace(yearly(units, meaning, **behaviour), dimensions=(*MODEL, "year"))


def ssb_over(level: str, meaning: str) -> Variable:
    return Variable((*PAIR, "year"), "1", meaning, ratio=("ssb", level))


VARIABLES = {
    "tac": yearly(
        "t", "The TAC in force; of several, their sum; NaN if there is none", stocks="total"
    ),
    "unconstrained_tac": yearly("t", "The rule's advice, before any limit", stocks="fishery"),
    "tac_by_quota": Variable(
        (*PAIR, "quota", "year"), "t", "Each TAC, where a rule sets them by name", stocks="fishery"
    ),
    "catch_by_fleet": by_fleet(
        "t", "Each fleet's part of `catch`; NaN for a stock that it does not fish"
    ),
    "discards_by_fleet": by_fleet("t", "Discards, dead or alive; only where there are any"),
    "effort": by_fleet("1", "Effort, over that of the fleet's reference years", stocks="fishery"),
    "effort_limit": by_fleet("1", "The effort that is set, where it is", stocks="fishery"),
    "minimum_length": by_fleet(
        "as the model's lengths", "The size limit, where one is set", stocks="fishery"
    ),
    "share_closed": by_fleet(
        "1", "The share of its usual effort that closures displace, where any do", stocks="fishery"
    ),
    "revenue": by_fleet(MONEY, "The value of the landings; only with prices"),
    "profit": by_fleet(MONEY, "Revenue less costs; only with prices", stocks="fishery"),
    "catch": yearly("t", 'Reported landings; with future.tac_on = "catch", discards too'),
    "ssb": yearly(SPAWNING, "Spawning biomass at the start of the year"),
    "ssb_at_spawning": yearly(SPAWNING, "Spawning biomass at the time of spawning", repeats="ssb"),
    "total_biomass": yearly("t", "The biomass of all ages at the start of the year"),
    "depletion": ssb_over("ssb_unfished", "Spawning biomass over that year's unfished level"),
    "depletion_original": ssb_over(
        "ssb_unfished_original",
        "Spawning biomass over the original K; only where a model's K changes",
    ),
    "exploitable": yearly(
        "t", "Biomass available to the fleets, weighted by their shares of the TAC"
    ),
    "harvest_rate": yearly(
        "1", "The share of the most exposed age that fishing kills; 1 - exp(-F) if continuous"
    ),
    "fbar": yearly(
        "1/year", "Mean F over history.fbar_ages; only where those are given", needs="fbar_ages"
    ),
    "old_fish_share": yearly(
        "1",
        "The share of total biomass aged history.old_fish_age or more; only if that is given",
        needs="old_fish_age",
    ),
    "catch_mean_length": yearly(
        "as the model's lengths",
        "Mean length of the fish landed, NaN if none; only with history.catch_mean_length",
        needs="catch_mean_length",
    ),
    "recruitment": yearly("fish", "Recruits"),
    "ssb_by_area": Variable(
        (*PAIR, "area", "year"),
        SPAWNING,
        "Each area's part of `ssb`; only with areas",
        past="ssb_by_area_history",
    ),
    "ssb_by_area_history": Variable(
        (*MODEL, "area", "history_year"), SPAWNING, "The same in the past"
    ),
    "index": Variable((*PAIR, "series", "year"), "as each series", "Generated observations"),
    "ssb_unfished": shared(SPAWNING, "Unfished spawning biomass, under that year's biology"),
    "ssb_msy": shared(SPAWNING, "Spawning biomass at MSY"),
    "harvest_rate_msy": shared("1", "The harvest rate that gives MSY"),
    "fbar_msy": shared(
        "1/year", "The mean F that gives MSY; only with history.fbar_ages", needs="fbar_ages"
    ),
    "msy": shared("t", "Maximum sustainable yield, counted as `catch` is"),
    "ssb_without_fishing": shared(
        SPAWNING, "The same replicate's spawning biomass with no future catch"
    ),
    "ssb_unfished_original": Variable(
        MODEL, SPAWNING, "K, before any shift", past="ssb_unfished_original"
    ),
    "index_history": Variable(
        (*MODEL, "series", "history_year"),
        "as each series",
        "Past observations, with any generated",
    ),
    "draw_value": Variable(
        (*MODEL, "quantity"), "as each quantity", "The uncertain quantities of the replicate's draw"
    ),
    "shortfall_years": Variable(
        PAIR,
        "years",
        "Years in which the stock could not supply the TAC",
        warning="the stock could not supply the TAC, so the catch fell short of it",
    ),
    "failed_advice_years": Variable(
        PAIR,
        "years",
        "Decisions for which the rule gave NaN, infinity or less than zero",
        warning="the rule gave no usable number (NaN or infinity: {fallback}; below zero: zero)",
    ),
    "unconverged_years": Variable(
        PAIR,
        "years",
        "Decisions for which the rule's fit did not converge or ended on a bound",
        warning="the rule's fit ended on a bound or did not converge; any advice from it was used",
    ),
    "mode_change_years": Variable(
        PAIR,
        "years",
        "Years in which the rule's fit left last year's optimum, or sharply revised its depletion",
        warning="the rule's fit left last year's optimum for another, which can make its advice"
        " jump",
    ),
    "above_cap_years": Variable(
        PAIR,
        "years",
        "Years in which some age's harvest rate passed a cap by age",
        warning="the harvest rate of some age passed the cap, and other ages made up the catch",
    ),
    "unviable_years": Variable(
        MODEL,
        "years",
        "Years in which even an unfished stock would die out, so the old reference points stood",
        warning="in some replicates the stock cannot replace itself even unfished, so they keep"
        " their earlier reference points",
    ),
    "past_shortfall_years": Variable(
        MODEL,
        "years",
        "Years of redrawn recruitment in which the recorded catch could not be taken",
        warning="with recruitment redrawn, some replicates could not supply the recorded catches",
    ),
}
# The variables that have a history too: what that is, and any variable that it can repeat.
HISTORIES = {
    "ssb": ("Past spawning biomass", ""),
    "ssb_at_spawning": ("Past spawning biomass at the time of spawning", "ssb_history"),
    "ssb_unfished": ("The past unfished level; only where it was not K", "ssb_unfished_original"),
    "total_biomass": ("Past total biomass", ""),
    "catch": ("The recorded catch", ""),
    "exploitable": ("Past exploitable biomass", ""),
    "harvest_rate": ("Past harvest rate", ""),
    "fbar": ("Past mean F; only with history.fbar_ages", ""),
    "old_fish_share": ("Past share of old fish; only with history.old_fish_age", ""),
    "catch_mean_length": ("Past mean length landed; only with history.catch_mean_length", ""),
    "recruitment": ("Past recruits", ""),
}
for name, (meaning, repeats) in HISTORIES.items():
    VARIABLES[name] = own = replace(VARIABLES[name], past=f"{name}_history")
    VARIABLES[own.past] = Variable((*MODEL, "history_year"), own.units, meaning, repeats=repeats)
for name, own in VARIABLES.items():  # Series and quantities have their stock in their names.
    if own.warning or {"series", "quantity"} & set(own.dimensions):
        VARIABLES[name] = replace(own, stocks="fishery")
COUNTS = [name for name, each in VARIABLES.items() if each.warning and each.dimensions == PAIR]
MODEL_COUNTS = [name for name, each in VARIABLES.items() if each.warning and name not in COUNTS]
# For a stock that spawns at the start of the year these are not stored; opening supplies them.
AT_SPAWNING = ("ssb_at_spawning", "ssb_at_spawning_history")
# For statistics, and not stored: whether a year's TAC was decided in it. Absent if all were.
DECIDED = "tac/decided"
LABELS = (
    "weight",
    "draws",
    "model_description",
    "conditioning",
    "procedure_description",
    "sees_truth",
    "procedure_fault",
)
DIMENSIONS = (*PAIR, "year", "history_year", "series", "quantity")
# A batch holds an array for each of their names.
NAMED_DIMENSIONS = ("series", "area", "fleet", "quota")
# A procedure that does not have one of these has none, rather than an unknown amount.
ZERO_IF_ABSENT = ("discards_by_fleet", "minimum_length", "share_closed")


def series_key(variable: str, series: str) -> str:
    """Where a batch's arrays hold one series of a variable that has several."""
    return f"{variable}/{series}"


def split_series(key: str) -> tuple[str, str]:
    """The reverse of `series_key`. The series is "" for a variable that has none."""
    variable, _, series = key.partition("/")
    return variable, series


def variable_of(key: str) -> Variable:
    """The variable that a batch's array belongs to."""
    return VARIABLES[split_series(key)[0]]


def stock_key(stock: str, key: str) -> str:
    """One of several stocks' own variable, statistic or series. With no stock, that of them all."""
    return f"{stock}.{key}" if stock else key


def split_stock(key: str) -> tuple[str, str]:
    """The reverse of `stock_key`."""
    stock, dot, own = key.partition(".")
    return (stock, own) if dot and "/" not in stock else ("", key)


def apart_name(name: str, variable: Variable) -> str:
    """With several stocks, the variable that holds another's total, or its stocks' own values."""
    return f"{name}_total" if variable.stocks == "each" else f"{name}_by_stock"


def history_key(key: str) -> str:
    """Where a batch's arrays hold the history of a variable, or of one of its series."""
    past, series = variable_of(key).past, split_series(key)[1]
    return series_key(past, series) if series else past


def diagnostic_name(name: str) -> str:
    """The variable that holds one of a rule's diagnostics."""
    return f"advice_{name}"


def factor_name(factor: str) -> str:
    """The coordinate that holds each model's level of a factor."""
    return f"factor_{factor}"


def by_year_name(statistic: str) -> str:
    """The variable that holds each year of a statistic that is judged by its worst."""
    return f"{statistic}_by_year"


def values_of(name: str, stored: Mapping[str, Array]) -> Array:
    """A variable, (year, replicate), from those that are stored. KeyError if it cannot be had."""
    if name in stored:
        return stored[name]
    variable = VARIABLES[name]
    if variable.ratio:
        return values_of(variable.ratio[0], stored) / values_of(variable.ratio[1], stored)
    values = stored[variable.repeats]
    return values if values.ndim > 1 else np.broadcast_to(values, stored["ssb_history"].shape)


def past_of(name: str, stored: Mapping[str, Array]) -> Array:
    """A variable's history, as `values_of` gives its projection."""
    variable = VARIABLES[name]
    if variable.ratio:
        return past_of(variable.ratio[0], stored) / past_of(variable.ratio[1], stored)
    return values_of(variable.past, stored)
