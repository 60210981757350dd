"""CPU time and memory against the number of models in a grid: python -m benchmarks.grid"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.loop import SCENARIOS

MONKFISH = SCENARIOS.parent / "operating_models" / "monkfish" / "model.toml"
# Each factor's key, and its levels. The first three give 27 models, and all six 432.
FACTORS = {
    "steepness": ("recruitment.steepness", np.linspace(0.6, 0.9, 3)),
    "size": ("recruitment.unfished_biomass", np.linspace(120_000, 160_000, 3)),
    "sigma": ("recruitment.sigma", np.linspace(0.2, 0.6, 3)),
    "persistence": ("recruitment.autocorrelation", np.linspace(0, 0.6, 4)),
    "overage": ("future.implementation.bias", np.linspace(1.0, 1.1, 2)),
    "creep": ("future.indices.cpue.creep", np.linspace(0.0, 0.01, 2)),
}
MODEL = f"""
extends = "{MONKFISH.as_posix()}"
remove = ["variants"]
conditioning = {{ method = "priors" }}
"""


def write_study(folder: Path, factors: list[str]) -> None:
    levels = (
        f"factors.{name}.l{place}.{key} = {value}"
        for name, (key, values) in FACTORS.items()
        for place, value in enumerate(values)
    )
    (folder / "model.toml").write_text(MODEL + "\n".join(levels), encoding="utf-8")
    gains = {"gain": {"grid": np.linspace(0.2, 2, 10).round(1).tolist()}}
    scenario = {
        "stock": ".",
        "first_year": 2005,
        "last_year": 2024,
        "replicates": 50,
        "operating_models": {"factors": factors},
        "procedures": {"trend": {"use": "index_trend", "parameters": gains}},
    }
    (folder / "scenario.toml").write_text(tomli_w.dumps(scenario), encoding="utf-8")


def main() -> None:
    print(f"{'models':>7}{'seconds':>9}{'a model':>9}{'peak MB':>9}")
    for count in (3, 4, 6):
        with tempfile.TemporaryDirectory() as folder:
            write_study(Path(folder), factors := list(FACTORS)[:count])
            command = ["run", f"{folder}/scenario.toml", "--out", f"{folder}/out", "--workers", "1"]
            own_cache = os.environ | {"MSE_CACHE_DIR": f"{folder}/cache"}
            process = subprocess.Popen(
                [sys.executable, "-m", "mse", *command], stdout=subprocess.DEVNULL, env=own_cache
            )
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit("the run failed")
        models = np.prod([len(FACTORS[name][1]) for name in factors])
        seconds = usage.ru_utime + usage.ru_stime
        print(
            f"{models:7}{seconds:9.0f}{seconds / models:9.2f}{usage.ru_maxrss / 1024:9.0f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
