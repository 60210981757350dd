"""The report of a run: the answer first, then the evidence for it."""

import json
from dataclasses import replace
from pathlib import Path

from mse.performance.tables import Performance
from mse.reporting.columns import ranked
from mse.reporting.figures.colours import palette
from mse.reporting.figures.files import saving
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
from mse.reporting.page.fit_report import about
from mse.reporting.page.run_charts import SECTIONS, Placed, charts_of, overview_charts
from mse.reporting.page.tidy import procedure_tables, tidy_run
from mse.reporting.run_view import RunView
from mse.reporting.text import wording
from mse.reporting.text.wording import counted
from mse.runtime.runner import Runner

Made = dict[str, list[Placed]]  # by model, the charts that there are already
MOST_IN_FILES = 12  # procedures
LEFT_OUT = "This model's charts are left out to keep the page small; mse.figures draws them."
TERMS = {
    "Procedure": "A rule that turns the data of each year into a total allowable catch (TAC), or"
    " into other controls, such as a limit on effort.",
    "Operating model": "One account of how the stock and its fishery work, used as the truth in a"
    " simulation. The reference models are the most plausible; robustness models ask “what if?”.",
    "Replicate": "One simulated future. Every procedure meets the same ones.",
    "Spawning biomass": "The weight of the fish that are old enough to breed.",
    "Median": "The middle outcome: half of the futures are above it, and half below.",
    "Monte Carlo error": "The ± after a figure: how much it would typically change with other"
    " random numbers. It does not measure how uncertain the future is; the intervals do.",
    "MSY": "Maximum sustainable yield, the largest catch that can be taken year after year. B_MSY"
    " is the spawning biomass that gives it.",
    "Depletion": "Spawning biomass as a share of its unfished level, K. Higher is healthier.",
}


def write_report(
    performance: Performance, answer: str, folder: Path, runner: Runner | None = None
) -> None:
    """Writes report.html, and the reference model's figures to figures/.

    `answer` is what the page shows without JavaScript.
    """
    best = ranked(performance)[:MOST_IN_FILES]
    view = RunView(performance, None, [name for name in performance.procedures if name in best])
    placed, notes = list(charts_of(view)), []
    if len(best) < len(performance.procedures):
        notes = [f"These are the best {len(best)} of {len(performance.procedures)} procedures."]
    named = [*overview_charts(view), *((each.name, each.chart) for each in placed)]
    charts = [(name, replace(it, notes=[*it.notes, *notes])) for name, it in named]
    with saving(charts, folder / "figures", runner):
        content = run_content(performance, made={} if notes else {view.model: placed})
        document.write_page(folder / "report.html", content, answer)


def run_content(
    performance: Performance, colours: dict[str, str] | None = None, made: Made | None = None
) -> Json:
    colours = colours or palette(performance.procedures)
    sizes, years = performance.results.sizes, performance.results["year"].to_numpy()
    sections = {
        "The answer": answer_parts(performance),
        "Robustness": robustness_parts(performance),
        "Every statistic": list(map(drawn_part, ("Quilt", "ByStock", "ByFleet"))),
        **detail_parts(performance, colours, made or {}),
        "Definitions": definitions(performance),
        "How the run was made": method(performance),
    }
    return {
        "title": performance.results.attrs["title"],
        "subtitle": f"{counted(sizes['procedure'], 'management procedure')}, tried from {years[0]}"
        f" to {years[-1]} on {counted(sizes['replicate'], 'simulated future')} under"
        f" {counted(sizes['operating_model'], 'model')} of the stock.",
        "words": {"model": "Model", "owners": "Procedures"},
        "models": model_choices(performance),
        "owners": procedure_choices(performance, colours),
        "stocks": performance.stocks,
        "sections": [{"heading": heading, "parts": parts} for heading, parts in sections.items()],
        "caveats": [
            vars(replace(it, text=it.text_with_stock, sentence="")) for it in performance.caveats
        ],
        "run": tidy_run(performance),
    }


def model_choices(performance: Performance) -> list[Json]:
    """The models that a reader can choose among, with the reference first."""
    pool = ", ".join(f"{name} {performance.weights[name]:.0%}" for name in performance.pooled)
    if performance.shown != performance.rows:
        pool = counted(len(performance.pooled), "model")
    descriptions = performance.results["model_description"].to_series().to_dict()
    return [
        {
            "name": name,
            "description": descriptions.get(name, f"pooled by weight ({pool})"),
            "members": performance.members(name),
            "isTrial": name in performance.robustness,
        }
        for name in dict.fromkeys([performance.reference, *performance.shown])
    ]


def procedure_choices(performance: Performance, colours: dict[str, str]) -> list[Json]:
    descriptions = performance.results["procedure_description"].to_series().to_dict()
    return [
        {
            "name": name,
            "label": performance.label(name),
            "description": f"{with_stop(descriptions[name])} {settings_of(table)}".strip(),
            "colour": colours[name],
            "isAdoptable": performance.adoptable(name),
        }
        for name, table in procedure_tables(performance).items()
    ]


def answer_parts(performance: Performance) -> list[Json]:
    parts = list(map(drawn_part, ("Answer", "Verdicts", "Grids", "TradeOff", "Caveats")))
    ties = [{"text": it, "owners": key[1:]} for key, it in wording.tied_pairs(performance).items()]
    return [*parts, drawn_part("Ties") | {"ties": ties, "model": performance.reference}]


def robustness_parts(performance: Performance) -> list[Json]:
    if len(performance.models) == 1:
        alone = "This run has one operating model, so it does not show how robust a procedure is."
        return [text_part("alone", alone)]
    parts = list(map(drawn_part, ("Robustness", "ByLevel", "ByModel")))
    if (table := wording.by_factor(performance)).rows:
        parts.insert(2, table_part("factors", table, performance.procedures, ownersDown=True))
    return parts


def detail_parts(
    performance: Performance, colours: dict[str, str], made: Made
) -> dict[str, list[Json]]:
    """Every model's charts, by section, for as many models as there is room."""
    found: dict[str, list[Json]] = {heading: [] for heading in SECTIONS}
    size = 0
    for count, model in enumerate(each["name"] for each in model_choices(performance)):
        if count and size * (count + 1) / count > document.MOST_BYTES:
            found[SECTIONS[0]].append(text_part("left out", LEFT_OUT, model=model))
            continue
        for each in made.get(model) or charts_of(RunView(performance, model, colours=colours)):
            parts = chart_part(each.name, each.chart, model=model, stock=each.stock)
            found[each.section] += parts
            size += len(as_text(parts))
    return found


def definitions(performance: Performance) -> list[Json]:
    statistics = [
        (wording.with_units(each), f"{each.definition} {each.better.capitalize()} is better.")
        for each in performance.statistics.values()
    ]
    return [terms_part("Statistics", statistics), terms_part("Terms", TERMS.items())]


def method(performance: Performance) -> list[Json]:
    attributes, count = performance.results.attrs, RunView(performance).count
    models = [
        (f"{name}{stock and ': '}{stock}", f"{about(fit)}. {role(performance, name)}")
        for stock in performance.stocks or [""]
        for name, fit in performance.fits_of(stock).items()
        if name in performance.shown
    ]
    versions = json.loads(attributes["versions"]).items()
    run = {
        "Stock": attributes["stock"],
        "Replicates": f"{performance.results.sizes['replicate']:,} for each model and procedure,"
        f" all in the statistics. Charts of years and drivers use the first {count:,}.",
        "Seed": attributes["seed"],
        "Software": ", ".join(f"{name} {version}" for name, version in versions),
    }
    files = text_part("files", attributes["study"][:500_000], fold="The study's files")
    return [
        drawn_part("Owners"),
        terms_part("Operating models", models),
        terms_part("The run", [(term, text) for term, text in run.items() if text != ""]),
        files | {"type": "Listing"},
    ]


def with_stop(text: str) -> str:
    return text if not text or text.endswith((".", "?", "!")) else f"{text}."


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
