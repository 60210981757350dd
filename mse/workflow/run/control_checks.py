"""Whether a study can apply the controls that a rule sets, and the keys that they leave idle."""

from collections.abc import Iterator

import numpy as np

from mse.errors import InputError, listed
from mse.inputs.fishery.checks import STOPS
from mse.inputs.fishery.layout import Closure
from mse.inputs.scenario import Candidate, Study
from mse.management.controls import check_control

Names = set[tuple[str, str | Closure]]  # the kind and the name of each control
TAC_LIMITS = (
    "max_increase_tonnes",
    "max_decrease_tonnes",
    "min_tac",
    "max_tac",
    "round_to",
    "bank_and_borrow",
)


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
