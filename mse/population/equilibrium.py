"""The stock under constant fishing: yield curves and reference points."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.population.cohorts import StockRecruit
from mse.population.dynamics import BEVERTON_HOLT, RICKER, TINY
from mse.population.rates import Rates

GOLDEN = (5**0.5 - 1) / 2
HIGHEST_HARVEST_RATE = 0.999


def per_recruit(survival: Array, sex_ratio: Array) -> Array:
    """Numbers at age for each recruit: l[a+1] = l[a] s[a], and l[A] / (1 − s[A]) in the
    plus group.
    """
    numbers = np.ones_like(survival)
    numbers[:, 1:] = np.cumprod(survival[:, :-1], axis=1)
    numbers[:, -1] /= 1 - survival[:, -1]
    return numbers * sex_ratio[:, None]


@dataclass(frozen=True)
class State:
    harvest_rate: Array
    landings: Array
    removals: Array  # with dead discards and unrecorded catches
    ssb: Array
    exploitable: Array
    fishing: Array  # (sex, age, replicate)


@dataclass(frozen=True)
class Equilibrium:
    rates: Rates
    stock_recruit: StockRecruit
    split: dict[str, float]  # each fleet's catch over the total landings
    productivity: Any = 1.0

    def recruits(self, spawners_per_recruit: Array) -> Array:
        """Where the replacement line, R/R0 = x/ratio, meets the stock-recruit curve."""
        curve, h = self.stock_recruit, self.stock_recruit.steepness
        ratio = spawners_per_recruit * curve.unfished_recruits / curve.unfished_spawners + TINY
        p = self.productivity
        if curve.curve == BEVERTON_HOLT:
            x = (4 * h * p * ratio - (1 - h)) / (5 * h - 1)
        elif curve.curve == RICKER:
            x = 1 + np.log(p * ratio) / (1.25 * np.log(5 * h))
        else:
            x = np.where(5 * h * p * ratio >= 1, p * ratio, 0.0)
        return curve.unfished_recruits * np.maximum(x, 0) / ratio

    def at(self, harvest_rate: Array) -> State:
        rates, keys = self.rates, self.rates.keys
        shares = np.array([self.split.get(name, 0.0) for name in keys.fleets])[:, None]
        peak = rates.pressure_for(harvest_rate)
        effort = shares * np.ones_like(peak)
        # With several fleets, the efforts that give their shares depend on the age structure.
        for _ in range(1 if np.count_nonzero(shares) == 1 else 15):
            shape = np.einsum("fr,fsar->sar", effort, rates.killed)
            used = effort * (scale := peak / (shape.max(axis=(0, 1)) + TINY))
            fishing = rates.fishing_under(pressure := shape * scale)
            escape = np.exp(-fishing) if rates.continuous else 1 - fishing
            numbers = exposed = per_recruit(rates.survival * escape, self.stock_recruit.sex_ratio)
            if rates.continuous:
                z = rates.mortality + fishing
                exposed = numbers * -np.expm1(-z) / z
            elif rates.soft_cap:
                exposed = numbers * (fishing + TINY) / (pressure + TINY)
            available = np.einsum("sar,fsar->fr", exposed, rates.landed)
            effort = shares / (available + TINY)
        taken = rates.spawners.after_catch * fishing
        left = np.exp(-taken) if rates.continuous else 1 - taken
        recruits = self.recruits((numbers * rates.spawners.weight * left).sum(axis=(0, 1)))
        lands = [name in keys.landing_fleets for name in keys.fleets]
        alive = rates.alive(0.0 if rates.continuous else keys.catch_time)
        # As in the past and the projection: for continuous fishing, at the start of the year.
        exploitable = np.einsum("sar,fsar->fr", numbers, rates.landed)
        dead = [
            (exposed * alive * rates.dead_weight(name)).sum(axis=(0, 1)) for name in keys.fleets
        ]
        return State(
            harvest_rate=harvest_rate,
            landings=recruits * (used * available)[lands].sum(axis=0),
            removals=recruits * (used * dead).sum(axis=0),
            ssb=recruits * (numbers * rates.fecundity).sum(axis=(0, 1)),
            exploitable=recruits * (shares * exploitable)[lands].sum(axis=0),
            fishing=fishing,
        )

    def at_msy(self) -> State:
        """A coarse grid brackets the peak, since yield is flat at zero past a collapse."""
        ones = np.ones(self.rates.shape[-1])
        grid = np.concatenate([[0], np.geomspace(0.002, HIGHEST_HARVEST_RATE, 14)])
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
        if self.rates.keys.history.fbar_ages:
            found["fbar_msy"] = self.rates.mean_f(best.fishing)
        return found
