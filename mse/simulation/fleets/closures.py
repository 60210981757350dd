"""Closures and minimum lengths, as changes to where the fleets fish and what they land."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.arrays import Array, sum_in_order
from mse.inputs.fishery.layout import Closure, season_name
from mse.population.lengths import with_minimum_length
from mse.population.rates import Rates
from mse.simulation.fleets.catchability import Fleets


class Grounds:
    """Where and when each fleet may fish for each stock, in one year."""

    def __init__(self, fleets: Fleets, closed: Mapping[Closure, Array], year: int) -> None:
        self.fleets, self.closed = fleets, closed
        # By stock, and by the fleet's place there: 1 where it may, (season, area, replicate).
        self.masks: list[dict[int, Array]] = [{} for _ in fleets.worlds]
        self.share = np.ones(fleets.first.shape)  # of each fleet's effort on each stock
        for stock, world in enumerate(fleets.worlds) if closed else ():
            seasons = world.conditions[year].rates.biology.seasons.values()
            for fleet, place in fleets.layout.fleets_of(stock):
                if (mask := self.mask(stock, fleet)) is None:
                    continue
                name, areas = (
                    world.model.structure.fleets[place].name,
                    fleets.by_area[stock][:, fleet],
                )
                efforts = [each.effort[name].reshape(-1) for each in seasons] or [np.ones(1)]
                cells = np.array([areas * each for each in efforts])
                open_, whole = (sum_in_order(sum_in_order(it)) for it in (cells * mask, cells))
                self.share[stock, fleet] = np.divide(
                    open_, whole, out=mask.min(axis=(0, 1)), where=whole > 0
                )
                self.masks[stock][place] = mask

    def mask(self, stock: int, fleet: int) -> Array | None:
        layout, structure = self.fleets.layout, self.fleets.worlds[stock].model.structure
        seasons = np.array([season_name(each) for each in range(len(structure.seasons))])
        labels = {
            "stock": np.array(layout.stocks[stock]),
            "fleet": np.array(layout.fleets[fleet]),
            "season": seasons[:, None, None],
            "area": np.array(structure.areas or [""])[:, None],
        }
        shape = len(seasons), len(labels["area"]), self.share.shape[-1]
        mask = None
        for closure, is_closed in self.closed.items():
            there = np.ones((*shape[:2], 1), bool)
            for kind, name in closure:
                there &= labels[kind] == name
            if there.any():
                mask = np.minimum(1.0 if mask is None else mask, 1 - there * is_closed)
        return mask

    def open_share(self) -> Array:
        """The share of each fleet's usual effort that is not closed, (fleet, replicate)."""
        shares = self.fleets.effort_shares
        whole = sum_in_order(shares)
        return np.divide(
            sum_in_order(shares * self.share), whole, out=np.ones_like(whole), where=whole > 0
        )


def regulated(rates: Rates, minimums: Mapping[int, Array], masks: Mapping[int, Array]) -> Rates:
    """A stock's rates under minimum lengths and closures, each by the fleet's place."""
    structure, biology = rates.structure, rates.biology
    if not (minimums or (masks and biology.seasons)):
        return rates
    for place, minimum in minimums.items():
        biology = with_minimum_length(biology, structure.fleets[place], minimum)
    seasons = {}
    for at, season in biology.seasons.items():
        effort = dict(season.effort)
        for place, mask in masks.items():
            name = structure.fleets[place].name
            effort[name] = effort[name] * mask[at][list(structure.part_areas), None]
        seasons[at] = replace(season, effort=effort)
    return Rates(structure, replace(biology, seasons=seasons), rates.shape[-1], float)
