"""Which charts a run has, under each model, and where they go."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mse.performance.fleets import has_fleet_results
from mse.performance.tables import MOST_SHOWN
from mse.reporting.figures import choice_charts, fit_charts, future_charts, status_charts
from mse.reporting.figures.charts import Chart
from mse.reporting.run_view import RunView

FUTURES, OUTCOMES, STATUS = "Past and future", "Range of outcomes", "Stock status"
DRIVERS, ESTIMATION, FITS = "Drivers", "Estimation", "Fits"
SECTIONS = (FUTURES, OUTCOMES, STATUS, DRIVERS, ESTIMATION, FITS)
MOST_STOCKS = 6  # of more, only the biomass is drawn


@dataclass(frozen=True)
class Placed:
    section: str
    name: str  # of its file
    chart: Chart
    stock: str = ""


def charts_of(view: RunView) -> Iterator[Placed]:
    performance = view.performance
    for stock in performance.stocks:
        own = RunView(performance, view.model, view.procedures, stock, view.colours)
        for each in stock_charts(own, is_brief=len(performance.stocks) > MOST_STOCKS):
            chart = replace(each.chart, title=f"{each.chart.title}: {stock}")
            yield Placed(each.section, f"{each.name}_{stock}", chart, stock)
    if performance.stocks:
        total = replace(future_charts.trajectories(view, "catch"), title="Catch of all stocks")
        yield Placed(FUTURES, "trajectories_catch", total)
    else:
        yield from stock_charts(view)
    if has_fleet_results(performance):
        yield Placed(FUTURES, "effort", future_charts.by_part(view, "effort", "fleet", "Effort"))
    if view.results.sizes.get("fleet", 1) > 1:
        catches = future_charts.by_part(view, "catch_by_fleet", "fleet", "Catch")
        yield Placed(FUTURES, "catch_by_fleet", catches)
    yield Placed(OUTCOMES, "intervals", choice_charts.intervals(view))


def trajectory_names(view: RunView) -> list[str]:
    at_spawning = ["ssb_at_spawning"] if future_charts.spawns_later(view) else []
    mean_f = ["fbar"] if "fbar" in view.results and np.isfinite(view.read("fbar_msy")).any() else []
    asked = [
        name
        for name in future_charts.INDICATORS
        if name in view.results and np.isfinite(future_charts.history(view, name)).any()
    ]
    return ["ssb", *at_spawning, "catch", "harvest_rate", *mean_f, *asked]


def stock_charts(view: RunView, is_brief: bool = False) -> Iterator[Placed]:
    for name in ["ssb"] if is_brief else trajectory_names(view):
        yield Placed(FUTURES, f"trajectories_{name}", future_charts.trajectories(view, name))
    if is_brief:
        return
    if "ssb_by_area" in view.results:
        areas = future_charts.by_part(view, "ssb_by_area", "area", "Spawning biomass")
        yield Placed(FUTURES, "ssb_by_area", areas)
    yield Placed(STATUS, "kobe_by_year", status_charts.kobe_by_year(view))
    yield Placed(STATUS, "kobe", status_charts.kobe(view))
    yield Placed(STATUS, "management_monitor", status_charts.management_monitor(view))
    yield Placed(DRIVERS, "drivers", choice_charts.drivers(view))
    yield Placed(ESTIMATION, "tracking", status_charts.tracking(view))
    for name in view.members if len(view.members) <= MOST_SHOWN else view.members[:1]:
        chart = fit_charts.index_fits(name, view.performance.fits_of(view.stock)[name])
        if len(view.members) > 1:
            chart = replace(chart, title=f"{chart.title}: {name}", subtitle="")
        yield Placed(FITS, f"index_fits_{name}" if len(view.members) > 1 else "index_fits", chart)


def overview_charts(view: RunView) -> Iterator[tuple[str, Chart]]:
    """The charts that only figures/ has, each under the name of its file."""
    performance = view.performance
    yield "trade_off", choice_charts.trade_off(view)
    if len(performance.models) > 1:
        yield "robustness", choice_charts.robustness(view)
        yield "factors", choice_charts.factors(view)
        yield "intervals_by_model", choice_charts.intervals_by_model(view, "final_depletion")
