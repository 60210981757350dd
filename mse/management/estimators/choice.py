"""One call for any estimator, so that a harvest rule can be written once."""

from typing import TYPE_CHECKING, Any, TypeAlias

from mse.errors import InputError
from mse.inputs.code.model_parameter import names_a_model
from mse.management.data import Data

if TYPE_CHECKING:  # Each is imported when it is first used, since it brings its kernels.
    from mse.management.estimators.age_structured.fit import AgeStructuredFit
    from mse.management.estimators.catch_at_age.fit import CatchAtAgeFit
    from mse.management.estimators.production.fit import ProductionFit
    from mse.management.estimators.spict.fit import SpictFit

Fit: TypeAlias = "AgeStructuredFit | CatchAtAgeFit | ProductionFit | SpictFit"


def estimate(data: Data, estimator: str | dict[str, Any]) -> Fit:
    """Fit "schaefer", "fox", "spict", or a model given as a table.

    The table is `{ shape = 1.5 }`, `priors` or both for Pella and Tomlinson's model;
    `{ model_file = "model.toml" }` for a written model; or the content of a frozen one.

    Every fit has `k`, `msy`, `msy_biomass`, `msy_harvest_rate`, `biomass`, `previous_biomass`,
    `depletion` and `converged`. The production models use each series' time of year, and all but
    SPiCT any CVs.
    """
    if isinstance(estimator, dict):
        return from_table(data, estimator)
    if estimator == "spict":
        from mse.management.estimators.spict.fit import fit_spict

        return fit_spict(data)
    if estimator not in ("schaefer", "fox"):
        raise InputError(
            'estimator: expected "schaefer", "fox", "spict", { shape = 1.5 },'
            f' {{ model_file = "model.toml" }} or {{ file = "frozen.toml" }}, found {estimator!r}'
        )
    from mse.management.estimators.production.fit import fit_fox, fit_schaefer

    return (fit_fox if estimator == "fox" else fit_schaefer)(data, use_cvs=True, use_timing=True)


def from_table(data: Data, table: dict[str, Any]) -> Fit:
    if names_a_model(table):
        from mse.management.estimators.catch_at_age.fit import fit_catch_at_age

        return fit_catch_at_age(data, table)
    if "shape" in table or "priors" in table:
        from mse.management.estimators.pella_tomlinson.fit import fit_pella_tomlinson

        if others := sorted(set(table) - {"shape", "priors"}):
            raise InputError(f"estimator: expected only shape and priors, found {others[0]}")
        return fit_pella_tomlinson(data, **table, use_cvs=True, use_timing=True)
    from mse.management.estimators.age_structured.fit import fit_age_structured

    return fit_age_structured(data, table)
