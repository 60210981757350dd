"""The statistics that any scenario can name."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.arrays import Array
from mse.errors import suggestion
from mse.inputs.toml_files import Fraction, NonNegative, Year, Years
from mse.performance.changes import catch_changes, mean_change, tac_changes
from mse.performance.outcome import Outcome
from mse.performance.statistic import statistic
from mse.results.variables import MONEY, SPAWNING

EVERY_FLEET = "all fleets"
Base = Literal["k", "ssb_msy", "tonnes"]
BASE_WORDS = {
    "k": "of its unfished level",
    "ssb_msy": "times its MSY level",
    "tonnes": "{unit} at the time of spawning",
}


def below(outcome: Outcome, limit: float, of: Base) -> Array:
    """Whether spawning biomass is below a limit, (replicate, year).

    A limit in tonnes comes from an assessment, and so is of the biomass at the time of spawning.
    """
    if of == "tonnes":
        return outcome.ssb_at_spawning < limit
    return outcome.ssb < limit * (outcome.ssb_unfished if of == "k" else outcome.ssb_msy)


def discounted(values: Array, rate: float) -> Array:
    """The sum of (replicate, year) values, discounted to their first year."""
    return (values * (1 + rate) ** -np.arange(values.shape[1], dtype=float)).sum(axis=1)


def of_fleet(outcome: Outcome, name: str, fleet: str) -> Array:
    """One fleet's part of a variable, or the sum over all. A stock that it does not fish has 0."""
    own, fleets = outcome.by_fleet(name), outcome.by_fleet("effort")
    if fleet not in (EVERY_FLEET, *fleets):
        raise ValueError(f"no fleet '{fleet}'; {suggestion(fleet, fleets)}")
    return sum((it for each, it in own.items() if fleet in (EVERY_FLEET, each)), 0 * outcome.catch)


def ratio(top: Array, bottom: Array) -> Array:
    """The ratio of two arrays, and zero where there is nothing to divide by."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


@statistic(label="Mean catch", units="t", in_total=True)
def mean_catch(outcome: Outcome) -> Array:
    """The average yearly catch from {first} to {last}."""
    return outcome.catch.mean(axis=1)


@statistic(label="Total catch", units="t", in_total=True)
def total_catch(outcome: Outcome) -> Array:
    """All the catch from {first} to {last}."""
    return outcome.catch.sum(axis=1)


@statistic(label="Discounted catch", units="t", in_total=True)
def discounted_catch(outcome: Outcome, rate: Fraction = 0.03) -> Array:
    """All the catch from {first} to {last}, discounted to {first} at a yearly rate of {rate}."""
    return discounted(outcome.catch, rate)


@statistic(label="Mean catch of the fleet", units="t", in_total=True)
def fleet_catch(outcome: Outcome, fleet: str) -> Array:
    """The average yearly catch of {fleet} from {first} to {last}."""
    return of_fleet(outcome, "catch_by_fleet", fleet).mean(axis=1)


@statistic(label="Mean discards", units="t", better="lower", in_total=True)
def mean_discards(outcome: Outcome, fleet: str = EVERY_FLEET) -> Array:
    """The average yearly discards of {fleet}, dead or alive, from {first} to {last}."""
    return of_fleet(outcome, "discards_by_fleet", fleet).mean(axis=1)


@statistic(label="Mean effort", in_total=True)
def mean_effort(outcome: Outcome, fleet: str = EVERY_FLEET) -> Array:
    """The average effort of {fleet} from {first} to {last}, over that of the last year with a
    catch."""
    count = len(outcome.by_fleet("effort")) if fleet == EVERY_FLEET else 1
    return of_fleet(outcome, "effort", fleet).mean(axis=1) / count


@statistic(label="Mean revenue", units=MONEY, in_total=True)
def mean_revenue(outcome: Outcome, fleet: str = EVERY_FLEET) -> Array:
    """The average yearly value of the landings of {fleet} from {first} to {last}."""
    return of_fleet(outcome, "revenue", fleet).mean(axis=1)


@statistic(label="Discounted profit", units=MONEY, in_total=True)
def discounted_profit(outcome: Outcome, rate: Fraction = 0.03, fleet: str = EVERY_FLEET) -> Array:
    """The revenue less the costs of {fleet} from {first} to {last}, discounted to {first} at a
    yearly rate of {rate}."""
    return discounted(of_fleet(outcome, "profit", fleet), rate)


@statistic(label="Catch variation (AAV)", better="lower", in_total=True)
def aav(outcome: Outcome) -> Array:
    """The average yearly change in catch from {first} to {last}, as a share of the year before's.
    No catch after no catch is no change; a year in which fishing reopens is left out."""
    return mean_change(catch_changes(outcome))


@statistic(label="TAC change at a decision", better="lower", in_total=True)
def tac_change(outcome: Outcome) -> Array:
    """The average change in the TAC, as a share of the one before, in the years from {first} to
    {last} in which it is decided. A decision that reopens a closed fishery is left out."""
    changes = tac_changes(outcome)
    return np.where(np.isnan(changes).all(axis=1), np.nan, mean_change(changes))


@statistic(label="Catch variation over mean catch", better="lower", in_total=True)
def aav_over_mean_catch(outcome: Outcome) -> Array:
    """The average yearly change in catch within {first} to {last}, as a share of the mean catch."""
    changes = np.abs(np.diff(outcome.catch, axis=1))
    return ratio(changes.sum(axis=1), changes.shape[1] * outcome.catch.mean(axis=1))


@statistic(label="Chance of a TAC cut", better="lower", probability=True, in_total=True)
def tac_cut(outcome: Outcome, above: Fraction = 0.1) -> Array:
    """The chance, in a year from {first} to {last}, that the TAC falls by a share of more than
    {above}.
    """
    before = outcome.before("tac")
    # A cut of exactly a limit's size must not count through rounding.
    cuts = outcome.tac < before * (1 - above) * (1 - 1e-9)
    return ratio(cuts.sum(axis=1), np.isfinite(before).sum(axis=1))


@statistic(label="Chance of a closure", better="lower", probability=True, in_total=True)
def closures(outcome: Outcome, below: NonNegative = 0.0) -> Array:
    """The chance, in a year from {first} to {last}, that the TAC is {below} t or less."""
    return (outcome.tac <= below).mean(axis=1)


@statistic(label="Chance of collapse", better="lower", probability=True)
def collapse(outcome: Outcome, biomass: Literal["spawning", "exploitable"] = "spawning") -> Array:
    """The chance that the TAC exceeds the {biomass} biomass in some year from {first} to {last}."""
    stock = outcome.ssb if biomass == "spawning" else outcome.exploitable
    return (outcome.tac > stock).max(axis=1)


@statistic(label="Final depletion")
def final_depletion(outcome: Outcome) -> Array:
    """Spawning biomass at the start of {last}, as a share of its unfished level."""
    return outcome.depletion[:, -1]


@statistic(label="Final depletion, of the original K")
def final_depletion_original(outcome: Outcome) -> Array:
    """Spawning biomass at the start of {last}, as a share of its unfished level before any
    shift.
    """
    return outcome.depletion_original[:, -1]


@statistic(label="Mean depletion")
def mean_depletion(outcome: Outcome) -> Array:
    """Average spawning biomass from {first} to {last}, as a share of its unfished level."""
    return outcome.depletion.mean(axis=1)


@statistic(label="Lowest depletion")
def lowest_depletion(outcome: Outcome) -> Array:
    """The lowest spawning biomass from {first} to {last}, as a share of its unfished level."""
    return outcome.depletion.min(axis=1)


@statistic(label="Lowest spawning biomass", units=SPAWNING)
def lowest_ssb(outcome: Outcome) -> Array:
    """The lowest spawning biomass, at the time of spawning, from {first} to {last}."""
    return outcome.ssb_at_spawning.min(axis=1)


@statistic(label="Biomass change")
def ssb_change(outcome: Outcome) -> Array:
    """Spawning biomass at the start of {last} over that of the year before {first}."""
    return ratio(outcome.ssb[:, -1], outcome.before("ssb")[:, 0])


@statistic(label="Relative total biomass")
def relative_total_biomass(outcome: Outcome, reference_year: Year) -> Array:
    """The biomass of all ages at the start of {last} over that at the start of {reference_year}."""
    reference = outcome.over("total_biomass", reference_year, reference_year)
    return ratio(outcome.total_biomass[:, -1], reference[:, 0])


@statistic(label="Share of old fish")
def mean_old_fish_share(outcome: Outcome) -> Array:
    """The share of total biomass that is of the model's old_fish_age or older, averaged over
    {first} to {last}."""
    return outcome.old_fish_share.mean(axis=1)


@statistic(label="Mean length landed")
def mean_length_landed(outcome: Outcome) -> Array:
    """The mean length of the fish landed, in the unit of the model's lengths, averaged over the
    years from {first} to {last} that have landings."""
    lengths = outcome.catch_mean_length
    return np.nansum(lengths, axis=1) / np.isfinite(lengths).sum(axis=1)


@statistic(label="Final biomass over B_MSY")
def final_ssb_over_msy(outcome: Outcome) -> Array:
    """Spawning biomass at the start of {last} over the level that gives MSY."""
    return outcome.ssb[:, -1] / outcome.ssb_msy[:, -1]


@statistic(label="Biomass over B_MSY")
def ssb_over_msy(outcome: Outcome) -> Array:
    """Average spawning biomass from {first} to {last} over the level that gives MSY."""
    return (outcome.ssb / outcome.ssb_msy).mean(axis=1)


@statistic(label="Harvest over the MSY rate", better="lower")
def harvest_over_msy(outcome: Outcome) -> Array:
    """The average harvest rate from {first} to {last} over the rate that gives MSY."""
    return (outcome.harvest_rate / outcome.harvest_rate_msy).mean(axis=1)


@statistic(label="Mean F", units="1/year", better="lower")
def mean_fbar(outcome: Outcome) -> Array:
    """Fishing mortality, averaged over the ages of mean F and over {first} to {last}."""
    return outcome.fbar.mean(axis=1)


@statistic(label="F over F_MSY", better="lower")
def f_over_fmsy(outcome: Outcome) -> Array:
    """Average fishing mortality from {first} to {last} over that which gives MSY. It is the mean F
    where the model gives its ages, and otherwise that of the most exposed age.
    """
    if hasattr(outcome, "fbar"):
        return (outcome.fbar / outcome.fbar_msy).mean(axis=1)
    return (np.log1p(-outcome.harvest_rate) / np.log1p(-outcome.harvest_rate_msy)).mean(axis=1)


@statistic(label="Biomass over the same future unfished")
def ssb_over_unfished_future(outcome: Outcome) -> Array:
    """Spawning biomass at the start of {last} over what it would have been with no future catch."""
    return ratio(outcome.ssb[:, -1], outcome.ssb_without_fishing[:, -1])


@statistic(label="Relative catch rate", in_total=True)
def relative_catch_rate(outcome: Outcome, reference_years: Years) -> Array:
    """The average catch rate from {first} to {last} over that in the years {reference_years}."""
    reference = outcome.over("exploitable", *reference_years)
    return ratio(outcome.exploitable.mean(axis=1), reference.mean(axis=1))


@statistic(label="Kobe quadrant", probability=True)
def kobe(
    outcome: Outcome, quadrant: Literal["green", "yellow", "orange", "red"] = "green"
) -> Array:
    """The chance, in a year from {first} to {last}, of the {quadrant} Kobe quadrant. Green is at or
    above the MSY biomass with no overfishing; yellow below it; orange and red the same with
    overfishing.
    """
    healthy = outcome.ssb >= outcome.ssb_msy
    # Fishing at exactly the MSY rate must not count as overfishing through rounding.
    overfishing = outcome.harvest_rate > outcome.harvest_rate_msy * (1 + 1e-6)
    sides = quadrant in ("green", "orange"), quadrant in ("orange", "red")
    return ((healthy == sides[0]) & (overfishing == sides[1])).mean(axis=1)


@statistic(label="Years to rebuild", units="years", better="lower")
def years_to_rebuild(outcome: Outcome, limit: NonNegative = 1.0, of: Base = "ssb_msy") -> Array:
    """Years from {first} until spawning biomass first reaches {limit} {of}. If it has not by
    {last}, the count stops at the year after.
    """
    rebuilt = ~below(outcome, limit, of)
    return np.where(rebuilt.any(axis=1), rebuilt.argmax(axis=1), len(outcome.years))


@statistic(label="Risk, at least once", better="lower", probability=True)
def risk(outcome: Outcome, limit: NonNegative = 0.2, of: Base = "k") -> Array:
    """The chance that spawning biomass is below {limit} {of} at least once from {first} to
    {last}.
    """
    return below(outcome, limit, of).max(axis=1)


@statistic(label="Risk, mean over years", better="lower", probability=True)
def mean_risk(outcome: Outcome, limit: NonNegative = 0.2, of: Base = "k") -> Array:
    """The chance that spawning biomass is below {limit} {of}, averaged over {first} to {last}."""
    return below(outcome, limit, of).mean(axis=1)


@statistic(label="Risk, worst year", better="lower", probability=True)
def worst_year_risk(outcome: Outcome, limit: NonNegative = 0.2, of: Base = "k") -> Array:
    """The chance that spawning biomass is below {limit} {of}, in the year from {first} to {last}
    when that is likeliest."""
    return below(outcome, limit, of)


@statistic(label="Outcome class", probability=True)
def outcome_class(outcome: Outcome, case: Annotated[int, Field(ge=1, le=5)]) -> Array:
    """The chance of case {case} by {last} (Rademeyer 2003): 1, starts below the MSY biomass and
    rises; 2, starts above, falls, and stays above; 3, starts above and rises; 4, starts above and
    ends below; 5, starts below and falls."""
    start, end = outcome.before("ssb")[:, 0], outcome.ssb[:, -1]
    rises, ends_above = end > start, end >= outcome.ssb_msy[:, -1]
    from_above = np.select([~ends_above, rises], [4, 3], 2)
    return np.where(start < outcome.ssb_msy[:, 0], np.where(rises, 1, 5), from_above) == case


SHIPPED = {name: each for name, each in dict(globals()).items() if hasattr(each, "traits")}
STANDARD = (
    "mean_catch",
    "aav",
    "final_depletion",
    "ssb_change",
    "final_ssb_over_msy",
    "lowest_depletion",
    "risk",
)
# Those of spawning biomass falling below a limit, which their labels and the figures show.
RISKS = ("risk", "mean_risk", "worst_year_risk")
# Settings for which less is better, though more is for the statistic's others.
UNWANTED = {"kobe": ("quadrant", ("yellow", "orange", "red")), "outcome_class": ("case", (4, 5))}
