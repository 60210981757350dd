import io

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text

import mse
from mse import figures
from mse.performance.tables import Performance
from mse.reporting.figures import choice_charts, status_charts
from mse.reporting.figures.charts import Axis, Chart, Line, Panel
from mse.reporting.figures.drawing import draw
from mse.reporting.figures.files import save_all
from mse.reporting.run_view import RunView

MONITORED = "=$\\bad$/x"


@pytest.fixture
def results(awkward_study):
    return mse.run(awkward_study)


def line(axes, label):
    return [each for each in axes.lines if each.get_label() == label][-1]


def test_every_figure_draws_with_names_as_plain_text(results):
    for name in figures.__all__:
        options = {} if name == "index_fits" else {"procedures": [MONITORED]}
        figure = getattr(figures, name)(results, **options)
        figure.savefig(io.BytesIO(), dpi=20)  # $\bad$ would raise here, if it were read as maths.
        assert name == "index_fits" or any(MONITORED in t.get_text() for t in figure.findobj(Text))


def test_a_trajectory_joins_the_history_to_the_median_of_those_kept(results):
    (axes,) = figures.trajectories(results, "low", MONITORED).axes
    kept = results.sel(operating_model="low", procedure=MONITORED).isel(replicate=slice(30))
    years, median = line(axes, "Median").get_data()
    assert years.tolist() == list(range(2009, 2020))
    np.testing.assert_allclose(median[0], kept.ssb_history[:, -1].median())
    np.testing.assert_allclose(median[1:], kept.ssb.median("replicate"))
    limit = line(axes, "Limit: 20% of unfished").get_ydata()
    np.testing.assert_allclose(limit, 0.2 * float(kept.ssb_unfished.median()))
    everyone = figures.trajectories(results).axes
    assert to_hex(line(everyone[1], "Median").get_color()) == line(axes, "Median").get_color()


def test_an_axis_has_the_stocks_own_unit(results):
    results["ssb"].attrs["units"] = "million eggs"
    label = figures.trajectories(results, procedures="closed").axes[0].get_ylabel()
    assert label == "Spawning biomass (million eggs)"


def test_a_pool_is_weighted_and_leaves_out_what_is_undefined(results):
    view = RunView(Performance(results))
    values = np.tile([[1.0, np.nan, np.nan], [2.0, 2.0, np.nan]], (30, 1))  # base, then low
    found = view.quantiles(values, [0.7, 0.8])
    np.testing.assert_array_equal(found, [[1, 2, np.nan], [2, 2, np.nan]])
    low = results.ssb.sel(operating_model="low", procedure="closed")[:30]
    np.testing.assert_array_equal(view.read("ssb", "closed")[1::2], low)


def test_the_monitor_graph_divides_the_previous_years_catch(results):
    (axes,) = figures.management_monitor(results, "base").axes
    x, y = line(axes, "Yearly medians").get_data()
    np.testing.assert_allclose(x, 0.5)
    np.testing.assert_allclose(y[:3], [1060 / 400, 2, 2])


def test_tracking_is_the_estimate_over_the_truth(results):
    (axes,) = figures.tracking(results, "base").axes
    truth = results.exploitable.sel(operating_model="base", procedure=MONITORED)[:30]
    np.testing.assert_allclose(line(axes, "Median").get_ydata(), np.median(5000 / truth, axis=0))


def test_kobe_shares_are_those_of_the_last_year(results):
    (panel,) = status_charts.kobe(RunView(Performance(results), "low", MONITORED)).panels
    last = results.sel(operating_model="low", procedure=MONITORED, year=2019)
    last = last.isel(replicate=slice(30))
    green = (last.ssb >= last.ssb_msy) & (last.harvest_rate <= last.harvest_rate_msy)
    (text,) = (m.text for m in panel.marks if hasattr(m, "text") and m.x > 1 and m.y < 1)
    assert text == f"{float(green.mean()):.0%}"


def test_drivers_are_rank_correlations_with_what_varies(results):
    view = RunView(Performance(results), "base", MONITORED)
    (panel,) = choice_charts.drivers(view, ["final_depletion"]).panels
    kept = results.sel(operating_model="base", procedure=MONITORED).isel(replicate=slice(30))
    k = kept.draw_value.sel(quantity="k").to_pandas()
    expected = k.corr(kept.final_depletion.to_pandas(), method="spearman")
    assert panel.texts[panel.rows.index("Unfished biomass")] == [f"{expected:+.2f}"]
    assert "Steepness" not in panel.rows


def test_a_closed_fishery_is_a_note_unless_it_is_asked_for(results):
    def named(figure):
        return {text.get_text() for text in figure.axes[0].texts}

    asked = figures.trade_off(results, procedures=["closed", "perfect", MONITORED])
    assert named(asked) == {"2", "3", "4"}
    assert "4: closed" in [each.get_text() for each in asked.legends[0].texts]
    figure = figures.trade_off(results)
    assert named(figure) == {"1", "2", "3"}
    assert any("takes no catch: closed" in " ".join(t.get_text().split()) for t in figure.texts)


def test_an_unknown_name_or_nothing_to_draw_is_an_input_error(results):
    with pytest.raises(mse.InputError, match="did you mean 'closed'"):
        figures.kobe(results, procedures=["close"])
    with pytest.raises(mse.InputError, match="no procedure returns"):
        figures.tracking(results, procedures=["closed"])


@pytest.mark.parametrize("values", [[], [np.nan], [0, 0], [5, 5], [-3e-9, 1e-8], [0, np.inf, 4e15]])
@pytest.mark.parametrize("low", [None, 0.0])
def test_any_values_give_an_axis_with_distinct_ticks(values, low):
    line = Line(range(len(values)), values)
    figure = draw(Chart("A", [Panel("", Axis(), Axis(low=low), [line])]))
    figure.draw_without_rendering()
    (axes,) = figure.axes
    ticks = [each.get_text() for each in axes.get_yticklabels()]
    assert axes.get_ylim()[0] < axes.get_ylim()[1] and 2 <= len(set(ticks)) == len(ticks) <= 8


def test_the_trade_off_plots_the_risk_that_is_judged(write_study):
    keys = """
    statistics.later = { use = "worst_year_risk", years = [2015, 2019] }
    objectives = [{ statistic = "later", at_most = 0.05 }]
    """
    first, second = figures.trade_off(mse.run(write_study(keys))).axes
    assert first.get_ylabel().startswith("Later") and "AAV" in second.get_ylabel()
    assert list(first.lines[0].get_ydata()) == [0.05, 0.05]


def test_kobe_quadrants_by_year_and_violins(results):
    view, own = RunView(Performance(results), "low", MONITORED), results.sel(operating_model="low")
    own = own.sel(procedure=MONITORED)
    green, *_, red = status_charts.kobe_by_year(view).panels[0].marks
    is_green = (own.ssb >= own.ssb_msy) & (own.harvest_rate <= own.harvest_rate_msy)
    np.testing.assert_allclose(green.high, is_green[:30].mean("replicate"))
    np.testing.assert_allclose(red.high, 1)
    values = np.random.default_rng(1).normal(5, 2, (1, 200_000))
    grid, density = choice_charts.violin(values, np.ones(1))
    np.testing.assert_allclose(density[2:-2], np.exp(-((grid[2:-2] - 5) ** 2) / 8), atol=0.03)


def test_file_names_stay_in_their_folder_and_apart(tmp_path):
    chart = Chart("A", [Panel("", Axis(), Axis(), [Line([0, 1], [0, 1], label="_hidden")])])
    save_all([("../a/b", chart), ("=A$B", chart)], tmp_path / "figures")
    assert sorted(path.name for path in tmp_path.rglob("*.png")) == ["a_b.png", "a_b_2.png"]
