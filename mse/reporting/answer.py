"""What a run found, in the few sentences that open its report."""

from collections.abc import Sequence

from mse.reporting.run_view import RunView
from mse.reporting.wording import shown

MOST_LISTED = 8


def listed(names: Sequence[str]) -> str:
    if len(names) > MOST_LISTED:
        names = [*names[: MOST_LISTED - 1], f"{len(names) - MOST_LISTED + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def answer(view: RunView) -> list[str]:
    performance = view.performance
    # A yardstick cannot be adopted, so it is never part of the answer.
    candidates = [name for name in view.procedures if not performance.sees_truth[name]]
    yardsticks = [name for name in view.procedures if name not in candidates]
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
        found.append(f"For comparison only, since they see the truth: {listed(yardsticks)}.")
    if count := len(performance.warnings):
        found.append(f"Read the {f'{count} warnings' if count > 1 else 'warning'} below.")
    return [sentence for sentence in found if sentence]


def objectives(view: RunView, passing: list[str], count: int) -> list[str]:
    performance = view.performance
    if not performance.objectives:
        return ["The scenario sets no objectives, so no procedure passes or fails."]
    wanted = "; ".join(map(performance.describe, performance.objectives))
    verdict = (
        f"{len(passing)} of {count} procedures {'passes' if len(passing) == 1 else 'pass'}:"
        f" {listed(passing)}"
        if passing
        else "no procedure passes"
    )
    found = [f"Required: {wanted}.", f"Under {view.model}, {verdict}."]
    own = view.verdicts[view.verdicts.operating_model == view.model]
    if close := [view.label(name) for name in own.procedure[own.close].unique()]:
        found[-1] += f" Too near the line to be sure, at this many replicates: {listed(close)}."
    return found


def robust(view: RunView, passing: list[str]) -> str:
    models = view.performance.robustness
    failing = set().union(*map(view.failing, models))
    if always := [name for name in passing if name not in failing]:
        return f"Passing under every robustness model as well: {listed(always)}."
    return "None of them passes under every robustness model as well."


def leaders(view: RunView, names: list[str], narrowed: bool) -> str:
    performance, parts = view.performance, []
    for statistic in (performance.statistics[name] for name in performance.trade_off):
        values = {name: performance.figure(view.model, name, statistic.name)[0] for name in names}
        known = [value for value in values.values() if value == value]
        if known:
            best = shown(statistic, max(known, key=statistic.score))
            tied = [name for name, value in values.items() if shown(statistic, value) == best]
            units = "" if statistic.units == "1" else f" {statistic.units}"
            who = "all alike" if len(tied) == len(names) else listed(tied)
            parts.append(f"{statistic.label}, {who} ({best}{units})")
    among = " of those that pass" if narrowed and not set(names) & view.failing() else ""
    return f"Best{among} on each count: {'; '.join(parts)}." if parts else ""
