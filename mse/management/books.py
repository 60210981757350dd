"""The managers' books of a whole fishery: each stock's own, and those of all together."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from mse.arrays import Array, OnDemand
from mse.inputs.fishery.layout import ALL
from mse.management.controls import Regulations
from mse.management.data import Arrays, Data, data_known
from mse.management.records import Records


@dataclass(frozen=True)
class Books:
    """With one stock, `whole` is that stock's own records."""

    whole: Records
    stocks: dict[str, Records]

    def data(self, year: int, last: Regulations) -> Data:
        """What a procedure knows when it sets the controls for `year`."""

        def of_stock(name: str) -> Data:
            return self.data_of(name, year, last)

        return data_known(
            self.whole,
            year,
            last.tac_of(ALL),
            stocks=OnDemand({name: name for name in self.stocks}, of_stock),
            last_tacs=named(last.layout.quotas, last.tac_of),
            last_effort=named(last.layout.fleets, last.effort_of),
        )

    def data_of(self, stock: str, year: int, last: Regulations) -> Data:
        tac = last.tac_of(stock if last.layout.is_mixed else ALL)
        layout = last.layout
        fleets = [layout.fleets[at] for at, _ in layout.fleets_of(layout.stocks.index(stock))]
        return data_known(
            self.stocks[stock],
            year,
            tac,
            last_tacs=named(layout.quotas, last.tac_of),
            last_effort=named(fleets, last.effort_of),
        )

    def write_tacs(self, year: int, regulations: Regulations) -> None:
        self.whole.write("total", "tac", year, regulations.tac_of(ALL))
        for name, records in self.stocks.items() if regulations.layout.is_mixed else ():
            records.write("total", "tac", year, regulations.tac_of(name))

    def forget_fits(self) -> None:
        """Empty the estimators' memories. They refer to the books, which would not be freed."""
        for records in (self.whole, *self.stocks.values()):
            records.memory.clear()

    def mode_changes(self) -> dict[int, Array]:
        """By year, whether any of the rule's fits left its last optimum."""
        found: dict[int, Array] = {}
        for records in (self.whole, *self.stocks.values()):
            for year, changed in records.mode_changes.items():
                found[year] = np.logical_or(changed, found.get(year, False))
        return found


def named(names: Iterable[str], value_of: Callable[[str], Array]) -> Mapping[str, Array]:
    return Arrays({name: partial(copied, value_of, name) for name in names if name != ALL})


def copied(value_of: Callable[[str], Array], name: str) -> Array:
    return value_of(name).copy()
