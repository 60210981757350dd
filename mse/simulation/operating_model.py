"""A conditioned model with its future: all that a worker needs to project it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mse.arrays import Array
from mse.conditioning.draws import Draws
from mse.inputs.fishery.layout import Layout
from mse.inputs.model import Model
from mse.inputs.scenario import Study
from mse.inputs.schema.scenario_keys import ScenarioFile
from mse.management.records import Recorded
from mse.population.biology import factor_on
from mse.population.equilibrium import Equilibrium
from mse.population.rates import Timeline
from mse.simulation.several.records import stock_records, whole_records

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


@dataclass(frozen=True)
class SystemModel:
    """Every stock of one operating model, with the fishery that joins them."""

    stocks: dict[str, OperatingModel]
    keys: ScenarioFile
    layout: Layout
    recorded: Recorded  # of all stocks together

    @property
    def years(self) -> range:
        return next(iter(self.stocks.values())).years

    def over(self, years: range) -> "SystemModel":
        """With a shorter projection."""
        stocks = {name: replace(each, years=years) for name, each in self.stocks.items()}
        return replace(self, stocks=stocks)


def prepare(study: Study, name: str, draws: Mapping[str, Draws]) -> SystemModel:
    """An operating model, given each stock's draws."""
    fishery, years = study.fisheries[name], range(study.keys.first_year, study.keys.last_year + 1)
    recorded, stocks = stock_records(study, study.base.models), {}
    for stock, model in fishery.models.items():
        own, reference = trimmed(model, draws[stock]), reference_points(model, draws[stock], years)
        last_tac = study.last_tac_of(stock)
        stocks[stock] = OperatingModel(model, own, years, recorded[stock], last_tac, reference)
    keys = fishery.keys.model_copy(update={"procedures": {}, "model": {}})  # Workers need neither.
    whole = whole_records(study, recorded, study.summed_indices[0])
    return SystemModel(stocks, keys, fishery.layout, whole)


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
