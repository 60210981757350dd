import numpy as np

import mse
from mse.reporting.figures import fit_charts
from mse.reporting.page import fit_report

AGES = "year,1,2,3,4\n2005,.2,.26,.18,.36\n2006,.17,.3,.15,.38\n2007,.22,.24,.21,.33\n"
MODEL = """
conditioning = { method = "normal", draws = 50 }
recruitment.unfished_biomass = { log_uniform = [5000, 40000] }
compositions.trawl = { file = "ages.csv", fleet = "trawl" }
[variants."<script>/$x_$"]
biology.natural_mortality = 0.25
"""


def test_a_fit_reports_its_diagnostics_with_warnings_first(write_stock, tmp_path):
    stock, out = write_stock(MODEL, {"ages.csv": AGES}), tmp_path / "out"
    mse.fit(stock, out=out, profile=["k"], retrospective=1, jitter=2)
    text = (out / "report.html").read_text(encoding="utf-8")
    assert text.index("<h2>") == text.index("<h2>Warnings")
    assert text.count("<script>") == 1 and "&lt;script&gt;/$x_$" in text
    assert text.count("<h3>Likelihood profiles") == 2 and "Mohn&#39;s rho" in text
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
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "another program" in text and "<h2>Likelihood" not in text and "<figure>" not in text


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
    fit = {"method": "posterior", "estimates": [], "posteriors": draws}
    panels = fit_charts.priors_and_posteriors("", fit).panels
    assert [panel.title for panel in panels] == ["recruitment.steepness"]
