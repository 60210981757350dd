"""What a run found, in the few sentences that open its report."""

import math

from mse.errors import listed
from mse.inputs.schema.scenario_keys import Objective
from mse.performance.tables import Statistic
from mse.reporting.run_view import RunView
from mse.reporting.text.wording import named, shown
from mse.results.variables import MONEY


def answer(view: RunView) -> list[str]:
    performance = view.performance
    candidates = [name for name in view.procedures if performance.adoptable(name)]
    yardsticks = [name for name in view.procedures if performance.sees_truth[name]]
    passing = [name for name in candidates if name not in view.failing()]
    found = objectives(view, passing, len(candidates))
    if performance.objectives and performance.robustness and passing:
        found.append(robust(view, passing))
    if len(passing or candidates) > 1:
        found.append(leaders(view, passing or candidates, len(passing) < len(candidates)))
    if dominated := [name for name in candidates if performance.dominated_by(name)]:
        found.append(
            "Dominated, in that another procedure is as good or better on every statistic of the"
            f" trade-off: {listed(dominated)}."
        )
    if yardsticks:
        found.append(f"With sight of the truth, so not counted above: {listed(yardsticks)}.")
        if performance.objectives:
            met = [name for name in yardsticks if name not in view.failing()]
            found[-1] += f" Of these, passing: {listed(met) if met else 'none'}."
    if unsound := [view.label(name) for name in view.procedures if performance.faults[name]]:
        found.append(f"Left out of this answer, since their code is unsound: {listed(unsound)}.")
    if count := len(performance.warnings):
        found.append(f"Read the {f'{count} warnings' if count > 1 else 'warning'} below.")
    return [sentence for sentence in found if sentence]


def objectives(view: RunView, passing: list[str], count: int) -> list[str]:
    performance = view.performance
    if not performance.objectives:
        return ["The scenario sets no objectives, so no procedure passes or fails."]
    wanted = "; ".join(requirement(view, each) for each in performance.objectives)
    if passing:
        verb = "passes" if len(passing) == 1 else "pass"
        verdict = f"{len(passing)} of {count} procedures {verb}: {listed(passing)}"
    elif any(performance.sees_truth[name] for name in view.procedures):
        verdict = "no procedure that works from the data passes"
    else:
        verdict = "no procedure passes"
    found = [
        f"Required of a procedure: {wanted}.",
        f"Under {named(view.performance, view.model)}, {verdict}.",
    ]
    own = performance.verdicts_under(view.model)
    if close := [view.label(name) for name in own.procedure[own.close].unique()]:
        found[-1] += f" Too near the line to be sure, at this many replicates: {listed(close)}."
    if biased := [view.label(name) for name in own.procedure[own.bias > 0].unique()]:
        found[-1] += (
            f" Taking the worst year overstates a risk, here by up to {100 * own.bias.max():.2g}"
            f" points, which may be why these fail: {listed(biased)}."
        )
    return found


def requirement(view: RunView, objective: Objective) -> str:
    """An objective in words, with its statistic in quotes and its units."""
    statistic = view.performance.statistics[objective.statistic]
    return view.performance.describe(objective, f"“{statistic.label}”") + units_of(statistic)


def units_of(statistic: Statistic) -> str:
    return "" if statistic.units in ("1", MONEY) else f" {statistic.units}"


def robust(view: RunView, passing: list[str]) -> str:
    models = view.performance.robustness
    failing = set().union(*map(view.failing, models))
    if always := [name for name in passing if name not in failing]:
        return f"Passing under every robustness model as well: {listed(always)}."
    return "None of them passes under every robustness model as well."


def leaders(view: RunView, names: list[str], narrowed: bool) -> str:
    performance = view.performance
    parts = []
    for statistic in (performance.statistics[name] for name in performance.trade_off):
        values = {name: performance.figure(view.model, name, statistic.name)[0] for name in names}
        known = [value for value in values.values() if not math.isnan(value)]
        if known:
            best = shown(statistic, max(known) if statistic.better == "higher" else min(known))
            tied = [name for name, value in values.items() if shown(statistic, value) == best]
            who = "all alike" if len(tied) == len(names) else listed(tied)
            parts.append(f"{who} on “{statistic.label}” ({best}{units_of(statistic)})")
    among = " of those that pass" if narrowed and not set(names) & view.failing() else ""
    return f"The best{among}: {'; '.join(parts)}." if parts else ""
