"""A planned course of TACs, such as the soft landing of Branch (1998, chapter 7)."""

import numpy as np

import mse


@mse.procedure
def catch_schedule(data: mse.Data, catches: dict[int, float]) -> float:
    """TACs fixed in advance by year: linear between the years given, and level beyond them."""
    years, tacs = zip(*sorted((int(year), tac) for year, tac in catches.items()), strict=True)
    return float(np.interp(data.year, years, tacs))
