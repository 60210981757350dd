"""Management strategy evaluation of fisheries. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING, Any

from mse.version import __version__

# Imported on first use, so that `mse --help` does not wait for numba and pandas.
_HOMES = {
    "errors": ["InputError", "RunError"],
    "study.scenario": ["Study", "load_study"],
    "management.data": ["Data", "latest"],
    "management.procedure": ["Advice", "procedure", "yardstick"],
    "management.production": ["fit_fox", "fit_schaefer"],
    "management.age_structured": ["fit_age_structured"],
    "management.estimators": ["estimate"],
    "management.trend": ["index_slope"],
    "simulation.truth": ["Truth"],
    "simulation.results_file": ["open_results"],
    "performance.outcome": ["Outcome"],
    "performance.statistic": ["statistic"],
    "workflow.running": ["run"],
    "workflow.advising": ["advise"],
    "workflow.surveying": ["biomass"],
    "workflow.tuning": ["tune"],
    "workflow.comparing": ["compare", "report"],
    "workflow.checking": ["check"],
    "workflow.fitting": ["fit"],
}
__all__ = ["__version__", *(name for names in _HOMES.values() for name in names)]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"mse.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'mse' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__


if TYPE_CHECKING:
    from mse.errors import InputError as InputError
