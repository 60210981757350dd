"""A conditioned model with its future: all that a worker needs to project it."""

from dataclasses import dataclass, replace

import numpy as np

from mse.arrays import Array
from mse.conditioning.draws import Draws
from mse.inputs.model import Model
from mse.inputs.scenario import Study
from mse.management.records import Recorded
from mse.population.biology import factor_on
from mse.population.equilibrium import Equilibrium
from mse.population.rates import Timeline
from mse.simulation.recorded import recorded_history

# Each, and whether it grows with the stock's capacity.
REFERENCE_POINTS = {
    "ssb_unfished": True,
    "ssb_msy": True,
    "harvest_rate_msy": False,
    "fbar_msy": False,
    "msy": True,
}


@dataclass(frozen=True)
class OperatingModel:
    model: Model
    draws: Draws
    years: range
    recorded: Recorded
    last_tac: float | None
    reference: dict[str, Array]  # (year, draw)


def prepare(study: Study, name: str, draws: Draws) -> OperatingModel:
    model, years = study.models[name], range(study.keys.first_year, study.keys.last_year + 1)
    recorded = recorded_history(study.stock.model(), study.last_tac)
    reference = reference_points(model, draws, years)
    return OperatingModel(model, trimmed(model, draws), years, recorded, study.last_tac, reference)


def trimmed(model: Model, draws: Draws) -> Draws:
    """The draws without the parts of the past that this model's future does not resample."""
    future = model.keys.future
    spans = filter(None, (future.resample_biology, future.resample_selectivity))
    first = min([draws.first_year, *(span[0] for span in spans)])
    residuals = None if future.recruitment_residuals == "normal" else draws.past_residuals
    return replace(draws, biology=draws.biology.since(first), past_residuals=residuals)


def timeline_of(model: Model, draws: Draws) -> Timeline:
    """The biology of the past, carried on with the changes of the future."""
    return Timeline(model.structure, draws.biology.with_changes(model.future_changes), draws.count)


def reference_points(model: Model, draws: Draws, years: range) -> dict[str, Array]:
    """Each year's reference points, (year, draw), and `unviable`.

    That marks a stock that cannot replace itself even unfished. It keeps the points from before the
    change, since against zero it would seem to be at no risk.
    """
    settled = replace(draws, biology=draws.biology.since(model.settled_year))
    timeline, changes = timeline_of(model, settled), model.future_changes
    # Capacity only scales the points, so it needs no new solution.
    curve = draws.stock_recruit.with_capacity(
        factor_on("capacity", draws.biology.changes, years[0])
    )
    solved = {((0.0,) * len(changes), *model.catch_shares(years[0]).values()): draws.reference}
    names = [name for name in REFERENCE_POINTS if name in draws.reference]
    found: dict[str, list[Array]] = {name: [] for name in (*names, "unviable")}
    for year in years:
        shares = model.catch_shares(year)
        progress = tuple(
            0.0 if each.subject == "capacity" else each.progress(year) for each in changes
        )
        if (regime := (progress, *shares.values())) not in solved:
            rates, productivity = timeline.rates(year), timeline.productivity(year)
            steady = Equilibrium(
                rates, curve, shares, productivity, effort_shares=draws.effort_shares
            )
            solved[regime] = steady.reference_points()
        viable = np.broadcast_to(solved[regime]["ssb_unfished"] > 0, draws.count)
        found["unviable"].append(1.0 - viable)
        for name in names:
            scale = factor_on("capacity", changes, year) if REFERENCE_POINTS[name] else 1.0
            found[name].append(
                scale * np.where(viable, solved[regime][name], draws.reference[name])
            )
    return {name: np.array(values) for name, values in found.items()}
