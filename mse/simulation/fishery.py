"""From one stock's TAC to what its fleets set out to catch."""

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.inputs.model import Model
from mse.population.cohorts import Cohorts
from mse.population.targets import effort_for_f, f_for
from mse.simulation.chance import Chance


class Banking:
    """The fleets' use of banking and borrowing: they bank in one year, and borrow in the next."""

    def __init__(self, share: float) -> None:
        self.share, self.is_banking = share, True
        self.carried: Values = 0.0  # from last year: banked, or if negative borrowed

    def available(self, tac: Array, is_agreed: bool, lifted: Array | None) -> Array:
        """What the fleets may catch this year. Accounts are settled even if no more is moved."""
        if not self.share:
            return tac
        moved: Values = 0.0
        if not is_agreed:
            moved = self.share * tac * (1 if self.is_banking else -1)
            moved = moved if lifted is None else np.where(lifted, 0.0, moved)
            self.is_banking = not self.is_banking
        available = tac + self.carried - moved
        self.carried = moved + np.minimum(available, 0)
        return np.maximum(available, 0)


class Fishery:
    def __init__(self, model: Model, years: range, chance: Chance) -> None:
        self.keys = model.keys.future.implementation
        self.max_harvest_rate = (
            model.keys.future.max_harvest_rate or model.keys.history.max_harvest_rate
        )
        self.landing = model.structure.landing_fleets
        self.tac_shares = list(model.tac_split().values())
        self.shares, self.errors = {}, {}
        for year in years:
            shares = model.catch_shares(year)
            self.shares[year] = np.array([[shares[name]] for name in model.keys.fleets])
            self.errors[year] = self.error(year, chance)

    def error(self, year: int, chance: Chance) -> Values:
        """The landings that the fleets set out to take, over their TAC."""
        keys = self.keys
        error: Values = keys.bias * (1 + keys.unreported)
        if keys.sigma:
            error *= np.exp(keys.sigma * chance.normal("implementation", year) - keys.sigma**2 / 2)
        if keys.uniform:
            error *= 1 + keys.uniform * (2 * chance.uniform("uniform implementation", year) - 1)
        return error

    def in_force(
        self, tac: Array, last_tac: Array, cut_pending: Array | bool
    ) -> tuple[Array, Array | bool]:
        """The TAC that is set, and whether a cut was advised."""
        if not self.keys.cuts_advised_twice:
            return tac, False
        cut = tac < last_tac
        return np.where(cut & ~np.asarray(cut_pending), last_tac, tac), cut

    def wanted(self, tac: Array, year: int) -> Array:
        """What each fleet sets out to catch, (fleet, replicate)."""
        return self.shares[year] * self.errors[year] * tac

    def reported(self, catch: Array) -> list[Array]:
        """Each landing fleet's reported catch."""
        unreported = self.keys.unreported
        return [
            catch[fleet] / (1 + unreported) if unreported else catch[fleet]
            for fleet in self.landing
        ]

    def within_reach(self, cohorts: Cohorts, wanted: Array, year: int, share: Values) -> Array:
        """`wanted`, cut for all fleets alike to what a share of the stock can supply."""
        f = f_for(self.max_harvest_rate * share)
        most = effort_for_f(cohorts, self.shares[year], f, mean=False).landings
        reachable, landings = (sum_in_order(each[self.landing]) for each in (most, wanted))
        return wanted * np.divide(
            reachable, landings, out=np.ones(len(landings)), where=landings > reachable
        )
