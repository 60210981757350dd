"""The report's figures, each as a function of a run's results that returns a matplotlib figure.

`model` is an operating model's name, by default the reference model or the pooled reference set.
`procedures` and `statistics` are lists of names. A procedure has the same colour in every figure.
`stock` is one of a run's several stocks; without it, a figure is of their total.
"""

from collections.abc import Iterable

from matplotlib.figure import Figure
from xarray import Dataset

from mse.errors import InputError
from mse.performance.tables import Performance
from mse.reporting.figures import choice_charts, fit_charts, future_charts, status_charts
from mse.reporting.figures.charts import Chart
from mse.reporting.figures.drawing import draw
from mse.reporting.run_view import RunView, chosen

__all__ = [
    "drivers",
    "index_fits",
    "intervals",
    "intervals_by_model",
    "kobe",
    "management_monitor",
    "robustness",
    "tracking",
    "trade_off",
    "trajectories",
]
Names = Iterable[str] | None


def trade_off(
    results: Dataset, model: str | None = None, procedures: Names = None, statistics: Names = None
) -> Figure:
    """The first statistic against each of the others.

    By default they are those of the scenario's objectives and its `trade_off`.
    A procedure that takes no catch is given in a note, unless `procedures` names it.
    """
    view = RunView(Performance(results), model, procedures)
    chart = choice_charts.trade_off(view, _statistics(view, statistics), procedures is not None)
    return _drawn(chart, "a trade-off needs two statistics or more")


def robustness(results: Dataset, procedures: Names = None, statistics: Names = None) -> Figure:
    """A heat map of model by procedure for each statistic."""
    view = RunView(Performance(results), None, procedures)
    return draw(choice_charts.robustness(view, _statistics(view, statistics)))


def trajectories(
    results: Dataset,
    model: str | None = None,
    procedures: Names = None,
    variable: str = "ssb",
    stock: str | None = None,
) -> Figure:
    """History and projection, with envelopes, worms and reference points.

    `variable` is ssb, ssb_at_spawning, total_biomass, depletion, exploitable, catch, tac,
    harvest_rate, fbar, recruitment, old_fish_share or catch_mean_length.
    """
    view = RunView(Performance(results), model, procedures, stock=stock)
    return draw(future_charts.trajectories(view, variable))


def intervals(
    results: Dataset, model: str | None = None, procedures: Names = None, statistics: Names = None
) -> Figure:
    """Each statistic's median, interval and violin, by procedure."""
    view = RunView(Performance(results), model, procedures)
    return draw(choice_charts.intervals(view, _statistics(view, statistics)))


def intervals_by_model(
    results: Dataset, procedures: Names = None, statistic: str = "final_depletion"
) -> Figure:
    """One statistic's median and interval, by procedure and model."""
    view = RunView(Performance(results), None, procedures)
    return draw(choice_charts.intervals_by_model(view, _statistics(view, [statistic])[0]))


def kobe(
    results: Dataset, model: str | None = None, procedures: Names = None, stock: str | None = None
) -> Figure:
    """Biomass against harvest rate, each over its MSY level."""
    return draw(status_charts.kobe(RunView(Performance(results), model, procedures, stock=stock)))


def management_monitor(
    results: Dataset, model: str | None = None, procedures: Names = None, stock: str | None = None
) -> Figure:
    """Catch over replacement yield against relative biomass, as each procedure estimates them."""
    chart = status_charts.management_monitor(
        RunView(Performance(results), model, procedures, stock=stock)
    )
    return _drawn(chart, "no procedure returns both `relative_biomass` and `replacement_yield`")


def drivers(
    results: Dataset,
    model: str | None = None,
    procedures: Names = None,
    statistics: Names = None,
    stock: str | None = None,
) -> Figure:
    """Rank correlations between the uncertain quantities and each procedure's statistics."""
    view = RunView(Performance(results), model, procedures, stock=stock)
    chart = choice_charts.drivers(view, _statistics(view, statistics))
    fewest = choice_charts.FEWEST_TO_CORRELATE
    return _drawn(chart, f"drivers need {fewest} replicates or more, and a quantity that varies")


def tracking(
    results: Dataset, model: str | None = None, procedures: Names = None, stock: str | None = None
) -> Figure:
    """Each procedure's estimate of biomass over the truth."""
    chart = status_charts.tracking(RunView(Performance(results), model, procedures, stock=stock))
    return _drawn(chart, "no procedure returns a diagnostic `biomass` or `ssb`")


def index_fits(results: Dataset, model: str | None = None, stock: str | None = None) -> Figure:
    """A model's fits to the indices; for the pooled reference set, its first model's."""
    view = RunView(Performance(results), model, stock=stock)
    name = view.members[0]
    if view.performance.stocks and not view.stock:
        raise InputError(
            f"each stock has its own fit; give stock= one of: {', '.join(view.performance.stocks)}"
        )
    return _drawn(
        fit_charts.index_fits(name, view.performance.fits_of(view.stock)[name]),
        f"{name} has no indices",
    )


def _statistics(view: RunView, names: Names) -> list[str]:
    return [] if names is None else chosen("statistic", names, view.performance.statistics)


def _drawn(chart: Chart, why_empty: str) -> Figure:
    if not chart.panels:
        raise InputError(f"nothing to draw: {why_empty}")
    return draw(chart)
