"""What a run found, in a few sentences. The page has its own, which follow the reader's choice."""

from collections import Counter
from collections.abc import Iterator

from mse.errors import listed
from mse.performance.tables import Performance
from mse.reporting.columns import headline, judged_by, ranked
from mse.reporting.text.wording import counted, named, shown

MOST_OBJECTIVES, MOST_NAMED = 3, 4


def few(names: list[str]) -> str:
    more = len(names) - MOST_NAMED + 1
    return listed(names if more < 2 else [*names[: MOST_NAMED - 1], f"{more} others"])


def answer(performance: Performance) -> list[str]:
    """Yardsticks and unsound procedures are not counted, since neither could be adopted."""
    if not performance.objectives:
        return ["The scenario sets no objectives, so no procedure passes or fails."]
    candidates = list(filter(performance.adoptable, ranked(performance)))
    failing = performance.failing(performance.reference)
    passing = [name for name in candidates if name not in failing]
    return [
        *requirements(performance),
        verdict(performance, passing, len(candidates)),
        *cost(performance, passing, candidates),
        *breaking(performance, passing, candidates),
    ]


def requirements(performance: Performance) -> Iterator[str]:
    for objective in performance.objectives[:MOST_OBJECTIVES]:
        column = judged_by(performance, objective)
        wanted = f"{performance.describe(objective)} {column.units}".strip()
        yield f"Required: {wanted}. {column.statistic.definition}"
    if (more := len(performance.objectives) - MOST_OBJECTIVES) > 0:
        yield f"Required too: {counted(more, 'other objective')}."


def verdict(performance: Performance, passing: list[str], count: int) -> str:
    verb = "passes" if len(passing) == 1 else "pass"
    found = f"{len(passing)} of {counted(count, 'procedure')} {verb}: {few(passing)}"
    if not passing:
        found = "no procedure that could be adopted passes"
    text = f"Under {named(performance, performance.reference)}, {found}."
    own = performance.verdicts_under(performance.reference)
    # One clear miss settles a verdict, however near the line the other figures are.
    settled = own.procedure[~own.passes & ~own.close]
    if close := list(own.procedure[own.close & ~own.procedure.isin(settled)].unique()):
        text += f" Too near the line to be sure, at this many replicates: {few(close)}."
    return text


def cost(performance: Performance, passing: list[str], candidates: list[str]) -> Iterator[str]:
    column = headline(performance)[0]
    values = {it: column.figure(performance, performance.reference, it)[0] for it in candidates}
    if passing:
        best = max(candidates, key=lambda name: column.statistic.sign * values[name])
        own, other = (
            f"{name}, {shown(column.statistic, values[name])} {column.units}".strip()
            for name in (passing[0], best)
        )
        rest = "" if values[best] == values[passing[0]] else f" The best that fails: {other}."
        yield f"{column.label}, of those that pass: the best is {own}.{rest}"


def trials_failed(performance: Performance) -> dict[str, list[str]]:
    """By procedure, the robustness models under which it misses an objective."""
    failing = {model: performance.failing(model) for model in performance.robustness}
    return {name: [it for it in failing if name in failing[it]] for name in performance.procedures}


def breaking(performance: Performance, passing: list[str], candidates: list[str]) -> Iterator[str]:
    if not (performance.robustness and passing):
        return
    failed, reference = trials_failed(performance), performance.reference
    fishing = [
        it for it in candidates if performance.figure(reference, it, "mean_catch", "mean")[0]
    ]
    if fishing and all(failed[name] for name in fishing):
        text = "Every procedure that fishes fails some robustness trial."
    elif always := [name for name in passing if not failed[name]]:
        text = f"Passing every robustness trial as well: {few(always)}."
    else:
        text = "None of those that pass does so in every robustness trial."
    if counts := Counter(model for name in passing for model in failed[name]):
        text += f" Those that pass fail most under {few([it for it, _ in counts.most_common()])}."
    yield text
