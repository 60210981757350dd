"""Checks that the past can supply what the future takes from it."""

from collections.abc import Iterator

import numpy as np

from mse.inputs.model import Model, during

FEWEST_RESIDUALS = 5


def future_faults(model: Model) -> Iterator[str]:
    sigma = model.keys.future.survival_sigma
    if isinstance(sigma, list) and len(sigma) > len(model.ages):
        yield f"future.survival_sigma: {len(sigma)} values for {len(model.ages)} ages"
    yield from resampled_years(model)
    yield from resampled_residuals(model)
    yield from counted_catch(model)


def resampled_years(model: Model) -> Iterator[str]:
    keys, future = model.keys, model.keys.future
    for key in ("resample_biology", "resample_selectivity"):
        span = getattr(future, key)
        if (
            span
            and len(model.years)
            and not model.years[0] <= span[0] <= span[1] <= model.last_year
        ):
            yield f"future.{key}: expected past years, from {model.years[0]} to {model.last_year}"
    if not keys.biology:
        return
    if future.resample_biology:
        yield (
            "future.resample_biology: needs an [assessment]; a written model has the same weights,"
            " maturity and natural mortality in every past year"
        )
    varies = any(
        len(keys.curves(keys.fleet_selectivity(name))) > 1 or fleet.retention_years
        for name, fleet in keys.fleets.items()
    )
    if future.resample_selectivity and not varies:
        yield (
            "future.resample_selectivity: every past year is the same, since no fleet has blocks of"
            " selectivity or retention_years"
        )


def resampled_residuals(model: Model) -> Iterator[str]:
    keys = model.keys
    if keys.future.recruitment_residuals == "normal":
        return
    start = f'future.recruitment_residuals: "{keys.future.recruitment_residuals}" needs'
    if model.assessment:
        years = model.years[int(model.ages[0]) :]
        years = years[during(years, keys.imported.recruitment_years)]
        stock = model.assessment.stock  # A state-space model's recruits are always above 0.
        numbers = stock.get("numbers", np.ones_like(stock["weight"]))
        recruits = numbers[years - model.years[0], :, 0].sum(axis=1)
        if len(years) < FEWEST_RESIDUALS or not (recruits > 0).all():
            yield (
                f"{start} {FEWEST_RESIDUALS} or more years, all with recruits above 0; choose them"
                " with assessment.recruitment_years"
            )
    elif keys.biology:
        first, last = keys.recruitment.residual_years or [0, 0]
        if keys.conditioning.method == "priors":
            yield f'{start} estimated residuals, and conditioning.method = "priors" fits nothing'
        elif last - first + 1 < FEWEST_RESIDUALS:
            yield f"{start} {FEWEST_RESIDUALS} or more recruitment.residual_years"


def has_past_discards(model: Model) -> bool:
    if not model.assessment:
        return any(fleet.discards for fleet in model.keys.fleets.values())
    tables = [model.assessment.fleets[name] for name in model.keys.fleets]
    return any((table["retention"] < 1).any() for table in tables if "retention" in table)


def counted_catch(model: Model) -> Iterator[str]:
    """The catch table must count what the TAC counts, or the records would step where they join."""
    is_total = model.keys.history.catch_includes_discards
    if model.keys.future.tac_on == "landings":
        if is_total:
            yield (
                'history.catch_includes_discards: needs future.tac_on = "catch", since procedures'
                " set the TAC from these records"
            )
    elif not is_total and has_past_discards(model):
        yield (
            'future.tac_on: "catch" needs a catch table of total catches, since procedures set the'
            " TAC from those records; add the discards to it, and set"
            " history.catch_includes_discards = true"
        )
