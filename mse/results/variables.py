"""Every variable of results.nc but the statistics and the procedures' own diagnostics."""

from dataclasses import dataclass

FORMAT_VERSION = 1
MODEL = ("operating_model", "replicate")
PAIR = ("operating_model", "procedure", "replicate")
SPAWNING = "spawning"  # stands for the stock's own unit of spawning biomass, usually tonnes


@dataclass(frozen=True)
class Variable:
    dimensions: tuple[str, ...]
    units: str
    meaning: str


def yearly(units: str, meaning: str) -> Variable:
    return Variable((*PAIR, "year"), units, meaning)


def shared(units: str, meaning: str, years: str = "year") -> Variable:
    return Variable((*MODEL, years), units, meaning)


VARIABLES = {
    "tac": yearly("t", "The TAC in force"),
    "unconstrained_tac": yearly("t", "The rule's advice, before any limit"),
    "catch": yearly("t", "Reported landings"),
    "ssb": yearly(SPAWNING, "Spawning biomass at the start of the year"),
    "ssb_at_spawning": yearly(SPAWNING, "Spawning biomass at the time of spawning"),
    "total_biomass": yearly("t", "The biomass of all ages at the start of the year"),
    "depletion": yearly("1", "Spawning biomass over that year's unfished level"),
    "depletion_original": yearly(
        "1", "Spawning biomass over the original K; only where a model's K changes"
    ),
    "exploitable": yearly(
        "t", "Biomass available to the fleets, weighted by their shares of the TAC"
    ),
    "harvest_rate": yearly(
        "1", "The share of the most exposed age that fishing kills; 1 - exp(-F) if continuous"
    ),
    "fbar": yearly("1/year", "Mean F over history.fbar_ages; only where those are given"),
    "old_fish_share": yearly(
        "1", "The share of total biomass aged history.old_fish_age or more; only if that is given"
    ),
    "catch_mean_length": yearly(
        "as the model's lengths",
        "Mean length of the fish landed, NaN if none; only with history.catch_mean_length",
    ),
    "recruitment": yearly("fish", "Recruits"),
    "index": Variable((*PAIR, "series", "year"), "as each series", "Generated observations"),
    "ssb_unfished": shared(SPAWNING, "Unfished spawning biomass, under that year's biology"),
    "ssb_msy": shared(SPAWNING, "Spawning biomass at MSY"),
    "harvest_rate_msy": shared("1", "The harvest rate that gives MSY"),
    "fbar_msy": shared("1/year", "The mean F that gives MSY; only with history.fbar_ages"),
    "msy": shared("t", "Maximum sustainable landings"),
    "ssb_without_fishing": shared(
        SPAWNING, "The same replicate's spawning biomass with no future catch"
    ),
    "ssb_unfished_original": Variable(MODEL, SPAWNING, "K, before any shift"),
    "ssb_history": shared(SPAWNING, "Past spawning biomass", "history_year"),
    "ssb_at_spawning_history": shared(
        SPAWNING, "Past spawning biomass at the time of spawning", "history_year"
    ),
    "ssb_unfished_history": shared(
        SPAWNING, "The past unfished level; only where it has not always been K", "history_year"
    ),
    "total_biomass_history": shared("t", "Past total biomass", "history_year"),
    "catch_history": shared("t", "Recorded landings", "history_year"),
    "exploitable_history": shared("t", "Past exploitable biomass", "history_year"),
    "harvest_rate_history": shared("1", "Past harvest rate", "history_year"),
    "fbar_history": shared("1/year", "Past mean F; only with history.fbar_ages", "history_year"),
    "old_fish_share_history": shared(
        "1", "Past share of old fish; only with history.old_fish_age", "history_year"
    ),
    "catch_mean_length_history": shared(
        "as the model's lengths",
        "Past mean length landed; only with history.catch_mean_length",
        "history_year",
    ),
    "recruitment_history": shared("fish", "Past recruits", "history_year"),
    "index_history": Variable(
        (*MODEL, "series", "history_year"),
        "as each series",
        "Past observations, with any generated",
    ),
    "draw_value": Variable(
        (*MODEL, "quantity"), "as each quantity", "The uncertain quantities of the replicate's draw"
    ),
    "shortfall_years": Variable(PAIR, "years", "Years in which the stock could not supply the TAC"),
    "failed_advice_years": Variable(
        PAIR, "years", "Decisions for which the rule gave NaN, infinity or less than zero"
    ),
    "unconverged_years": Variable(
        PAIR, "years", "Decisions for which the rule's fit did not converge or ended on a bound"
    ),
    "mode_change_years": Variable(
        PAIR, "years", "Years in which the rule's fit left last year's optimum for another"
    ),
    "unviable_years": Variable(
        MODEL,
        "years",
        "Years in which even an unfished stock would die out, so the old reference points stood",
    ),
    "past_shortfall_years": Variable(
        MODEL,
        "years",
        "Years of redrawn recruitment in which the recorded catch could not be taken",
    ),
}
# For a stock that spawns at the start of the year each only repeats the other, and is not stored.
AT_SPAWNING = {"ssb_at_spawning": "ssb", "ssb_at_spawning_history": "ssb_history"}
# For statistics, and not stored: whether a year's TAC was decided in it. Absent if all were.
DECIDED = "tac/decided"
COUNTS = ("shortfall_years", "failed_advice_years", "unconverged_years", "mode_change_years")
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
