"""`mse.fit_lbspr` beside the LBSPR package's own fits to its example (Hordyk et al. 2016)."""

from pathlib import Path

import numpy as np
import pandas as pd

import mse

Row = tuple[str, float, float, float]  # quantity, published, ours, relative tolerance
# Each of our estimates, with the package's name for it and the gap allowed.
GAPS = {
    "spr": ("spr", 0.01),
    "f_over_m": ("f_over_m", 0.05),
    "selectivity_50": ("sl50", 0.5),
    "selectivity_95": ("sl95", 0.5),
}


def compare(folder: Path) -> list[Row]:
    """`folder` holds the outside answers, a folder for each source."""
    own = Path(folder) / "lbspr"
    counts = pd.read_csv(own / "length_frequencies.csv", index_col="length")
    middles = counts.index.to_numpy()
    half = (middles[1] - middles[0]) / 2
    fit = mse.fit_lbspr(
        counts.to_numpy().T,
        np.append(middles - half, middles[-1] + half),
        l_infinity=100,
        m_over_k=1.5,
        maturity_50=66,
        maturity_95=70,
    )
    expected, rows = pd.read_csv(own / "expected_fits.csv"), []
    for name, (column, gap) in GAPS.items():
        ours = np.where(fit.converged, getattr(fit, name), np.nan)
        for year, published, value in zip(expected["year"], expected[column], ours, strict=True):
            rows.append((f"year {year}: {name}", published, float(value), gap / published))
    return rows
