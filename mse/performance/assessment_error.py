"""How far a rule's yearly assessments fall from the truth, for a shortcut to imitate."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mse.results.totals import slice_of, stocks_of
from mse.results.variables import diagnostic_name

if TYPE_CHECKING:
    from xarray import Dataset

COLUMNS = ["operating_model", "procedure", "sigma", "autocorrelation", "bias"]
MOST_REPLICATES = 20_000


def assessment_error(results: "Dataset") -> pd.DataFrame:
    """The error in log spawning biomass, for each model and procedure that assesses the stock.

    Such a procedure returns the diagnostics `assessed_ssb`, at the time of spawning, and
    `assessed_year`. `sigma` and `autocorrelation` are of the errors about their overall mean, and
    `bias` is the geometric mean of the estimate over the truth.
    """
    if stocks := stocks_of(results):
        tables = {name: assessment_error(slice_of(results, name)) for name in stocks}
        found = [each.assign(stock=name) for name, each in tables.items() if len(each)]
        return pd.concat(found, ignore_index=True) if found else tables[stocks[0]]
    names, rows = [diagnostic_name("assessed_ssb"), diagnostic_name("assessed_year")], []
    if not set(names) <= set(results.data_vars):
        return pd.DataFrame(columns=COLUMNS)
    kept = results.isel(replicate=slice(min(results.attrs["trajectories_kept"], MOST_REPLICATES)))
    for model in results["operating_model"].to_numpy().tolist():
        for procedure in results["procedure"].to_numpy().tolist():
            own = kept.sel(operating_model=model, procedure=procedure)
            assessed, years = (own[name].to_numpy() for name in names)
            columns = years - own["year"].to_numpy()[0]
            usable = (columns >= 0) & (columns < years.shape[1])
            # The first advice can rest on the very assessment that the second does.
            usable[:, :-1] &= years[:, :-1] != years[:, 1:]
            places = np.where(usable, columns, 0).astype(int)
            true = np.take_along_axis(own["ssb_at_spawning"].to_numpy(), places, axis=1)
            usable &= (assessed > 0) & (true > 0)
            if not (pairs := usable[:, 1:] & usable[:, :-1]).any():
                continue
            errors = np.log(np.where(usable, assessed, 1) / np.where(usable, true, 1))
            mean, sigma = errors[usable].mean(), errors[usable].std()
            products = (errors[:, 1:] - mean) * (errors[:, :-1] - mean)
            rho = np.clip(products[pairs].mean() / (sigma**2 + 1e-20), -0.99, 0.99)
            rows.append((model, procedure, sigma, rho, np.exp(mean)))
    return pd.DataFrame(rows, columns=COLUMNS)
