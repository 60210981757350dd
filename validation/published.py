"""The studies' own values, and how a pair is shown."""

import csv
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mse
from mse.reporting.text.wording import number
from mse.runtime.runner import local_cores

ROOT = Path(__file__).parent.parent
STOCKS = ROOT / "operating_models"
Rows = list[list[str]]


def published(stock: str) -> dict[str, dict[str, dict[str, str]]]:
    """By case and quantity."""
    cases: dict[str, dict[str, dict[str, str]]] = defaultdict(dict)
    with (STOCKS / stock / "published.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            cases[row["case"]][row["quantity"]] = row
    return cases


def beside(theirs: Any, ours: float, relative: bool = True) -> str:
    """Published / ours, and the difference."""
    if theirs in (None, ""):
        return f"– / {number(ours)}"
    value = float(theirs)
    gap = f" ({ours / value - 1:+.0%})".replace("-0%", "+0%") if relative and value else ""
    return (
        f"{number(value, 4 if abs(value) > 10 else 3)} /"
        f" {number(ours, 4 if abs(value) > 10 else 3)}{gap}"
    )


def run(scenario: str, changes: dict[str, Any] | None = None, **options: Any) -> Any:
    study = mse.load_study(ROOT / "scenarios" / f"{scenario}.toml").changed(changes)
    return mse.run(study, workers=local_cores(), **options)


@dataclass(frozen=True)
class Conclusion:
    """One of a study's own conclusions, in our words, beside our figure for it."""

    claim: str
    ours: str
    checks: Sequence[bool]  # the parts of the claim, each true if our figures bear it out

    @property
    def verdict(self) -> str:
        return "reproduced" if all(self.checks) else "partly" if any(self.checks) else "**not**"
