"""Monkfish (Iiyambo 2006)."""

from collections import Counter
from functools import partial

import numpy as np

import mse
from mse.execution.runner import local_cores
from mse.management.data import one_replicate
from tests.plain_production import plain_fit
from validation.assessments import fits
from validation.published import ROOT, STOCKS, Rows, beside, run

REPLICATES, PICKS_A_YEAR = 200, 4
# The thesis has only figures. These medians are from a separate, plain implementation of it.
MONKFISH = {
    ("base", "f0.1"): (7540, 0.073, 0.427),
    ("base", "fmsy"): (7890, 0.072, 0.392),
    ("base", "f-0.1"): (8120, 0.071, 0.360),
    ("base", "f-0.1_down25"): (8010, 0.074, 0.378),
    ("low_steepness", "fmsy"): (5170, 0.088, 0.282),
    ("effort_creep", "fmsy"): (8220, 0.075, 0.204),
}


def sampler() -> Rows:
    table = mse.fit(STOCKS / "monkfish", workers=local_cores())
    checks = table.pivot(index="operating_model", columns="quantity", values="estimate")
    worst = (
        f"{checks.r_hat.max():.4f}",
        f"{checks.bulk_ess.min():,.0f}",
        f"{checks.divergent_share.max():.2%}",
    )
    return [["largest R-hat", "least bulk ESS", "most divergent"], list(worst)]


def loop() -> Rows:
    results, names = run("monkfish_robustness"), ["mean_catch", "aav", "final_depletion"]
    rows = [["model", "procedure", *names]]
    for (model, procedure), values in MONKFISH.items():
        ours = results.sel(operating_model=model, procedure=procedure)
        cells = [
            beside(value, float(ours[name].median()))
            for name, value in zip(names, values, strict=True)
        ]
        rows.append([f"`{model}`", f"`{procedure}`", *cells])
    return rows


def refits() -> Rows:
    """The Schaefer refits of the closed loop against a plain global search."""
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


TABLES = {
    "monkfish": partial(fits, "monkfish", "median"),
    "sampler": sampler,
    "monkfish_loop": loop,
    "refits": refits,
}
