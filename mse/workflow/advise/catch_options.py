"""The table of catch options that goes with advice from a forecast."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.arrays import Values
from mse.management.forecast import Forecast
from mse.reporting.text.advice_wording import CatchOption


def catch_options(
    stock: Forecast, offered: Mapping[str, Values], tac: float, last_tac: float
) -> list[CatchOption]:
    """The TAC that is set, and then each F that the rule offers. F goes on into the next year."""
    rows = []
    for name, f in {"The TAC": stock.f_for(tac), **offered}.items():
        if not np.isfinite(f).all():  # such as that of a last TAC that is not known
            continue
        catch = stock.catch_at_f(f).item()
        rows.append(
            CatchOption(
                basis=name,
                f=np.asarray(f, float).item(),
                catch=catch,
                landings=replace(stock, _weight="landings_weight").catch_at_f(f).item(),
                ssb=stock.ssb_at_spawning(f).item(),
                next_ssb=stock.after(f).ssb_at_spawning(f).item(),
                tac_change=catch / last_tac - 1 if last_tac > 0 else None,
            )
        )
    return rows
