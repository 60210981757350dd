"""Turns a rule's advice into the TAC."""

from collections.abc import Iterator

import numpy as np

from mse.arrays import Array
from mse.inputs.schema.scenario_keys import Limits


def is_decision_year(limits: Limits, year: int, first_year: int) -> bool:
    while str(first_year) in limits.agreed:
        first_year += 1
    return (year - first_year) % limits.every == 0


def limit_steps(
    limits: Limits,
    advice: Array,
    year: int,
    last: Array,
    first_year: int,
    lifted: Array | None = None,
) -> Iterator[tuple[str, Array]]:
    """Each limit in turn, by its key, with the TAC after it. The last is the TAC."""
    if str(year) in limits.agreed:
        yield "agreed", np.full_like(advice, limits.agreed[str(year)])
        return
    if not is_decision_year(limits, year, first_year):
        yield "every", last
        return
    tac = np.maximum(advice, 0.0)
    if not (usable := np.isfinite(advice)).all():
        # With no last TAC either, there is no ground for any catch.
        tac = np.where(usable, tac, np.nan_to_num(last) * limits.on_failure)
    yield "on_failure", tac
    if limits.on_failure != 1:  # The step was chosen on purpose, so no other limit undoes it.
        lifted = ~usable if lifted is None else ~usable | lifted
    free = tac
    for key, tac in stability_steps(limits, free, last, year):
        yield key, (tac := tac if lifted is None else np.where(lifted, free, tac))
    if limits.max_tac is not None:
        yield "max_tac", (tac := np.minimum(tac, limits.max_tac))
    if step := limits.round_to:
        rounded = np.floor(tac / step + 0.5) * step
        rounded += step * ((rounded < (limits.min_tac or 0)) & (tac >= (limits.min_tac or 0)))
        yield (
            "round_to",
            rounded if limits.max_tac is None else rounded - step * (rounded > limits.max_tac),
        )


def stability_steps(
    limits: Limits, tac: Array, last: Array, year: int
) -> Iterator[tuple[str, Array]]:
    """The limits that can be lifted."""
    advice = tac
    if limits.smoothing:
        yield "smoothing", (tac := limits.smoothing * last + (1 - limits.smoothing) * tac)
    if limits.max_increase is not None:
        # A share of nothing would hold the fishery shut for ever.
        highest = np.where(last > 0, last * (1 + limits.max_increase), np.inf)
        yield "max_increase", (tac := np.minimum(tac, highest))
    if limits.max_decrease is not None or limits.max_decrease_at_zero is not None:
        most: float | Array = 1.0 if limits.max_decrease is None else limits.max_decrease
        if limits.max_decrease_at_zero is not None:
            most = np.where(advice == 0, limits.max_decrease_at_zero, most)
        yield "max_decrease", (tac := np.maximum(tac, last * (1 - most)))
    if limits.max_increase_tonnes is not None:
        yield "max_increase_tonnes", (tac := np.minimum(tac, last + limits.max_increase_tonnes))
    if limits.max_decrease_tonnes is not None:
        yield "max_decrease_tonnes", (tac := np.maximum(tac, last - limits.max_decrease_tonnes))
    if year < (limits.no_decrease_before or 0):
        yield "no_decrease_before", (tac := np.maximum(tac, last))
    if limits.min_tac is not None:
        yield "min_tac", np.maximum(tac, limits.min_tac)
