"""A yardstick: what perfect information would give."""

import mse


@mse.yardstick
def perfect_fmsy(data: mse.Data, truth: mse.Truth, rate: float = 1.0) -> mse.Advice:
    """Fish the true stock at `rate` times its true MSY harvest rate."""
    return mse.Advice(truth.catch_at(rate * truth.reference_point("harvest_rate_msy")))
