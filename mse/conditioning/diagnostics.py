"""Likelihood profiles, retrospectives and refits from jittered starts."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.conditioning.estimates import likelihood_name
from mse.conditioning.tasks import taped
from mse.errors import InputError, suggestion
from mse.fitting.best_fit import SAME_MODE, best_fit, degenerate_series, evaluate, jittered_starts
from mse.fitting.parameters import UNFISHED
from mse.inputs.checks.model_checks import check_data
from mse.inputs.model import Model
from mse.inputs.tables.yearly import Proportions

Row = dict[str, Any]  # of a diagnostic's table, by column
SHORT_NAMES = {"k": UNFISHED, "m": "biology.natural_mortality", "h": "recruitment.steepness"}
PROFILE_STEPS, PROFILE_ERRORS = (
    7,
    3.0,
)  # to each side: how many points, over how many standard errors


def profile(model: Model, parameter: str) -> list[Row]:
    """-lnL by component with one parameter held at each of a range of values."""
    with taped(model) as tape:
        fit, name = best_fit(model, tape), SHORT_NAMES.get(parameter, parameter)
        space = fit.space
        if name not in space.names:
            raise InputError(
                f"{model.where}: '{parameter}' is not estimated; {suggestion(name, space.names)}"
            )
        place = space.names.index(name)
        centre, low, high = fit.mode.point[place], space.low[place], space.high[place]
        reach = PROFILE_ERRORS * np.linalg.norm(fit.root[place]) or min((high - low) / 2, 1.0)
        modes = [fit.mode]
        for end in np.clip([centre - reach, centre + reach], low, high):
            mode = fit.mode
            for held in (
                np.linspace(centre, end, PROFILE_STEPS + 1)[1:] if abs(end - centre) > 1e-8 else []
            ):
                is_held = np.arange(len(space.names)) == place
                modes.append(mode := tape.descend(np.where(is_held, held, mode.point), is_held))
        modes.sort(key=lambda mode: mode.point[place])
        points = np.array([mode.point for mode in modes])
        values, degenerate = space.natural(points), degenerate_series(model, space, points)
        parts = {
            likelihood_name(part): np.broadcast_to(each, len(modes))
            for part, each in evaluate(model, values)[2].nll.items()
        }
    return [
        {
            "parameter": name,
            "value": values[name][at],
            "nll": mode.value,
            "converged": mode.converged,
        }
        | {part: each[at] for part, each in parts.items()}
        for at, mode in enumerate(modes)
        if not degenerate[at]
    ]


def peeled(model: Model, years: int) -> Model:
    """The model as it could have been fitted some years ago."""
    last, keys = model.last_year - years, model.keys
    if last <= model.catch_years[0]:
        raise InputError(f"{model.where}: too few years of catches for a retrospective of {years}")
    indices = {name: each.within(0, last) for name, each in model.indices.items()}
    # Series too short to fit by then are left out, with their samples.
    indices = {
        name: each
        for name, each in indices.items()
        if len(each.years) >= 3 or (keys.indices[name].sigma != "estimated" and len(each.years))
    }
    samples = {
        name: Proportions(
            each.years[each.years <= last], each.classes, each.values[each.years <= last]
        )
        for name, each in model.compositions.items()
        if each.years[0] <= last and keys.compositions[name].index in (None, *indices)
    }
    means = {
        name: each.within(0, last)
        for name, each in model.mean_lengths.items()
        if (each.years <= last).sum() >= (1 if keys.compositions[name].sample_size else 3)
        and keys.compositions[name].index in (None, *indices)
    }
    first, final = keys.recruitment.residual_years or (0, 0)
    span = [first, final - years] if 0 < first <= final - years else None
    shorter = replace(
        model,
        catch_years=model.catch_years[:-years],
        catch={name: each[:-years] for name, each in model.catch.items()},
        indices=indices,
        compositions=samples,
        mean_lengths=means,
    ).changed(
        indices={name: keys.indices[name] for name in indices},
        compositions={name: keys.compositions[name] for name in (*samples, *means)},
        recruitment=keys.recruitment.model_copy(update={"residual_years": span}),
        conditioning=keys.conditioning.model_copy(update={"redraw_recruitment_from": None}),
    )
    check_data(replace(shorter, where=f"{model.where}, without its last {years} years"))
    return shorter


def peel(model: Model, years: int) -> list[Row]:
    shorter = peeled(model, years) if years else model
    with taped(shorter) as tape:
        fit = best_fit(shorter, tape)
        stock = evaluate(shorter, fit.space.natural(fit.mode.point))[1].stock
    return [
        {"peel": years, "year": year, "converged": fit.mode.converged}
        | {name: float(stock[name][year][0]) for name in ("ssb", "recruitment", "harvest_rate")}
        for year in shorter.years.tolist()
    ]


def mohns_rho(rows: list[Row], quantity: str) -> float:
    """The mean, over peels, of the relative difference from the full fit in the peel's last
    year. NaN if any fit did not converge, since the rest would then be a chosen few.
    """
    if not all(row["converged"] for row in rows):
        return np.nan
    full = {row["year"]: row[quantity] for row in rows if row["peel"] == 0}
    ends = {row["peel"]: row for row in rows if row["peel"]}.values()
    ratios = [row[quantity] / full[row["year"]] - 1 for row in ends if full[row["year"]] > 0]
    return float(np.mean(ratios)) if ratios else np.nan


def jitter(model: Model, count: int) -> list[Row]:
    with taped(model) as tape:
        fit = best_fit(model, tape)
        starts = jittered_starts(fit.space, fit.mode.point, count, model.keys.conditioning.seed + 1)
        modes = tape.modes_near(fit.mode.point, starts, np.tile(tape.observed, (count, 1)))
        points = np.array([mode.point for mode in modes])
        past = evaluate(model, fit.space.natural(points))[1]
        degenerate = degenerate_series(model, fit.space, points)
    k = np.broadcast_to(past.k, count)

    return [
        {
            "start": at + 1,
            "nll": mode.value,
            "k": k[at],
            "ssb": past.stock["ssb"][model.last_year][at],
            "verdict": "degenerate"
            if degenerate[at]
            else verdict(mode.value - fit.mode.value, mode.converged),
        }
        for at, mode in enumerate(modes)
    ]


def verdict(gap: float, converged: bool) -> str:
    """What became of a jittered start, whose -lnL is `gap` above the best fit's."""
    if not converged:
        return "did not converge"
    return "same mode" if abs(gap) < SAME_MODE else "better mode" if gap < 0 else "worse mode"
