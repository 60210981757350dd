"""One batch of replicates of one operating model: its stocks, and the fleets that join them."""

from collections.abc import Sequence

import numpy as np

from mse.arrays import Array
from mse.management.books import Books
from mse.management.data import real_data
from mse.management.records import Records
from mse.population.cohorts import Cohorts
from mse.results.totals import in_total
from mse.results.variables import series_key, stock_key, variable_of
from mse.simulation.chance import Chance
from mse.simulation.fleets.catchability import Fleets
from mse.simulation.observer import Observed, note
from mse.simulation.operating_model import SystemModel
from mse.simulation.several.correlation import chances_of
from mse.simulation.several.records import whole_lags
from mse.simulation.several.summed_indices import SummedObserver
from mse.simulation.world import World


class System:
    """All that the procedures share. Lists run over the stocks, in the layout's order."""

    def __init__(self, source: SystemModel, seed: int, replicates: range) -> None:
        self.source, self.layout, self.years = source, source.layout, source.years
        self.chance, self.count = Chance(seed, replicates), len(replicates)
        chances = chances_of(self.layout.stocks, source.keys, self.chance)
        self.worlds = list(map(World, source.stocks.values(), chances))
        self.by_name = dict(zip(self.layout.stocks, self.worlds, strict=True))
        self.fleets = Fleets(source.keys, self.layout, self.worlds, self.chance)
        self.summed = [
            SummedObserver(name, keys, self.by_name, source.recorded, self.chance)
            for name, keys in source.keys.summed_indices.items()
        ]

    def new_books(self) -> Books:
        stocks = {name: world.new_records() for name, world in self.by_name.items()}
        if not self.layout.is_mixed:
            return Books(next(iter(stocks.values())), stocks)
        recorded, lags = self.source.recorded, {it: stocks[it].known_until for it in stocks}
        known_until = whole_lags(self.source.keys, recorded, lags)
        whole = Records(recorded, self.count, self.years[-1], known_until)
        whole.real = real_data(recorded, self.years[0], self.layout.last_tac)
        for name, world in self.by_name.items():
            for year, observations in world.generated.items():
                note(whole, year, self.among_all(name, observations))
        return Books(whole, stocks)

    def among_all(self, stock: str, observations: Observed) -> Observed:
        """A stock's observations that the records of all stocks have too, by their names there."""
        named = {(kind, stock_key(stock, name)): it for (kind, name), it in observations.items()}
        return {key: each for key, each in named.items() if key in self.source.recorded.tables}

    def observe(
        self, stocks: Sequence[Cohorts], books: Books, year: int, before_tac: bool
    ) -> dict[str, Array]:
        """Enter the year's observations in the books, and return the indices as results."""
        found: Observed = {}
        for (name, world), cohorts in zip(self.by_name.items(), stocks, strict=True):
            note(books.stocks[name], year, own := world.observer.observe(cohorts, year, before_tac))
            found |= self.among_all(name, own) if self.layout.is_mixed else own
        for index in self.summed:
            found |= index.observe(dict(zip(self.by_name, stocks, strict=True)), year, before_tac)
        if self.layout.is_mixed:
            note(books.whole, year, found)
        return {
            series_key("index", name): np.asarray(values)
            for (kind, name), values in found.items()
            if kind == "index"
        }

    def gathered(self, by_stock: Sequence[dict[str, Array]]) -> dict[str, Array]:
        """Each stock's results under its keys, with their totals; or a lone stock's own."""
        if not self.layout.is_mixed:
            return by_stock[0]
        units = {world.model.keys.spawning_unit for world in self.worlds}
        return in_total(by_stock, spawning_adds=len(units) == 1) | {
            stock_key(stock, name): values
            for stock, own in zip(self.layout.stocks, by_stock, strict=True)
            for name, values in own.items()
            if variable_of(name).stocks != "fishery"
        }

    def shared_results(self) -> dict[str, Array]:
        """The history, the reference points and the unfished future, each (year, replicate)."""
        found, records = (
            self.gathered([it.shared_results() for it in self.worlds]),
            self.new_books().whole,
        )
        for name in records.recorded.index_time:
            # From the first year of the record, which need not be the model's.
            past = records.book(("index", name))[:, : -len(self.years)]
            found[series_key("index_history", name)] = past.T.copy()
        return found
