"""Results by fleet: each one's yearly catch, discards, effort and money."""

import numpy as np
import pandas as pd

from mse.performance.summaries import monte_carlo_error, summarise
from mse.performance.tables import Performance

QUANTITIES = {
    "catch_by_fleet": "catch",
    "discards_by_fleet": "discards",
    "effort": "effort",
    "revenue": "revenue",
    "profit": "profit",
}
COLUMNS = ["operating_model", "procedure", "fleet", "quantity", "median", "mc_error"]
MOST_REPLICATES = 20_000


def has_fleet_results(performance: Performance) -> bool:
    """Whether they say more than the catch does: with several fleets, or controls, or prices."""
    results = performance.results
    is_more = {"effort_limit", "minimum_length", "share_closed", "profit"} & set(results.data_vars)
    return "fleet" in results.dims and (results.sizes["fleet"] > 1 or bool(is_more))


def fleet_table(performance: Performance, models: list[str] | None = None) -> pd.DataFrame:
    """The table of fleets.csv: the median over replicates of each mean over the years."""
    results, rows = performance.of_stock(""), []
    kept = slice(min(results.attrs["trajectories_kept"], MOST_REPLICATES))
    names = [name for name in QUANTITIES if name in results]
    for model in models or performance.shown:
        weights, draws = performance.weights_of(model), performance.draws_of(model)
        members = [performance.places[name] for name in performance.members(model)]
        for name in names:
            stored = results.variables[name]
            means = np.array([stored[at, :, kept].to_numpy().mean(axis=-1) for at in members])
            for column, procedure in enumerate(performance.procedures):
                for place, fleet in enumerate(results["fleet"].to_numpy().tolist()):
                    found = summarise(
                        means[:, column, :, place], weights, "median", performance.interval, draws
                    )
                    error = monte_carlo_error(found.influence, draws)
                    rows.append([model, procedure, fleet, QUANTITIES[name], found.value, error])
    return pd.DataFrame(rows, columns=COLUMNS)
