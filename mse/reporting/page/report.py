"""The report of a run: the answer first, then the evidence for it."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from markupsafe import Markup

from mse.performance.tables import MOST_SHOWN, Performance
from mse.reporting.figures import choice_charts, fit_charts, future_charts
from mse.reporting.figures.charts import Chart
from mse.reporting.figures.drawing import save_all
from mse.reporting.page.fit_report import about
from mse.reporting.page.layout import Choice, Page, Section
from mse.reporting.run_view import RunView
from mse.reporting.text import wording
from mse.reporting.text.answer import answer
from mse.reporting.text.wording import Passage, counted

FUTURES, OUTCOMES, STATUS = "Past and future", "Range of outcomes", "Stock status"
DRIVERS, ESTIMATION, FITS = "Drivers", "Estimation", "Fits"
MOST_STOCKS = 6  # of more, only the biomass is drawn
LEFT_OUT = "Left out to keep this page small; mse.figures draws them for any model."
TERMS = {
    "Procedure": "A rule that turns the data of each year into a total allowable catch (TAC).",
    "Operating model": "One account of how the stock and its fishery work, used as the truth in a"
    " simulation. The reference models are the most plausible; robustness models ask “what if?”.",
    "Replicate": "One simulated future. Every procedure meets the same ones.",
    "Median": "The middle outcome: half of the futures are above it, and half below.",
    "Monte Carlo error": "The ± after a figure: how much it would typically change with other"
    " random numbers. It does not measure how uncertain the future is; the intervals do.",
    "MSY": "Maximum sustainable yield, the largest catch that can be taken year after year. B_MSY"
    " is the spawning biomass that gives it.",
    "Depletion": "Spawning biomass as a share of its unfished level, K. Higher is healthier.",
}


def write_report(performance: Performance, folder: Path) -> None:
    """Writes report.html, and the reference model's figures to figures/."""
    reference = RunView(performance)
    page = Page(model_choices(performance), procedure_choices(reference))
    figures: dict[str, Chart] = {}
    headings = (FUTURES, OUTCOMES, STATUS, DRIVERS, ESTIMATION, FITS)
    details = {heading: Section(heading) for heading in headings}
    opening = opening_section(page, reference, figures)
    robustness = robustness_section(page, reference, figures)
    for model in (choice.name for choice in page.models):
        view = RunView(performance, model)
        add_details(page, view, details, figures if model == reference.model else {})
    sizes, years = performance.results.sizes, reference.years
    closing = definitions(page, reference), method(page, reference)
    page.write(
        folder / "report.html",
        [opening, robustness, *details.values(), *closing],
        title=performance.results.attrs["title"],
        subtitle=f"{counted(sizes['procedure'], 'management procedure')}, tried from {years[0]} to"
        f" {years[-1]} on {counted(sizes['replicate'], 'simulated future')} under"
        f" {counted(sizes['operating_model'], 'model')} of the stock.",
        model="Model",
        owners="Procedures",
    )
    save_all(figures.items(), folder / "figures")


def model_choices(performance: Performance) -> list[Choice]:
    """The entries of the picker of models, with the reference first."""
    pool = ", ".join(f"{name} {performance.weights[name]:.0%}" for name in performance.pooled)
    if performance.shown != performance.rows:
        pool = counted(len(performance.pooled), "model")
    descriptions = performance.results["model_description"].to_series().to_dict()
    return [
        Choice(name, name, descriptions.get(name, f"pooled by weight ({pool})"))
        for name in dict.fromkeys([performance.reference, *performance.shown])
    ]


def procedure_choices(view: RunView) -> list[Choice]:
    descriptions = view.results["procedure_description"].to_numpy().tolist()
    return [
        Choice(name, view.label(name), description, view.colours[name])
        for name, description in zip(view.procedures, descriptions, strict=True)
    ]


def opening_section(page: Page, reference: RunView, figures: dict[str, Chart]) -> Section:
    performance = reference.performance
    parts = [page.parts.sentences(Passage("", notes=answer(reference)), "answer")]
    for model in (choice.name for choice in page.models):
        chart = choice_charts.trade_off(RunView(performance, model))
        figures.setdefault("trade_off", chart)
        table = page.comparison(wording.trade_off(performance, model))
        parts_of = (wording.by_stock(performance, model), wording.by_fleet(performance, model))
        tables = [page.comparison(each) for each in parts_of if each.rows]
        parts.append(page.for_model(model, [table, page.chart(chart), *tables]))
    parts.append(page.parts.sentences(Passage("Warnings", notes=performance.warnings), "warnings"))
    if len(performance.procedures) > 1:
        ties = wording.ties(performance)
        heading = f"{ties.heading}, under {performance.reference}"
        parts.append(page.parts.sentences(replace(ties, heading=heading)))
    return Section("The answer", parts)


def robustness_section(page: Page, view: RunView, figures: dict[str, Chart]) -> Section:
    performance = view.performance
    if len(performance.models) == 1:
        alone = "This run has one operating model, so it does not show how robust a procedure is."
        return Section("Robustness", [page.parts.paragraph(alone)])
    figures["robustness"] = choice_charts.robustness(view)
    parts = [page.chart(figures["robustness"])]
    if (table := wording.by_factor(performance)).rows:
        figures["factors"] = choice_charts.factors(view)
        parts[:0] = [page.comparison(table), page.chart(figures["factors"])]
    if performance.robustness:
        parts.append(page.comparison(wording.worst_cases(performance)))
    for name in dict.fromkeys([performance.trade_off[0], "final_depletion"]):
        chart = choice_charts.intervals_by_model(view, name)
        parts.append(page.parts.folded(chart.title, page.chart(chart)))
    figures["intervals_by_model"] = chart
    page.size += sum(map(len, parts))
    return Section("Robustness", parts)


def detail_charts(view: RunView) -> Iterator[tuple[str, str, Chart]]:
    """One model's charts, each after its section and the name of its file."""
    performance = view.performance
    if performance.stocks:
        total = future_charts.trajectories(view, "catch")
        yield FUTURES, "trajectories_catch", replace(total, title="Catch of all stocks")
    if wording.has_fleet_results(performance):
        yield FUTURES, "effort", future_charts.by_fleet(view, "effort", "Effort")
    yield OUTCOMES, "intervals", choice_charts.intervals(view)
    if not performance.stocks:
        yield from stock_charts(view)
    for stock in performance.stocks:
        own = RunView(performance, view.model, stock=stock)
        for section, name, chart in stock_charts(
            own, is_brief=len(performance.stocks) > MOST_STOCKS
        ):
            yield section, f"{name}_{stock}", replace(chart, title=f"{chart.title}: {stock}")


def stock_charts(view: RunView, is_brief: bool = False) -> Iterator[tuple[str, str, Chart]]:
    if is_brief:
        yield FUTURES, "trajectories_ssb", future_charts.trajectories(view, "ssb")
        return
    at_spawning = ["ssb_at_spawning"] if future_charts.spawns_later(view) else []
    mean_f = ["fbar"] if "fbar" in view.results and np.isfinite(view.read("fbar_msy")).any() else []
    asked = [
        name
        for name in future_charts.INDICATORS
        if name in view.results and np.isfinite(future_charts.history(view, name)).any()
    ]
    for variable in ("ssb", *at_spawning, "catch", "harvest_rate", *mean_f, *asked):
        yield FUTURES, f"trajectories_{variable}", future_charts.trajectories(view, variable)
    yield STATUS, "kobe", future_charts.kobe(view)
    yield STATUS, "management_monitor", future_charts.management_monitor(view)
    yield DRIVERS, "drivers", choice_charts.drivers(view)
    yield ESTIMATION, "tracking", future_charts.tracking(view)
    for name in view.members if len(view.members) <= MOST_SHOWN else view.members[:1]:
        chart = fit_charts.index_fits(name, view.performance.fits_of(view.stock)[name])
        if len(view.members) > 1:
            chart = replace(chart, title=f"{chart.title}: {name}", subtitle="")
        yield FITS, f"index_fits_{name}" if len(view.members) > 1 else "index_fits", chart


def add_details(
    page: Page, view: RunView, sections: dict[str, Section], figures: dict[str, Chart]
) -> None:
    parts: dict[str, list[Markup]] = {heading: [] for heading in sections}
    if page.full and view.model != view.performance.reference:
        parts = {key: [page.parts.paragraph(LEFT_OUT)] for key in parts if any(sections[key].parts)}
    else:
        for heading, name, chart in detail_charts(view):
            parts[heading].append(page.chart(chart))
            figures[name] = chart
    for heading, each in parts.items():
        sections[heading].parts.append(page.for_model(view.model, each))


def definitions(page: Page, view: RunView) -> Section:
    statistics = [
        (wording.with_units(each), f"{each.definition} {each.better.capitalize()} is better.")
        for each in view.performance.statistics.values()
    ]
    terms = page.parts.terms
    return Section("Definitions", [terms("Statistics", statistics), terms("Terms", TERMS.items())])


def method(page: Page, view: RunView) -> Section:
    performance = view.performance
    attributes = view.results.attrs
    terms = page.parts.terms
    tables = json.loads(attributes["settings"]).get("procedures", {})
    procedures = [
        (each.label, f"{each.description} {settings_of(tables.get(each.name, {}))}")
        for each in page.owners
    ]
    models = [
        (f"{name}{stock and ': '}{stock}", f"{about(fit)}. {role(performance, name)}")
        for stock in performance.stocks or [""]
        for name, fit in performance.fits_of(stock).items()
        if name in performance.shown
    ]
    versions = json.loads(attributes["versions"]).items()
    run = {
        "Stock": attributes["stock"],
        "Replicates": f"{view.results.sizes['replicate']:,} for each model and procedure, all in"
        f" the statistics. Charts of years and drivers use the first {view.count:,}.",
        "Seed": attributes["seed"],
        "Software": ", ".join(f"{name} {version}" for name, version in versions),
    }
    parts = [
        terms("Procedures", procedures),
        terms("Operating models", models),
        terms("The run", [(term, text) for term, text in run.items() if text != ""]),
        page.parts.folded("The study's files", page.parts.listing(attributes["study"][:500_000])),
    ]
    return Section("How the run was made", parts)


def settings_of(table: dict[str, dict[str, object]]) -> str:
    return " ".join(
        f"{kind.capitalize()}: {', '.join(f'{key} = {value}' for key, value in values.items())}."
        for kind in ("parameters", "limits")
        if (values := table.get(kind))
    )


def role(performance: Performance, model: str) -> str:
    weight = performance.weights[model]
    kind = f"Reference model, weight {weight:.0%}" if weight else "Robustness model"
    return f"{kind}; {counted(performance.draws[model], 'draw')}."
