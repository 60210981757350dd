"""Checks of a model with no catch history, whose past is an equilibrium of no known size."""

from collections.abc import Iterator

from mse.inputs import bounds
from mse.inputs.schema.model_keys import ModelFile

CATCHES = "there is no history.catch"
STEADY = "with no history.catch, the past is an equilibrium"
SCALE = "with no history.catch, the stock has no size in tonnes"
# Why each key cannot apply, by its table.
HISTORY = {
    **dict.fromkeys(("catch_unit", "catch_includes_discards"), CATCHES),
    **dict.fromkeys(("last_tac", "tacs"), SCALE),
    "initial_depletion": STEADY,
}
RECRUITMENT = {
    **dict.fromkeys(("unfished_biomass", "breakpoint"), SCALE),
    **dict.fromkeys(("residual_years", "sigma_until"), STEADY),
    **dict.fromkeys(("capacity_shift", "productivity_shift"), STEADY),
}
FLEET = {
    **dict.fromkeys(("columns", "catch_factor", "catch_factor_years"), CATCHES),
    **dict.fromkeys(("retention_years", "share_years"), STEADY),
}
CONDITIONING = {"biomass": SCALE, "redraw_recruitment_from": STEADY}
REFERENCE_POINTS = dict.fromkeys(("b_lim", "trigger"), SCALE)


def relative_faults(keys: ModelFile) -> Iterator[str]:
    """Faults in the keys of a model with no catch history, and keys that only it can have."""
    history, shared = keys.history, [it for it in keys.fleets if keys.fleets[it].catch_share]
    if history.catch is not None:
        given = [key for key in ("last_year", "fishing_mortality") if getattr(history, key)]
        unused = [f"history.{key}" for key in given] + [f"fleets.{it}.catch_share" for it in shared]
        unused += ["future.relative_tacs"] if keys.future.relative_tacs else []
        yield from (f"{key}: only for a model with no history.catch" for key in unused)
        return
    if keys.assessment:
        yield "history.catch: this key is required with an [assessment]"
        return
    assert history.first_year is not None and history.last_year is not None
    if not 0 < history.last_year - history.first_year < bounds.MOST_YEARS:
        yield f"history.last_year: expected 1 to {bounds.MOST_YEARS - 1} years after first_year"
    if (history.fishing_mortality is None) == (keys.conditioning.depletion is None):
        yield f"{STEADY}; expected one of history.fishing_mortality and conditioning.depletion"
    if keys.conditioning.method != "priors":
        if keys.conditioning.depletion is not None:
            yield 'conditioning.depletion: needs method = "priors"; fit fishing_mortality instead'
        if keys.recruitment.curve not in ("beverton_holt", "ricker"):
            yield f'recruitment.curve: {CATCHES}, so a fit needs "beverton_holt" or "ricker"'
    for name in keys.fleets:
        is_needed = len(keys.landing_fleets) > 1 and name in keys.landing_fleets
        if is_needed and name not in shared:
            yield f"fleets.{name}.catch_share: required, as there are several fleets and no catches"
        elif name in shared and not is_needed:
            yield f"fleets.{name}.catch_share: only for one of several fleets that land"
    yield from (f"{key}: cannot apply, since {reason}" for key, reason in unusable(keys))


def unusable(keys: ModelFile) -> Iterator[tuple[str, str]]:
    """Each key that is given but cannot apply, and why."""
    tables = {
        "history": (keys.history, HISTORY),
        "recruitment": (keys.recruitment, RECRUITMENT),
        "conditioning": (keys.conditioning, CONDITIONING),
        "reference_points": (keys.reference_points, REFERENCE_POINTS),
        **{f"fleets.{name}": (fleet, FLEET) for name, fleet in keys.fleets.items()},
    }
    for table, (section, reasons) in tables.items():
        for key in sorted(section.model_fields_set & set(reasons)):
            yield f"{table}.{key}", reasons[key]
    if keys.recruitment.bias_correction == "all_years":
        yield "recruitment.bias_correction", STEADY
    if keys.history.harvest_cap == "each_age":
        yield "history.harvest_cap", CATCHES
    for name, selectivity in keys.selectivity.items():
        if selectivity.blocks:
            yield f"selectivity.{name}.blocks", STEADY
    for name, index in keys.indices.items():
        if index.recorded and (index.catchability or index.catchability_penalty):
            yield f"indices.{name}.catchability", SCALE
    for name, numbers in keys.numbers_at_age.items():
        if numbers.file and numbers.measures == "catch":
            yield f"numbers_at_age.{name}.file", SCALE
