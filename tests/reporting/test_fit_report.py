import numpy as np

import mse
from mse.conditioning.estimates import Estimate, Kind
from mse.reporting.figures import fit_charts
from mse.reporting.page import fit_report
from tests.reporting.pages import content_of, part, parts_of, table_of

AGES = "year,1,2,3,4\n2005,.2,.26,.18,.36\n2006,.17,.3,.15,.38\n2007,.22,.24,.21,.33\n"
MODEL = """
conditioning = { method = "normal", draws = 50 }
recruitment.unfished_biomass = { log_uniform = [5000, 40000] }
compositions.trawl = { file = "ages.csv", fleet = "trawl" }
[variants."<script>/$x_$"]
recruitment.unfished_biomass = { log_uniform = [30000, 40000] }
"""


def test_a_fit_reports_its_diagnostics_with_warnings_first(write_stock, tmp_path, open_page):
    stock, out = write_stock(MODEL, {"ages.csv": AGES}), tmp_path / "out"
    mse.fit(stock, out=out, profile=["k"], retrospective=1, jitter=2)
    tab = open_page(out / "report.html")
    assert tab.locator("h2").first.inner_text() == "Warnings"
    assert "on a bound" not in part(tab, "FitCaveats").inner_text()
    tab.select_option("#model", "<script>/$x_$")
    tab.evaluate("[...undrawn.keys()].forEach(drawPlot)")
    assert "on a bound" in part(tab, "FitCaveats").inner_text()
    estimates, text = table_of(tab, "side by side"), tab.inner_text("main")
    assert (
        estimates["On a bound"] == ["", "recruitment.unfished_biomass"] and "MSY (t)" in estimates
    )
    shown = "recruitment.unfished_biomass: on a bound", "Residual of 2", "Mohn's rho", "profiles"
    assert [each for each in shown if each not in text] == []
    makers = {make.__name__ for each in fit_report.CHARTS.values() for make in each}
    makers -= {"numbers_fits", "numbers_residuals", "mean_lengths"}  # It has no such data.
    assert {path.stem for path in (out / "figures").iterdir()} == makers | {
        "histories",
        "estimates",
    }


def test_a_record_with_only_estimates_still_has_a_report(write_stock, tmp_path):
    fit = mse.fit(write_stock()).attrs["fits"]["base"]
    bare = {"method": "imported", "description": "", "warnings": [], "estimates": fit["estimates"]}
    fit_report.write_fit_report("Imported", {"base": bare}, tmp_path)
    parts = parts_of(content_of(tmp_path / "report.html"))
    assert "another program" in str(parts) and "Chart" not in {each["type"] for each in parts}


def test_residuals_are_in_standard_deviations():
    index = {"years": [2, 3], "observed": [np.e, 1], "sigma": [0.5, 0.5], "expected": [9, 1, np.e]}
    (panel,) = fit_charts.index_residuals("", {"years": [1, 2, 3], "indices": {"a": index}}).panels
    np.testing.assert_allclose(panel.marks[-1].y, [2, -2])


def test_recruits_are_paired_with_their_parents():
    curve = {"spawners": [0, 1], "recruits": [0, 1]}
    fit = {"ages": [2, 3], "spawners": [1, 2, 3, 4, 5], "recruitment": [0, 0, 10, 20, 30]}
    points = fit_charts.stock_recruit(fit | {"stock_recruit": curve}).marks[-1]
    assert (points.x, points.y) == ([1, 2], [10, 20])


def test_yearly_parameters_are_left_out_of_prior_against_posterior():
    draws = dict.fromkeys(["recruitment.steepness", "recruitment.residual.1990"], ([0, 1], [1]))
    yearly = Estimate("recruitment.residual.1990", 0.0, kind=Kind.OF_ONE_YEAR)
    fit = {"method": "posterior", "estimates": [vars(yearly)], "posteriors": draws}
    panels = fit_charts.priors_and_posteriors("", fit).panels
    assert [panel.title for panel in panels] == ["recruitment.steepness"]
