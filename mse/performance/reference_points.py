"""Stochastic reference points: the F of the greatest median catch, its range, and the Fs of risk.

The method is that of ICES's EqSim, by Simmonds, Millar, Hjorleifsson and colleagues.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array
from mse.conditioning.draws import Draws
from mse.inputs.model import Model
from mse.inputs.schema.future_keys import Implementation
from mse.population.targets import f_for
from mse.simulation.long_run import long_run

CONSTANT_F, WITH_TRIGGER = "constant_f", "trigger"  # the rules
RANGE_SHARE = 0.95  # of the greatest median catch
RISKS = {"f_risk_5": 0.05, "f_risk_10": 0.1, "f_risk_50": 0.5}
GRID_OVER_F_MSY, HIGHEST_F = 4.0, 2.0  # for the default grid
MOST_DRIFT = 0.02  # in mean spawning biomass, from the first half of the kept years to the second
MOST_CAPPED = 0.05  # of the years


@dataclass(frozen=True)
class AtF:
    """The long run at one target F, over the kept years and the replicates. NaN if F is unknown."""

    f: float = np.nan
    catch: float = np.nan  # the median
    catch_lower: float = np.nan  # the 5th percentile
    catch_upper: float = np.nan  # the 95th
    ssb: float = np.nan  # at the time of spawning
    ssb_lower: float = np.nan
    ssb_upper: float = np.nan
    risk: float = np.nan  # the share below B_lim
    share_capped: float = np.nan  # in which the ceiling on the harvest rate held F back
    drift: float = np.nan  # as in MOST_DRIFT


@dataclass(frozen=True)
class StochasticPoints:
    """A model's reference points. `curves` and `points` are by rule."""

    b_lim: float
    trigger: float | None
    curves: dict[str, list[AtF]]  # over the grid
    points: dict[str, dict[str, AtF]]  # by name, such as "f_msy"
    warnings: list[str]


def stochastic_points(
    model: Model, draws: Draws, replicates: int | None = None
) -> StochasticPoints:
    """Find a conditioned model's points, with the settings in its `[reference_points]`."""
    settings = model.keys.reference_points
    count = replicates or settings.replicates
    lowest, year = lowest_spawners(model, draws)
    b_lim, warnings = settings.b_lim or lowest, list(assumptions(model, lowest, year))
    grid = np.linspace(0, settings.highest_f or usual_highest_f(draws), settings.grid_points)
    rules: dict[str, float | None] = {CONSTANT_F: None}
    if settings.trigger:
        rules[WITH_TRIGGER] = settings.trigger
    curves, points = {}, {}
    for rule, trigger in rules.items():
        curves[rule] = curve = outcomes(model, draws, count, grid, trigger, b_lim)
        targets = read_off(grid, column(curve, "catch"), column(curve, "risk"))
        known = {name: f for name, f in targets.items() if np.isfinite(f)}
        # The points lie between the grid's, so they are projected in their turn.
        found = outcomes(model, draws, count, np.array(list(known.values())), trigger, b_lim)
        points[rule] = dict.fromkeys(targets, AtF()) | dict(zip(known, found, strict=True))
        start = "with the trigger, " if trigger else ""
        warnings += [start + text for text in doubts(curve, points[rule])]
    return StochasticPoints(b_lim, settings.trigger, curves, points, warnings)


def column(curve: list[AtF], name: str) -> Array:
    return np.array([getattr(each, name) for each in curve])


def lowest_spawners(model: Model, draws: Draws) -> tuple[float, int]:
    """The lowest spawning biomass of the history, as the draws' median, and its year."""
    history = draws.history.get("ssb_at_spawning", draws.history["ssb"])
    medians = np.median(history, axis=-1)
    return float(medians.min()), int(model.years[medians.argmin()])


def usual_highest_f(draws: Draws) -> float:
    f_msy = draws.reference.get("fbar_msy", f_for(draws.reference["harvest_rate_msy"]))
    return min(GRID_OVER_F_MSY * float(np.median(f_msy)), HIGHEST_F)


def outcomes(
    model: Model, draws: Draws, count: int, targets: Array, trigger: float | None, b_lim: float
) -> list[AtF]:
    run, found = long_run(model, draws, count, targets, trigger), []
    for place, f in enumerate(targets.tolist()):
        spawners = run.spawners[place]
        catch, ssb = percentiles(run.catch[place]), percentiles(spawners)
        earlier, later = (half.mean() for half in np.array_split(spawners, 2))
        risk, capped = float((spawners < b_lim).mean()), float(run.is_capped[place].mean())
        drift = float((later - earlier) / (earlier + 1e-30))
        found.append(AtF(f, *catch, *ssb, risk, capped, drift))
    return found


def percentiles(values: Array) -> tuple[float, float, float]:
    """The median, the 5th and the 95th."""
    median, lower, upper = np.quantile(values, [0.5, 0.05, 0.95]).tolist()
    return median, lower, upper


def read_off(grid: Array, catch: Array, risk: Array) -> dict[str, float]:
    """Each point's F, from the median catch and the risk over an even grid. NaN if beyond it."""
    found = dict.fromkeys(("f_msy", "f_msy_lower", "f_msy_upper"), np.nan)
    best = int(catch.argmax())
    if best > 0 and catch[best] > catch[-1]:
        before, at, after = catch[best - 1 : best + 2]
        # The top of the parabola through the best point and its neighbours.
        shift = (before - after) / (2 * (before - 2 * at + after))
        found["f_msy"] = float(grid[best] + shift * (grid[1] - grid[0]))
        least = -RANGE_SHARE * at
        found["f_msy_lower"] = first_reaching(grid[best::-1], -catch[best::-1], least)
        found["f_msy_upper"] = first_reaching(grid[best:], -catch[best:], least)
    return found | {name: first_reaching(grid, risk, level) for name, level in RISKS.items()}


def first_reaching(grid: Array, values: Array, level: float) -> float:
    """Where values first rise to a level, by a straight line. NaN if they start or stay off it."""
    place = int((values >= level).argmax())
    if place == 0:
        return np.nan
    return float(np.interp(level, values[place - 1 : place + 1], grid[place - 1 : place + 1]))


def assumptions(model: Model, lowest: float, year: int) -> Iterator[str]:
    """What was taken for want of a setting, and the keys of the future that play no part."""
    settings, future = model.keys.reference_points, model.keys.future
    if settings.b_lim is None:
        yield (
            f"no reference_points.b_lim is given, so B_lim is the lowest estimated spawning"
            f" biomass: {lowest:,.6g} {model.keys.spawning_unit}, in {year}"
        )
    if "advice_sigma" not in settings.model_fields_set:
        yield "no reference_points.advice_sigma is given, so each F is achieved without error"
    if model.structure.fbar_ages is None:
        yield "F is that of the most exposed age; for a mean F, give history.fbar_ages"
    if future.implementation.model_dump() != Implementation().model_dump():
        yield (
            "future.implementation plays no part, since no TAC is set; the error in F is"
            " reference_points.advice_sigma"
        )
    if future.catch_aggregated_only:
        yield "future.catch_aggregated_only plays no part: the fleets reach the whole stock"


def doubts(curve: list[AtF], points: dict[str, AtF]) -> Iterator[str]:
    """Why any point is missing, or not to be trusted."""
    missing = [name for name, each in points.items() if np.isnan(each.f)]
    if unfished := [name for name in missing if curve[0].risk >= RISKS.get(name, np.inf)]:
        yield (
            f"there is no {' or '.join(unfished)}: even unfished, the stock is below B_lim in"
            f" {curve[0].risk:.0%} of years"
        )
    beyond = [name for name in missing if name not in unfished]
    if beyond:
        cure = "raise reference_points.highest_f"
        if not any(each.catch for each in curve):
            cure = "the median catch is 0 at every F"
        elif curve[-1].share_capped > 0.5:
            cure = "the ceiling on the harvest rate holds F back there"
        yield f"the grid, which ends at F = {curve[-1].f:.3g}, holds no {', '.join(beyond)}; {cure}"
    if points["f_msy"].f < 3 * curve[1].f:
        yield "the grid is coarse beside f_msy; lower reference_points.highest_f"
    if capped := [name for name, each in points.items() if each.share_capped > MOST_CAPPED]:
        yield (
            f"at {', '.join(capped)}, the ceiling on the harvest rate holds F below its target in"
            f" over {MOST_CAPPED:.0%} of years; see future.max_harvest_rate"
        )
    if drifting := [name for name, each in points.items() if abs(each.drift) > MOST_DRIFT]:
        yield (
            f"at {', '.join(drifting)}, mean spawning biomass still moves by over {MOST_DRIFT:.0%}"
            " within the years kept; raise reference_points.years or replicates"
        )
