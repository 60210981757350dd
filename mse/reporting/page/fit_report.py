"""The report of `mse fit`: whether to trust each variant's fit."""

from pathlib import Path

from mse.conditioning.estimates import Kind
from mse.reporting.figures import at_age_charts, diagnostic_charts, fit_charts
from mse.reporting.figures.files import save_all
from mse.reporting.fit_record import units_of
from mse.reporting.page import document
from mse.reporting.page.content import (
    Json,
    as_text,
    chart_part,
    drawn_part,
    table_part,
    terms_part,
    text_part,
)
from mse.reporting.text import terminal
from mse.reporting.text.fit_wording import fit_passages, quantities_of_kind, side_by_side
from mse.reporting.text.wording import Passage, number
from mse.results.fit_records import Fit, Fits

LEFT_OUT = "This variant's charts are left out to keep the page small; fit it alone."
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
    content = fit_content(title, fits)
    document.write_page(folder / "report.html", content, terminal.as_text(fit_passages(fits)))
    first, fit = next(iter(fits.items()))
    figures = {make.__name__: make(first, fit) for each in CHARTS.values() for make in each}
    figures["histories"] = diagnostic_charts.histories(fits)
    figures["estimates"] = diagnostic_charts.headline_estimates(fits)
    save_all(figures.items(), folder / "figures")


def fit_content(title: str, fits: Fits) -> Json:
    names, (estimates, likelihood) = list(fits), estimate_tables(fits)
    styles = diagnostic_charts.telling_apart(names)
    sections = {
        "Warnings": [drawn_part("FitCaveats")],
        "Estimates": [
            table_part("side by side", estimates, names),
            *chart_part("histories", diagnostic_charts.histories(fits)),
            *chart_part("estimates", diagnostic_charts.headline_estimates(fits)),
            terms_part("The variants", [(name, about(fit)) for name, fit in fits.items()]),
        ],
        "Likelihood": [table_part("likelihood", likelihood, names)] if likelihood.rows[1:] else [],
        **variant_parts(fits),
    }
    return {
        "title": title,
        "subtitle": "The operating models, and how well they fit the data.",
        "words": {"model": "Variant", "owners": "Compare"},
        "models": [{"name": name, "description": fit["description"]} for name, fit in fits.items()],
        "owners": [{"name": it, "label": it, "colour": styles[it]["colour"]} for it in names],
        "stocks": [],
        "sections": [{"heading": heading, "parts": parts} for heading, parts in sections.items()],
        "caveats": [
            {"text": it, "models": [name]} for name in fits for it in fits[name]["warnings"]
        ],
    }


def variant_parts(fits: Fits) -> dict[str, list[Json]]:
    """Each variant's own charts, by section, for as many variants as there is room."""
    found: dict[str, list[Json]] = {heading: [] for heading in CHARTS}
    size = 0
    for name, fit in fits.items():
        if size > document.MOST_BYTES:
            found["Fits to the data"].append(text_part("left out", LEFT_OUT, model=name))
            continue
        for heading, makers in CHARTS.items():
            parts = [
                it
                for make in makers
                for it in chart_part(make.__name__, make(name, fit), model=name)
            ]
            found[heading] += parts
            size += len(as_text(parts))
        table = table_part("every estimate", every_estimate(fit), model=name, fold="Every estimate")
        found["Parameters"].append(table)
    return found


def estimate_tables(fits: Fits) -> tuple[Passage, Passage]:
    """The side-by-side table, with the likelihood's rows set apart."""
    passage = side_by_side(fits)
    header, *rows = passage.rows
    if any(fit.get("on_bound") for fit in fits.values()):
        rows.append(["On a bound", *("\n".join(it.get("on_bound", [])) for it in fits.values())])
    subjects = quantities_of_kind(fits, Kind.LIKELIHOOD)
    parts = [row for row in rows if row[0] in subjects]
    named = [[subjects[row[0]] or "Total", *row[1:]] for row in parts]
    note = "Negative log likelihood: lower is a closer fit, between fits to the same data."
    return (
        Passage(
            "Side by side", [header, *(row for row in rows if row not in parts)], passage.notes
        ),
        Passage("By component", [header, *named], [note]),
    )


def about(fit: Fit) -> str:
    method = METHODS.get(fit["method"], str(fit["method"]))
    return f"{fit['description']} ({method})" if fit["description"] else method.capitalize()


def every_estimate(fit: Fit) -> Passage:
    columns = ("estimate", "cv", "lower", "median", "upper")
    rows = [["", "Units", "Estimate", "CV", "2.5%", "Median", "97.5%", ""]]
    for row in fit["estimates"]:
        name, cells = row["quantity"], (number(row[key], 4).replace("n/a", "") for key in columns)
        mark = "on a bound" if name in fit.get("on_bound", []) else ""
        rows.append([name, units_of(name, fit), *cells, mark])
    return Passage("", rows)
