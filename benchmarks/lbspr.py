"""LBSPR's fits a second on one core: python -m benchmarks.lbspr

The samples are drawn about the simulated reef fishery's lengths, and each is fitted from cold.
"""

import time
from functools import partial

import numpy as np

import mse
from validation.simulated_reef import EDGES, counts

SAMPLES, TARGET = 10_000, 5_000


def main() -> None:
    shares, edges = counts().to_numpy().sum(axis=0), np.append(EDGES, EDGES[-1] + 2)
    fit = partial(mse.fit_lbspr, l_infinity=60, m_over_k=1.5, maturity_50=36, maturity_95=43)
    fit(shares, edges)  # compiles it
    print(f"{'fish':>6}{'fits/s':>10}{'target':>10}{'unconverged':>13}")
    for fish in (50, 200, 1000):
        samples = np.random.default_rng(1).multinomial(fish, shares / shares.sum(), SAMPLES)
        start = time.process_time()
        failed = 1 - fit(samples, edges).converged.mean()
        rate = SAMPLES / (time.process_time() - start)
        print(f"{fish:6}{rate:10,.0f}{TARGET:10,}{failed:13.2%}")


if __name__ == "__main__":
    main()
