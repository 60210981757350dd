"""The report of `mse fit`: whether to trust each variant's fit."""

from pathlib import Path

from markupsafe import Markup

from mse.reporting.figures import at_age_charts, diagnostic_charts, fit_charts
from mse.reporting.figures.charts import Chart
from mse.reporting.figures.drawing import save_all
from mse.reporting.fit_record import Fit, Fits, is_likelihood, likelihood_part
from mse.reporting.page.layout import Choice, Page, Section
from mse.reporting.text.fit_wording import side_by_side
from mse.reporting.text.wording import Passage, by_model, number

# The charts of one variant, by section. Each function's name is that of its file.
CHARTS = {
    "Fits to the data": [
        fit_charts.index_fits,
        fit_charts.index_residuals,
        fit_charts.mean_compositions,
        fit_charts.mean_lengths,
        fit_charts.composition_bubbles,
        at_age_charts.numbers_fits,
        at_age_charts.numbers_residuals,
    ],
    "The stock": [at_age_charts.stock_summary, fit_charts.selectivities, fit_charts.productivity],
    "Parameters": [fit_charts.priors_and_posteriors],
    "Diagnostics": [
        diagnostic_charts.profiles,
        diagnostic_charts.retrospectives,
        diagnostic_charts.jitters,
    ],
}
METHODS = {
    "posterior": "fitted to the data; draws from the Bayesian posterior",
    "normal": "fitted to the data; draws from the normal approximation at the best fit",
    "bootstrap": "fitted to the data; draws from refits to simulated data",
    "best_fit": "fitted to the data; the best fit alone",
    "priors": "not fitted; draws from the stated ranges",
    "state_space": "a state-space model, fitted to the data; draws of its states and parameters",
    "imported": "taken from another program's assessment",
}


def write_fit_report(title: str, fits: Fits, folder: Path) -> None:
    """Writes report.html, and to figures/ the comparisons and the first variant's figures."""
    styles = diagnostic_charts.telling_apart(list(fits))
    variants = [
        Choice(name, name, fit["description"], styles[name]["colour"]) for name, fit in fits.items()
    ]
    page = Page(variants, variants)
    figures = {
        "histories": diagnostic_charts.histories(fits),
        "estimates": diagnostic_charts.headline_estimates(fits),
    }
    sections = {heading: Section(heading) for heading in CHARTS}
    for place, (name, fit) in enumerate(fits.items()):
        for heading, makers in CHARTS.items():
            charts = {make.__name__: make(name, fit) for make in makers}
            parts = variant_parts(page, fit, heading, list(charts.values()))
            sections[heading].parts.append(page.for_model(name, parts))
            figures |= {} if place else charts
    compared = [page.chart(figures[name]) for name in ("histories", "estimates")]
    estimates, likelihood = estimate_tables(fits)
    page.write(
        folder / "report.html",
        [
            Section("Warnings", [warnings_of(page, fits)]),
            Section("Estimates", [page.comparison(estimates), *compared, described(page, fits)]),
            Section("Likelihood", [page.comparison(likelihood)] if likelihood.rows[1:] else []),
            *sections.values(),
        ],
        title=title,
        subtitle="The operating models, and how well they fit the data.",
        model="Variant",
        owners="Compare",
    )
    save_all(figures.items(), folder / "figures")


def variant_parts(page: Page, fit: Fit, heading: str, charts: list[Chart]) -> list[Markup]:
    if page.full:
        return [page.parts.paragraph("Left out to keep this page small; fit this variant alone.")]
    parts = [page.chart(chart) for chart in charts]
    if heading == "Parameters":
        parts.append(page.parts.folded("Every estimate", page.table(every_estimate(fit))))
    return parts


def warnings_of(page: Page, fits: Fits) -> Markup:
    notes = by_model({name: fit["warnings"] for name, fit in fits.items()})
    if not notes:
        return page.parts.paragraph("None.")
    return page.parts.sentences(Passage("", notes=notes), "warnings")


def estimate_tables(fits: Fits) -> tuple[Passage, Passage]:
    """The side-by-side table, with the likelihood's rows set apart."""
    passage = side_by_side(fits)
    header, *rows = passage.rows
    parts = [row for row in rows if is_likelihood(row[0])]
    named = [[likelihood_part(row[0]) or "Total", *row[1:]] for row in parts]
    note = "Negative log likelihood: lower is a closer fit, between fits to the same data."
    return (
        Passage(
            "Side by side", [header, *(row for row in rows if row not in parts)], passage.notes
        ),
        Passage("By component", [header, *named], [note]),
    )


def described(page: Page, fits: Fits) -> Markup:
    return page.parts.terms("The variants", [(name, about(fit)) for name, fit in fits.items()])


def about(fit: Fit) -> str:
    method = METHODS.get(fit["method"], str(fit["method"]))
    return f"{fit['description']} ({method})" if fit["description"] else method.capitalize()


def every_estimate(fit: Fit) -> Passage:
    columns = ("estimate", "cv", "lower", "median", "upper")
    rows = [
        [row["quantity"], *(number(row[key], 4).replace("n/a", "") for key in columns)]
        for row in fit["estimates"]
    ]
    return Passage("", [["", "Estimate", "CV", "2.5%", "Median", "97.5%"], *rows])
