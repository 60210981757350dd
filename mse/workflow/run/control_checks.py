"""Whether a study can apply the controls that a rule sets, and the keys that they leave idle."""

from collections.abc import Iterator

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, listed
from mse.inputs.checks.length_checks import EARLIEST, LATEST
from mse.inputs.fishery.checks import STOPS
from mse.inputs.fishery.layout import Closure, Layout
from mse.inputs.lengths import adult_lengths
from mse.inputs.scenario import Candidate, Study
from mse.management.controls import Regulations, check_control
from mse.management.decision import Decision

Names = set[tuple[str, str | Closure]]  # the kind and the name of each control
TAC_LIMITS = (
    "max_increase_tonnes",
    "max_decrease_tonnes",
    "min_tac",
    "max_tac",
    "round_to",
    "bank_and_borrow",
)
MOST_EFFORT = 10.0  # More is probably a percentage, or days at sea.
TAC_GAP = 200.0  # A first TAC this many times off the last is probably in another unit.


def refuse_inapplicable(study: Study, controls: dict[str, Names]) -> None:
    """Raise unless every operating model can apply each procedure's controls."""
    owners = {control: name for name, each in reversed(controls.items()) for control in each}
    for model, fishery in study.fisheries.items():
        for control, name in owners.items():
            try:
                check_control(*control, fishery.layout)
            except InputError as error:
                raise InputError(f"procedure '{name}', under '{model}': {error}") from None


def control_remarks(study: Study, candidate: Candidate, controls: Names) -> Iterator[str]:
    layout, limits = next(iter(study.fisheries.values())).layout, candidate.limits
    tacs, efforts = ({str(it) for own, it in controls if own == kind} for kind in ("tac", "effort"))
    idle = [] if tacs else [key for key in TAC_LIMITS if getattr(limits, key)]
    idle += [key for key in ("min_effort", "max_effort") if getattr(limits, key) and not efforts]
    idle += [f"quotas.{name}" for name in limits.quotas if name not in tacs]
    if idle:
        yield f"it sets nothing that its limits {listed(idle)} could apply to"
    yield from floor_remarks(layout, candidate, tacs)
    yield from area_remarks(layout, controls)
    if not (tacs or efforts):
        return
    covered = np.any([layout.quotas[it].covers for it in tacs] or [layout.places < -1], axis=0)
    free = []
    for place, name in enumerate(layout.fleets):
        keys, own = study.keys.fleets.get(name), covered[layout.places[:, place] >= 0, place]
        if name not in efforts and not (
            own.all() if keys and keys.stops_at == "each" else own.any()
        ):
            free.append(name)
        elif keys and keys.stops_at not in (*STOPS, *tacs) and own.any():
            stock = layout.stocks.index(keys.stops_at) if keys.stops_at in layout.stocks else None
            if stock is None or not covered[stock, place]:
                yield f"it sets no TAC for '{keys.stops_at}', so '{name}' stops at its first quota"
    if free:
        yield f"with no TAC or effort to limit them, these keep their last effort: {listed(free)}"


def floor_remarks(layout: Layout, candidate: Candidate, tacs: set[str]) -> Iterator[str]:
    """Warn of a floor that seems to be meant for the sum of several TACs."""
    for name in sorted(tacs) if len(tacs) > 1 else ():
        floor, last = candidate.limits.min_tac, layout.quotas[name].last_tac
        if (
            floor
            and 0 < 2 * last < floor
            and "min_tac" not in candidate.limits.quotas.get(name, {})
        ):
            yield (
                f"its min_tac of {floor:,.6g} applies to each TAC apart, and that of '{name}' was"
                f" {last:,.6g}; to give it its own, set limits.quotas.{name}.min_tac"
            )


def area_remarks(layout: Layout, controls: Names) -> Iterator[str]:
    """Warn where a closed area leaves its fleets free on stocks that are not split by area."""
    closures = sorted(name for _, name in controls if not isinstance(name, str))
    placed = [own for (kind, _), own in layout.grounds.items() if kind == "area"]
    for closure in (each for each in closures if "area" in dict(each)):
        others = tuple(each for each in closure if each[0] != "area")
        missed = layout.reach(others) & layout.reach(closure).any(axis=0) & ~np.any(placed, axis=0)
        if stocks := [layout.stocks[at] for at in np.flatnonzero(missed.any(axis=1))]:
            yield (
                f"it closes '{dict(closure)['area']}', but its fleets go on catching"
                f" {listed(stocks)}, with no areas, and any effort that moves falls there too"
            )


def unit_remarks(study: Study, decisions: list[Decision]) -> Iterator[str]:
    """Warn of controls that seem to be in another unit.

    TACs and effort are judged in the first year alone, whose data are the real ones.
    """
    fishery = next(iter(study.fisheries.values()))
    layout, first = fishery.layout, decisions[0]
    yield from effort_remarks(first.advice) or effort_remarks(first.limited)
    for name, values in first.advice.tac.items():
        tac, last = typical(values), layout.quotas[name].last_tac
        if name and last > 0 and tac > 0 and not last / TAC_GAP < tac < last * TAC_GAP:
            yield f"its first TAC for '{name}' is {tac:,.4g}, after {last:,.6g}; is it in tonnes?"
    for place, name in enumerate(layout.fleets):
        given = [it.advice.minimum_length.get(name, np.zeros(1)) for it in decisions]
        if not (length := typical(np.concatenate(given))):
            continue
        models = zip(fishery.models.values(), layout.places[:, place], strict=True)
        lows, highs = zip(*(adult_lengths(each) for each, own in models if own >= 0), strict=True)
        if not EARLIEST * min(lows) < length < LATEST * max(highs):
            yield (
                f"its minimum length for '{name}' is {length:.4g}, but that fleet's fish grow to"
                f" about {max(highs):.4g}; are they in the same unit?"
            )


def effort_remarks(controls: Regulations) -> list[str]:
    efforts = {name: typical(values) for name, values in controls.effort.items()}
    if not (high := [name for name, each in efforts.items() if each > MOST_EFFORT]):
        return []
    return [
        f"an effort of {efforts[high[0]]:,.4g} for {listed(high)} is so many times that of the"
        " reference years; effort is a multiple, such as 0.8, not a percentage or days"
    ]


def typical(values: Array) -> float:
    """The median of the finite values above 0, or else 0."""
    usable = values[np.isfinite(values) & (values > 0)]
    return float(np.median(usable)) if len(usable) else 0.0
