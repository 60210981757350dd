"""Small runs of every shipped scenario and of an imported stock.

`python -m tests.baseline.runs [NAME ...]` stores them anew. Do that only for a change that is meant
to move results, and say why in the commit.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import mse
from tests.importing.synthesis import Stock, report

HERE = Path(__file__).parent
SCENARIOS = HERE.parents[1] / "scenarios"
NAMES = [*sorted(path.stem for path in SCENARIOS.glob("*.toml")), "imported"]


def imported_study(folder):
    (folder / "Report.sso").write_text(report(Stock(sexes=2, discards=True), "3.30"), "utf-8")
    mse.import_ss3(folder, out=folder / "stock")
    rule = {"use": "ices_shortcut", "parameters": {"target_f": 0.2, "trigger": 1}}
    return mse.load_study(folder / "stock" / "scenario.toml").changed(
        model={"history": {"fbar_ages": [2, 5]}}, procedures={"shortcut": rule}, last_tac=500
    )


def shipped_study(name):
    """From best fits, since another type of CPU gives a posterior other draws."""
    study = mse.load_study(SCENARIOS / f"{name}.toml")
    is_fitted = any(it.keys.conditioning.method != "priors" for it in study.base.models.values())
    return study.changed(model={"conditioning": {"method": "best_fit"} if is_fitted else {}})


def small_run(name):
    """Every number of the third replicate, under the first model and the last."""
    with tempfile.TemporaryDirectory() as folder:
        study = imported_study(Path(folder)) if name == "imported" else shipped_study(name)
        models = list(study.fisheries)
        results = mse.run(study, models=list({models[0]: 0, models[-1]: 0}), replicates=3)
    chosen = results.isel(replicate=2).data_vars
    return {key: each.to_numpy() for key, each in chosen.items() if each.dtype.kind == "f"}


if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        np.savez_compressed(HERE / f"{name}.npz", **small_run(name))
