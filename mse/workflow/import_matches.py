"""Sets a model that was imported from Stock Synthesis against its report."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from mse.arrays import Array
from mse.conditioning.draws import Draws
from mse.conditioning.methods.assessed_past import ROUNDING, Assessed
from mse.conditioning.methods.assessed_recruitment import AssessedRecruitment
from mse.conditioning.methods.imported import condition_imported
from mse.errors import InputError
from mse.importing.ss3.assessment import Synthesis
from mse.importing.ss3.report import Report
from mse.inputs.model import Model
from mse.population.cohorts import Cohorts
from mse.population.equilibrium import HIGHEST_MSY_RATE, Equilibrium, SteadyState
from mse.population.recruitment import BEVERTON_HOLT
from mse.simulation.chance import Chance
from mse.simulation.nature import Nature

SSB_TOLERANCE, FORECAST_TOLERANCE, MSY_TOLERANCE = 0.01, 0.02, 0.03
# Those of a model's warnings that send the user after what is the import's own fault.
MISLEADING = ("assessment.numbers_unit", "replaying the recorded catches")


class Match(NamedTuple):
    quantity: str
    assessment: float
    imported: float
    tolerance: float


def matches(assessed: Assessed, assessment: Synthesis) -> list[Match]:
    """The past, the reference points and the forecast. Warnings join the assessment's notes."""
    model, layout = assessed.model, assessment.layout
    check_landings(assessed, assessment)
    theirs, ours = layout.spawners()[: len(layout.past)], assessed.replay_by_area()[..., 0]
    total = theirs.sum(axis=1), ours.sum(axis=1)
    steady = AssessedRecruitment(model, assessed.past).fitted().equilibrium()
    found = [
        worst("SSB {}, the worst", layout.past, *total, SSB_TOLERANCE),
        Match(f"SSB {layout.last_year}, the last", total[0][-1], total[1][-1], SSB_TOLERANCE),
        *msy_matches(steady, assessment),
        unfished_match(assessed, steady, assessment),
    ]
    for area, name in enumerate(model.structure.areas):
        label = f"SSB {{}} in {name}, the worst"
        found.append(worst(label, layout.past, theirs[:, area], ours[:, area], SSB_TOLERANCE))
    exact = without_chance(model)
    fit = condition_imported(exact, assessed)
    assessment.notes += [it for it in fit.warnings if not any(text in it for text in MISLEADING)]
    return found + forecast_matches(exact, fit.draws, assessed, assessment)


def check_landings(assessed: Assessed, assessment: Synthesis) -> None:
    """Refuses tables that are far from giving the report's own landings."""
    model = assessed.model
    implied = sum(float(assessed.landings[year].sum()) for year in model.years.tolist())
    recorded = sum(float(each.sum()) for each in model.catch.values())
    if not 0.8 * recorded <= implied <= 1.25 * recorded:
        raise InputError(
            f"{assessment.report.path}: its numbers, selectivity and F, as the import reads them,"
            f" give landings of {implied:,.0f} t where it has {recorded:,.0f} t. It has a feature"
            " that the import does not know; the fault is not in your assessment"
        )


def worst(label: str, years: Array, theirs: Array, ours: Array, tolerance: float) -> Match:
    """The year with the largest relative gap."""
    at = int((np.abs(ours - theirs) / (theirs + 1e-9 * theirs.max() + 1e-300)).argmax())
    return Match(label.format(years[at]), theirs[at], ours[at], tolerance)


def unfished_match(assessed: Assessed, steady: Equilibrium, assessment: Synthesis) -> Match:
    """With the benchmark biology, or in a report that has none with the first year's."""
    rates = steady.rates
    if not assessment.report.value("SSB_unfished") > 0:
        rates = assessed.timeline.rates(int(assessed.model.years[0]))
    ours = replace(steady, rates=rates.unfished()).at(np.zeros(1)).spawners[0]
    return Match("unfished SSB", assessment.recruitment.spawners, ours, SSB_TOLERANCE)


def is_proxy(report: Report) -> bool:
    """Whether the report's MSY is the yield at some other F than the one that gives the most."""
    if stated := report.starting("MSY_basis"):
        basis = report.lines[stated[0]].lower()
        return not any(word in basis for word in ("calculate", "find_fmsy"))
    # It does not say, but a proxy is no better than the other points that it lists.
    names = ("Dead_Catch_SPR", "Dead_Catch_Btgt", "Dead_Catch_F01", "TotYield_SPRtgt")
    most = report.value("Dead_Catch_MSY", "TotYield_MSY")
    return any(report.value(name) >= most for name in (*names, "TotYield_Btgt"))


def msy_matches(steady: Equilibrium, assessment: Synthesis) -> list[Match]:
    """MSY as the report defines it: by the dead or the landed catch, or at a proxy."""
    report = assessment.report
    landed, spawners = report.value("Ret_Catch_MSY", "RetYield_MSY"), report.value("SSB_MSY")
    if not (landed > 0 and spawners > 0):
        assessment.notes.append("the report has no MSY, so ours is not checked")
        return []

    def at(harvest_rate: float) -> SteadyState:
        return steady.at(np.array([harvest_rate]))

    best = steady.at_msy()
    if assessment.recruitment.is_msy_unsteady():
        return unsteady_matches(steady, best, assessment, landed)
    if is_proxy(report) or assessment.scales_bycatch:
        label, cause = "MSY proxy", "is a proxy"
        if not is_proxy(report):
            label, cause = "SSB for MSY", "has the bycatch rise and fall with the other fleets' F"
        assessment.notes.append(
            f"the report's MSY {cause}, so it is set against our yield at the same spawning"
            f" biomass. Runs use the true MSY: {best.landings[0]:,.6g} t, at a spawning biomass of"
            f" {best.spawners[0]:,.6g}"
        )
        ours = with_spawners(steady, spawners).landings[0]
        return [Match(f"yield at its {label} (t)", landed, ours, MSY_TOLERANCE)]
    by_landings = any("retained" in report.lines[at] for at in report.starting("MSY_basis"))
    has_discards = best.removals[0] > 1.001 * best.landings[0]
    if has_discards and not by_landings and report.value("Dead_Catch_MSY", "TotYield_MSY") > 0:
        assessment.notes.append(
            "the report's MSY is at the most dead catch, and is set against ours there. Runs use"
            f" the most landings: {best.landings[0]:,.6g} t, at a spawning biomass of"
            f" {best.spawners[0]:,.6g}"
        )
        span = best.harvest_rate[0] / 2, min(2 * best.harvest_rate[0], HIGHEST_MSY_RATE)
        best = at(minimize_scalar(lambda rate: -at(rate).removals[0], bounds=span).x)
    return [
        Match("MSY, landed (t)", landed, best.landings[0], MSY_TOLERANCE),
        Match("SSB at MSY", spawners, best.spawners[0], np.inf),
    ]


def with_spawners(steady: Equilibrium, spawners: float) -> SteadyState:
    """The steady state with this spawning biomass, or the nearest that there is."""

    def excess(harvest_rate: float) -> float:
        return steady.at(np.array([harvest_rate])).spawners[0] - spawners

    rate = HIGHEST_MSY_RATE if excess(0) > 0 else 0.0
    if rate and excess(rate) < 0:
        rate = brentq(excess, 0, rate)
    return steady.at(np.array([rate]))


def unsteady_matches(
    steady: Equilibrium, best: SteadyState, assessment: Synthesis, landed: float
) -> list[Match]:
    """Where the report's MSY is no equilibrium of its curve: our yield for its SPR and recruits."""
    report, curve = assessment.report, assessment.recruitment
    spawners = report.value("SSB_MSY")
    constant = replace(steady.stock_recruit, curve=BEVERTON_HOLT, steepness=np.ones(1))
    at_spr = with_spawners(
        replace(steady, stock_recruit=constant), report.value("SPR_MSY") * curve.spawners
    )
    ours = at_spr.landings[0] * curve.expected(np.array([spawners]))[0] / curve.recruits
    assessment.notes.append(
        "the report's MSY is not an equilibrium of its own survivorship curve, as happens in Stock"
        " Synthesis before 3.30.24.2 unless Beta is 1. Its yield is checked at its own SPR and"
        f" recruits. Runs use the curve's true MSY, {best.landings[0]:,.6g} t, at a spawning"
        f" biomass of {best.spawners[0]:,.6g}, so their Kobe status differs from the assessment's"
    )
    return [
        Match("yield at its SPR and recruits for MSY (t)", landed, ours, MSY_TOLERANCE),
        Match("MSY, landed (t)", landed, best.landings[0], np.inf),
        Match("SSB at MSY", spawners, best.spawners[0], np.inf),
    ]


def without_chance(model: Model) -> Model:
    return model.changed(
        assessment=model.keys.imported.model_copy(update={"state_cv": 0.0}),
        future=model.keys.future.model_copy(update={"recruitment_sigma": 0.0}),
    )


def forecast_matches(
    model: Model, draws: Draws, assessed: Assessed, assessment: Synthesis
) -> list[Match]:
    """Our projection, under each fleet's catches in the report's forecast."""
    layout = assessment.layout
    if not len(years := layout.forecast):
        assessment.notes.append("the report has no forecast, so our projection is not checked")
        return []
    nature = Nature(model, draws, range(years[0], years[-1] + 1), Chance(1, range(1)))
    cohorts, catches = nature.first_cohorts(), np.array([*assessment.fleets.catches().values()])
    for year in years.tolist():
        row = year - layout.years[0]
        # As in the replay: a catch beyond MSY would make a gap of rounding grow each year.
        survivors, tabled = cohorts.numbers[:, 1:], assessed.numbers[row, :, 1:]
        weight = assessed.tables.stock["weight"][row, :, 1:]
        if (np.abs(survivors - tabled) * weight).sum() < ROUNDING * (tabled * weight).sum():
            survivors[:] = tabled
        wanted = catches[:, row, None].copy()
        ceiling = model.keys.history.max_harvest_rate
        take_catch = partial(Cohorts.effort_for, catch=wanted, max_harvest_rate=ceiling)
        cohorts.run_year(nature.conditions(year), take_catch)
    ours = np.array(cohorts.spawners)[-len(years) :, 0]
    theirs = layout.spawners()[len(layout.past) : -1].sum(axis=1)
    return [
        Match(f"forecast SSB {years[0]}, the first", theirs[0], ours[0], FORECAST_TOLERANCE),
        worst("forecast SSB {}, the worst", years, theirs, ours, FORECAST_TOLERANCE),
    ]
