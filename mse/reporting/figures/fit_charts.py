"""The charts of one model's fit, from its record. What the record lacks gives no panel."""

import numpy as np

from mse.arrays import Array
from mse.conditioning.estimates import Kind
from mse.performance.tables import Z
from mse.reporting.figures.charts import (
    YEARS,
    Axis,
    Chart,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    bars,
    floats,
    from_zero,
    segments,
)
from mse.reporting.figures.colours import BLUE, GREY, VERMILION, palette
from mse.reporting.fit_record import catch_unit, estimates_of, of_kind, units_of
from mse.results.fit_records import Fit

BUBBLE = 7.0  # the diameter of a residual of one standard deviation
BOOTSTRAP_CAVEAT = (
    "The bootstrap does not redraw the priors, so it understates the uncertainty of whatever they"
    " determine."
)
DRAWS = {
    "posterior": "Posterior",
    "normal": "Normal approximation",
    "bootstrap": "Bootstrap refits",
    "priors": "Accepted draws",
}


def biomass_axis(fit: Fit) -> Axis:
    return from_zero(f"Spawning biomass ({fit.get('spawning_unit', 't')})")


def at_spawning_axis(fit: Fit) -> Axis:
    return from_zero(f"Spawners when they spawn ({fit.get('spawning_unit', 't')})")


def bubbles(years: Array, classes: Array, residuals: Array, more: str) -> list[Mark]:
    """Residuals as bubbles whose areas are their sizes, with a key to those."""
    sizes, over, under = (
        BUBBLE * np.sqrt(np.abs(residuals).clip(0, 9)),
        residuals > 0,
        residuals < 0,
    )
    sides = ((over, False, BLUE, more), (under, True, VERMILION, "Fewer"))
    marks: list[Mark] = [
        Points(years[it], classes[it], sizes[it], hollow, residuals[it], colour=colour, label=label)
        for it, hollow, colour, label in sides
    ]
    return marks + [
        Points([], [], BUBBLE * size**0.5, colour=GREY, label=f"Residual of {size}")
        for size in (1, 2, 4)
    ]


def fitted_label(fit: Fit) -> str:
    return "Model, not fitted" if fit["method"] in ("priors", "imported") else "Best fit"


def observations(index: Fit) -> tuple[Array, Array, Array]:
    """A series' years, its values, and the error that the fit allows each.

    A weight of w on a squared residual, as `recency` gives, makes that error σ / √w.
    """
    years, observed, sigma = floats(index["years"], index["observed"], index["sigma"])
    with np.errstate(divide="ignore"):
        return years, observed, sigma / np.sqrt(index.get("weight", 1.0))


def index_fits(name: str, fit: Fit) -> Chart:
    panels = []
    for series, index in fit.get("indices", {}).items():
        years, observed, sigma = observations(index)
        every, expected = floats(fit["years"], index["expected"])
        near = (every >= years.min() - 2) & (every <= min(years.max() + 2, every[-2]))
        # An observation that hardly counts has an interval that would flatten all the rest.
        reach = np.exp(np.minimum(Z * sigma, 20))
        usual = observed * np.exp(Z * floats(index["sigma"])[0])
        low, high = observed / reach, np.minimum(observed * reach, 1.2 * usual.max())
        marks: list[Mark] = [
            segments(years, low, years, high, width=1, colour=GREY, label="95% interval"),
            Line(every[near], expected[near], 2.2, colour=BLUE, label=fitted_label(fit)),
            Points(years, observed, label="Observed"),
        ]
        panels.append(Panel(series, YEARS, from_zero("Index (its own units)"), marks))
    return Chart(
        "Fits to the indices of abundance",
        panels,
        "Points are the real surveys and catch rates, and the line is what the model expects. In a"
        " good fit the line passes through nearly all the bars.",
        name,
    )


def index_residuals(name: str, fit: Fit) -> Chart:
    panels = []
    for series, index in fit.get("indices", {}).items():
        years, observed, sigma = observations(index)
        expected = np.interp(years, fit["years"], index["expected"])
        with np.errstate(divide="ignore", invalid="ignore"):
            residuals = np.log(observed / expected) / sigma
        marks: list[Mark] = [
            segments(years, 0, years, residuals, width=1, colour=GREY),
            *(Rule(y=level, colour=GREY) for level in (-2, 0, 2)),
            Points(years, residuals),
        ]
        panels.append(Panel(series, YEARS, Axis("Standardised residual"), marks))
    return Chart(
        "Residuals of the indices",
        panels,
        "Observed less expected, in logarithms, over the series' error. About one in twenty should"
        " lie beyond ±2. A long run on one side is a trend that the model misses.",
        name,
    )


def class_axis(fit: Fit, sample: Fit) -> Axis:
    by_age = sample.get("by", "age" if set(sample["classes"]) <= set(fit["ages"]) else "") == "age"
    return Axis("Age (years)", kind="whole") if by_age else Axis("Length class (as in the data)")


def composition_bubbles(name: str, fit: Fit) -> Chart:
    panels = []
    for series, sample in fit.get("compositions", {}).items():
        observed, expected = floats(sample["observed"], sample["expected"])
        residuals = (observed - expected) / np.sqrt(np.maximum(expected, 1e-9))
        residuals /= np.sqrt(np.mean(residuals**2)) or 1
        classes, years = np.meshgrid(sample["classes"], sample["years"])
        marks = bubbles(years, classes, residuals, "More fish than expected")
        panels.append(Panel(series, YEARS, class_axis(fit, sample), marks))
    return Chart(
        "Residuals of the compositions",
        panels,
        "A bubble's area is the size of its Pearson residual, against the others of its panel. A"
        " row of one kind points to the selectivity; a diagonal, to a year class.",
        name,
        size="large",
    )


def mean_compositions(name: str, fit: Fit) -> Chart:
    panels = []
    for series, sample in fit.get("compositions", {}).items():
        observed, expected = (np.mean(sample[key], 0) for key in ("observed", "expected"))
        marks: list[Mark] = [
            Line(sample["classes"], expected, 2.2, colour=BLUE, label=fitted_label(fit)),
            Points(sample["classes"], observed, label="Observed"),
        ]
        y = Axis("Share of the fish", low=0, kind="percent")
        panels.append(Panel(series, class_axis(fit, sample), y, marks))
    reading = "Averaged over the years. The first and last classes take in those beyond them."
    return Chart("Fits to the compositions", panels, reading, name)


def mean_lengths(name: str, fit: Fit) -> Chart:
    panels = []
    for series, sample in fit.get("mean_lengths", {}).items():
        years, observed, sigma = observations(sample)
        low, high = observed * np.exp(-Z * sigma), observed * np.exp(Z * sigma)
        marks: list[Mark] = [
            segments(years, low, years, high, width=1, colour=GREY, label="95% interval"),
            Line(years, sample["expected"], 2.2, colour=BLUE, label=fitted_label(fit)),
            Points(years, observed, label="Observed"),
        ]
        panels.append(Panel(series, YEARS, Axis("Mean length (as in the data)"), marks))
    reading = "In a good fit the line passes through nearly all the bars."
    return Chart("Fits to the mean lengths", panels, reading, name)


def selectivities(name: str, fit: Fit) -> Chart:
    curves = fit.get("selectivity", {})
    colours = palette(list(curves))
    marks = [
        Line(fit["ages"], values, 2.2, colour=colours[label], label=label)
        for label, values in curves.items()
    ]
    panel = Panel(
        "", Axis("Age (years)", kind="whole"), from_zero("Selectivity (1 is fully exposed)"), marks
    )
    reading = "How exposed each age is to each fleet and survey, in each block of years."
    return Chart("Selectivity", [panel] if marks else [], reading, name, size="large")


def productivity(name: str, fit: Fit) -> Chart:
    makers = {"stock_recruit": stock_recruit, "residual": deviations, "yield_curve": yield_curve}
    return Chart(
        "Recruitment and yield",
        [make(fit) for key, make in makers.items() if np.any(fit.get(key))],
        "The recruits that a spawning stock gives, and the catch that it can sustain. Where the"
        " years cover little of a curve, its shape comes from the assumptions and not the data.",
        name,
        size="medium",
    )


def stock_recruit(fit: Fit) -> Panel:
    # Recruits come from the spawners of as many years before as their age. The record's last year
    # is the one after the history.
    age = int(fit["ages"][0])
    curve = fit["stock_recruit"]
    recruits = fit["recruitment"][age:-1]
    marks: list[Mark] = [
        Line(curve["spawners"], curve["recruits"], 2.2, colour=BLUE),
        Points(fit["spawners"][: len(recruits)], recruits, 5, opacity=0.7, label="A year"),
    ]
    return Panel("Stock and recruits", at_spawning_axis(fit), from_zero("Recruits (fish)"), marks)


def deviations(fit: Fit) -> Panel:
    years, residuals = fit["years"][:-1], fit["residual"][:-1]
    marks: list[Mark] = [
        Rule(y=0, colour=GREY),
        segments(years, 0, years, residuals, width=1, colour=GREY),
        Points(years, residuals, 5, opacity=0.7),
    ]
    return Panel("Recruitment residuals", YEARS, Axis("Residual (log scale)"), marks)


def yield_curve(fit: Fit) -> Panel:
    curve, estimates = fit["yield_curve"], estimates_of(fit)
    at_msy = estimates["ssb_msy"]["estimate"], estimates["msy"]["estimate"]
    marks: list[Mark] = [
        Line(curve["ssb"], curve["landings"], 2.2, colour=BLUE),
        Points(*at_msy, 9, colour=VERMILION, label="MSY"),
        Rule(x=fit["ssb"][-2], label=f"Biomass in {fit['years'][-2]}"),
    ]
    catch = from_zero(f"Catch a year ({catch_unit(fit)})")
    return Panel("Sustainable yield", biomass_axis(fit), catch, marks)


def priors_and_posteriors(name: str, fit: Fit) -> Chart:
    panels = []
    estimates = estimates_of(fit)
    on_bound, drawn = fit.get("on_bound", []), fit.get("posteriors", {})
    yearly = of_kind(fit, Kind.OF_ONE_YEAR)
    for parameter in dict.fromkeys([*on_bound, *drawn]):
        if parameter in yearly and parameter not in on_bound:
            continue
        label = DRAWS.get(fit["method"], "Draws")
        marks = list[Mark]()
        if parameter in drawn:
            marks.append(bars(*drawn[parameter], colour=BLUE, opacity=0.45, label=label))
        if parameter in fit.get("priors", {}):
            grid, prior = fit["priors"][parameter]
            marks.append(Line(grid, prior, colour=VERMILION, label="Prior"))
        if "nll" in estimates and parameter in estimates:
            marks.append(Rule(x=estimates[parameter]["estimate"], label="Best fit"))
        title = f"{parameter}: on a bound" if parameter in on_bound else parameter
        units = units_of(parameter, fit)
        axis = Axis(f"Value ({units})" if units else "Value")
        panels.append(Panel(title, axis, from_zero("Density"), marks))
    return Chart(
        "Prior against posterior" if fit["method"] == "posterior" else "Prior against draws",
        panels,
        "Where the draws follow the prior, the data say little about that parameter. Where they"
        " pile up against an end of it, the bound decides the answer.",
        name,
        notes=[BOOTSTRAP_CAVEAT] if fit["method"] == "bootstrap" else [],
    )
