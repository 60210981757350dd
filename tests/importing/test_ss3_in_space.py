"""Imports of Stock Synthesis reports with seasons, areas, regimes and forecasts."""

import gzip

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from tests.importing import synthesis
from tests.importing.synthesis_in_space import FORECAST, Migrant, report
from tests.importing.test_ss3 import folder_with

QUIET = {"assessment": {"state_cv": 0}, "future": {"recruitment_sigma": 0}}


def imported(tmp_path, text):
    table = mse.import_ss3(folder_with(tmp_path / "ss", text), out=tmp_path / "stock")
    return table.set_index("quantity").difference, " ".join(table.attrs["notes"])


@pytest.mark.parametrize(
    "options", [{"late": 0.125}, {"regime": 0.5, "females": 0.5}, {"hidden": True, "late": 0.125}]
)
def test_seasons_areas_and_settlements_have_the_reports_past_msy_and_forecast(tmp_path, options):
    gaps, notes = imported(tmp_path, report(Migrant(**options), power=-0.3))
    assert len(gaps) == 9 and gaps.drop(["MSY, landed (t)", "SSB at MSY"]).abs().max() < 1e-4
    assert abs(gaps["MSY, landed (t)"]) < 2e-3  # The report's is the best of a coarse grid.
    assert "rely" not in notes and ("regime" in notes) == ("regime" in options)
    indices = mse.load_study(tmp_path / "stock" / "scenario.toml").stock.model().keys.indices
    assert list(indices) == ["survey_season_1", "survey_season_2"]
    for each in indices.values():
        assert (each.power, each.catchability) == pytest.approx((0.7, 0.01), rel=1e-4)


def test_years_of_three_months_are_kept_and_noted(tmp_path):
    gaps, notes = imported(tmp_path, report(Migrant(late=0.125), span=0.25))
    assert gaps.drop("SSB at MSY").abs().max() < 2e-3
    assert "3 months long" in notes and "rely" not in notes


def test_a_run_has_the_forecasts_biology_and_regime_and_then_the_benchmarks(tmp_path):
    imported(tmp_path, report(stock := Migrant(regime=0.5)))
    study = mse.load_study(tmp_path / "stock" / "scenario.toml").changed(
        model=QUIET, last_year=2090, procedures={"recent_catch": {"parameters": {"catch": 0}}}
    )
    found = mse.run(study, replicates=1, procedures=["recent_catch"]).squeeze()
    ssb = found.ssb.to_numpy()
    assert ssb[0] == pytest.approx(stock.rows[FORECAST[0]][0][0][1].sum(), rel=1e-5)
    assert found.recruitment.to_numpy() == pytest.approx(500 * stock.curve(ssb), rel=1e-4)
    assert found.ssb_unfished.to_numpy() == pytest.approx(ssb[-1], rel=1e-4)


def test_a_proxy_for_msy_is_set_against_our_yield_at_the_same_biomass(tmp_path):
    gaps, notes = imported(tmp_path, report(Migrant(), proxy=True))
    assert abs(gaps["yield at its MSY proxy (t)"]) < 1e-4 and "rely" not in notes


def test_a_report_that_we_do_not_reproduce_is_warned_of(tmp_path):
    _, notes = imported(tmp_path, report(Migrant()).replace("MOVEMENT", "?"))
    assert "in area_2, the worst" in notes and "do not rely" in notes


def test_every_cause_of_a_refusal_is_listed_for_every_report(tmp_path):
    text = report(Migrant(), more={"Herm_Infl_age": 3}).replace("3 # SR_F", "12 # SR_F")
    folders = [folder_with(tmp_path / "a", text), folder_with(tmp_path / "b", text[:3000])]
    with pytest.raises(mse.InputError) as refusal:
        mse.import_ss3(*folders, out=tmp_path / "stock")
    for cause in ("change sex", "code 12", "no AGE_SELEX", "no NUMBERS_AT_AGE"):
        assert cause in str(refusal.value)


def test_a_damaged_report_never_gives_a_traceback(tmp_path):
    lines, random = report(Migrant()).split("\n"), np.random.default_rng(1)
    for trial in range(6):
        start = random.integers(1, 60 if trial % 2 else len(lines))
        text = "\n".join(lines[:start] + lines[start + random.integers(1, 30) :])
        source = folder_with(tmp_path / str(trial), text)
        assert main(["import", "ss3", str(source), "--out", str(source / "stock")]) in (0, 2)
    (tmp_path / "Report.sso.gz").write_bytes(gzip.compress(text.encode())[:500])
    with pytest.raises(mse.InputError, match="cannot be unzipped"):
        mse.import_ss3(tmp_path, out=tmp_path / "stock")


def test_the_first_layout_of_version_3_30_is_read_from_a_zipped_report(tmp_path):
    lines = synthesis.report(synthesis.Stock()).replace(" Time ", " Yr.frac ").split("\n")
    at = next(at for at, line in enumerate(lines) if line.startswith("Fleet fleet_type"))
    rows = [line.split() for line in lines[at + 1 : at + 4]]
    lines[at : at + 4] = [
        "fleet_names: " + " ".join(each[-1] for each in rows),
        "#_rows are fleets; columns are: fleet_type, timing, area, units, catch_mult",
        *(" ".join([*each[1:-1], "#", each[-1]]) for each in rows),
    ]
    (tmp_path / "Report.sso.gz").write_bytes(gzip.compress("\r\n".join(lines).encode()))
    table = mse.import_ss3(tmp_path, out=tmp_path / "stock")
    assert table.difference[:3].abs().max() < 1e-5
    assert list(pd.read_csv(tmp_path / "stock" / "indices.csv")) == ["year", "survey", "survey_cv"]


def test_a_table_of_levels_makes_a_weighted_grid(tmp_path):
    for name, regime in (("Low", 0.5), ("usual", 1.0)):
        folder_with(tmp_path / name, report(Migrant(regime=regime)))
    levels, out = tmp_path / "levels.csv", tmp_path / "stock"
    arguments = ["import", "ss3", str(tmp_path), "--levels", str(levels), "--out", str(out)]
    levels.write_text("model,weight,regime\nusual,3,none\n")
    assert main(arguments) == 2 and not out.exists()
    levels.write_text("model,weight,regime\nusual,3,none\nLow,1,half\n")
    assert main(arguments) == 0
    assert (out / "grid.csv").read_text().split() == [
        "model,weight,nll,regime",
        "Low,1.0,50.0,half",
        "usual,3.0,100.0,none",
    ]
    study = mse.load_study(out / "scenario.toml").changed(model=QUIET, last_year=2013)
    found = mse.run(study, replicates=2, procedures=["recent_catch"])
    assert found.weight.to_pandas().to_dict() == {"Low": 0.25, "usual": 0.75}
    low, usual = found.recruitment.isel(procedure=0, replicate=0, year=0).to_numpy()
    assert low < 0.5 * usual
