"""What a user waits for: python -m benchmarks.waiting [CHECKOUT ...]

Each checkout, by default this one, runs its own shipped studies on every core, from an empty cache.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MONKFISH = "run", "scenarios/monkfish_robustness.toml"
HAKE = "fit", "operating_models/namibian_hake_2001", "--variant", "base", "--no-report"


def seconds_of(checkout: Path, folder: Path, *arguments: str) -> float:
    settings = os.environ | {"MSE_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(checkout)}
    command = [sys.executable, "-m", "mse", *arguments, "--out", str(folder / arguments[0])]
    start = time.perf_counter()
    done = subprocess.run(command, cwd=checkout, env=settings, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    seconds = time.perf_counter() - start
    print(f"{checkout.name}: mse {' '.join(arguments)}: {seconds:.1f} s", file=sys.stderr)
    return seconds


def measure(checkout: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder, found = Path(name), {}
        for state in ("cold", "warm"):
            found[f"monkfish, {state} (s)"] = seconds_of(checkout, folder, *MONKFISH)
        sizes = (path.stat().st_size for path in folder.rglob("*") if path.is_file())
        found["monkfish on disk (MB)"] = sum(sizes) / 1e6
        seconds_of(checkout, folder, *HAKE, "--method", "bootstrap", "--draws", "20")  # compiles
        alone = seconds_of(checkout, folder, *HAKE, "--method", "best_fit")
        whole = seconds_of(checkout, folder, *HAKE, "--method", "bootstrap", "--draws", "500")
        return found | {"500 bootstrap refits of hake (s)": whole - alone}


def main(checkouts: list[Path]) -> None:
    first, *others = map(measure, checkouts)
    for row, value in first.items():
        ratios = "".join(f"{it[row]:8.1f} ({value / it[row]:.2f})" for it in others)
        print(f"{row:40}{value:8.1f}{ratios}")


if __name__ == "__main__":
    main([Path(each).resolve() for each in sys.argv[1:]] or [Path(__file__).parent.parent])
