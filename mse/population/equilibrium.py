"""The stock under constant fishing: yield curves and reference points."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mse.arrays import Array, Values
from mse.population.fishing import way_of_fishing
from mse.population.rates import Rates
from mse.population.recruitment import TINY, StockRecruit

GOLDEN = (5**0.5 - 1) / 2
HIGHEST_MSY_RATE = 0.999
UNDAMPED_ROUNDS, MOST_ROUNDS = 6, 60


def per_recruit(survival: Array, part_shares: Array) -> Array:
    """Numbers, (part, age, replicate), for each recruit under a constant survival s.

    l[a+1] = l[a] s[a], and the plus group is l[A] / (1 − s[A]).
    """
    numbers = np.ones_like(survival)
    numbers[:, 1:] = np.cumprod(survival[:, :-1], axis=1)
    numbers[:, -1] /= 1 - survival[:, -1]
    return numbers * part_shares[:, None]


@dataclass(frozen=True)
class SteadyState:
    harvest_rate: Array
    landings: Array
    removals: Array  # with dead discards and unrecorded catches
    ssb: Array
    exploitable: Array
    fishing: Array  # (part, age, replicate)


@dataclass(frozen=True)
class Equilibrium:
    rates: Rates
    stock_recruit: StockRecruit
    catch_shares: Mapping[str, float]  # each fleet's catch over the total landings
    productivity: Values = 1.0

    def at(self, harvest_rate: Array) -> SteadyState:
        """Where the stock settles when its most exposed age has this harvest rate, (replicate)."""
        rates, fleets = self.rates, self.rates.structure.fleets
        way, lands = way_of_fishing(rates.structure), rates.structure.landing_fleets
        shares = np.array([self.catch_shares.get(each.name, 0.0) for each in fleets])[:, None]
        peak = way.pressure_for(harvest_rate)
        relative = shares * np.ones_like(peak)
        # With several fleets, the efforts that give their shares depend on the age structure.
        for step in range(1 if np.count_nonzero(shares) == 1 else MOST_ROUNDS):
            pattern = np.einsum("fr,fpar->par", relative, rates.dead_selectivity)
            scale = peak / (pattern.max(axis=(0, 1)) + TINY)
            effort = relative * scale
            fishing, realised = way.under(pattern * scale)
            survival = rates.survival * way.escape(fishing)
            numbers = per_recruit(survival, self.stock_recruit.part_shares)
            exposed = numbers * way.exposure(rates, fishing, realised)
            catch_rates = np.einsum("par,fpar->fr", exposed, rates.landed_weight)
            better = shares / (catch_rates + TINY)
            # Fleets that compete hard for the same fish overshoot in turn, unless they are damped.
            relative = better if step < UNDAMPED_ROUNDS else np.sqrt(relative * better)
            catches = effort * catch_rates
            if (
                np.abs(catches * shares.sum() - shares * catches.sum(axis=0)) <= 1e-10 * catches
            ).all():
                break
        left = way.escape(rates.spawners.share_caught * fishing)
        spawners = (numbers * rates.spawners.weight * left).sum(axis=(0, 1))
        recruits = self.stock_recruit.at_equilibrium(spawners, self.productivity)
        # As in the past and the projection: for continuous fishing, at the start of the year.
        exploitable = np.einsum("par,fpar->fr", numbers, rates.landed_weight)
        dead = [(exposed * rates.dead_weight(each)).sum(axis=(0, 1)) for each in fleets]
        return SteadyState(
            harvest_rate=harvest_rate,
            landings=recruits * catches[lands].sum(axis=0),
            removals=recruits * (effort * dead).sum(axis=0),
            ssb=recruits * (numbers * rates.fecundity).sum(axis=(0, 1)),
            exploitable=recruits * (shares * exploitable)[lands].sum(axis=0),
            fishing=fishing,
        )

    def at_msy(self) -> SteadyState:
        """The steady state with the most landings."""
        # A coarse grid brackets the peak first, since yield is flat at zero past a collapse.
        ones = np.ones(self.rates.shape[-1])
        grid = np.concatenate([[0], np.geomspace(0.002, HIGHEST_MSY_RATE, 14)])
        best = np.argmax([self.at(rate * ones).landings for rate in grid], axis=0)
        low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
        inner = low + GOLDEN * (high - low)
        at_inner = self.at(inner).landings
        for _ in range(32):  # Golden-section search, all replicates in step.
            probe = low + high - inner
            at_probe = self.at(probe).landings
            better = (at_probe > at_inner) | ((at_probe == at_inner) & (probe < inner))
            inner, worse = np.where(better, probe, inner), np.where(better, inner, probe)
            low, high = np.where(worse < inner, worse, low), np.where(worse < inner, high, worse)
            at_inner = np.maximum(at_probe, at_inner)
        return self.at(inner)

    def reference_points(self) -> dict[str, Array]:
        unfished = replace(self, rates=self.rates.unfished()).at(np.zeros(self.rates.shape[-1]))
        best = self.at_msy()
        found = {
            "ssb_unfished": unfished.ssb,
            "exploitable_unfished": unfished.exploitable,
            "msy": best.landings,
            "removals_msy": best.removals,
            "ssb_msy": best.ssb,
            "exploitable_msy": best.exploitable,
            "harvest_rate_msy": best.harvest_rate,
        }
        if (structure := self.rates.structure).fbar_ages:
            found["fbar_msy"] = way_of_fishing(structure).mean_f(structure, best.fishing)
        return found
