"""One call for any estimator, so that a harvest rule can be written once."""

from typing import TYPE_CHECKING

from mse.errors import InputError
from mse.management.data import Data

if TYPE_CHECKING:  # Each is imported when it is first used, since it brings its kernels.
    from mse.management.estimators.age_structured.fit import AgeStructuredFit
    from mse.management.estimators.production.fit import ProductionFit


def estimate(data: Data, estimator: str | dict[str, object]) -> "AgeStructuredFit | ProductionFit":
    """Fit "schaefer", "fox", or a frozen age-structured model.

    Every fit has `k`, `msy`, `msy_biomass`, `msy_harvest_rate`, `biomass`, `previous_biomass`,
    `depletion` and `converged`. The production models use any CVs and each series' time of year.
    """
    if isinstance(estimator, dict):
        from mse.management.estimators.age_structured.fit import fit_age_structured

        return fit_age_structured(data, estimator)
    if estimator not in ("schaefer", "fox"):
        raise InputError(
            'estimator: expected "schaefer", "fox" or { file = "frozen.toml" }, found'
            f" {estimator!r}"
        )
    from mse.management.estimators.production.fit import fit_fox, fit_schaefer

    return (fit_fox if estimator == "fox" else fit_schaefer)(data, use_cvs=True, use_timing=True)
