"""The Schaefer refits of the closed loop against a plain global search."""

from collections import Counter

import numpy as np

import mse
from mse.management.data import one_replicate
from tests.plain_production import plain_fit
from validation.published import ROOT, Rows

REPLICATES, PICKS_A_YEAR = 200, 4


def table() -> Rows:
    random, verdicts = np.random.default_rng(1), Counter[str]()

    def checked(data: mse.Data) -> np.ndarray:
        fit = mse.fit_schaefer(data)
        tacs = 0.45 * fit.r * fit.biomass
        for replicate in random.choice(len(tacs), PICKS_A_YEAR, replace=False):
            best = plain_fit("schaefer", one_replicate(data, replicate))
            ours, theirs = tacs[replicate], 0.45 * best.r * best.biomass
            if abs(ours / theirs - 1) <= 0.01:
                verdicts["TAC within 1%"] += 1
            else:
                verdicts["extinct" if max(ours, theirs) < 1 else "missed"] += 1
        return tacs

    study = mse.load_study(ROOT / "scenarios" / "monkfish_robustness.toml")
    limits = study.procedures["f0.1"].limits.model_dump(exclude_unset=True)
    mse.run(
        study.with_procedure("checked", checked, limits=limits),
        procedures=["checked"],
        replicates=REPLICATES,
    )
    kinds = ["TAC within 1%", "extinct", "missed"]
    return [
        ["replicate-years", *kinds],
        [str(verdicts.total()), *(str(verdicts[kind]) for kind in kinds)],
    ]
