"""The released results file opens whole and serves every command, and its study still runs."""

import io
import json
import shutil
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main

HERE = Path(__file__).parent
STUDY = HERE / "study" / "study.toml"
KEYS = ["operating_model", "procedure", "statistic"]


@pytest.fixture
def folder(tmp_path):
    """A copy, since commands write beside the results."""
    return shutil.copytree(HERE / "results", tmp_path / "results")


def test_every_variable_and_attribute_is_read(folder):
    results = mse.open_results(folder)
    assert results.attrs["format_version"] == 1
    with h5netcdf.File(folder / "results.nc", decode_vlen_strings=True) as stored:
        assert len(stored.variables) == 54
        for name, variable in stored.variables.items():
            assert results[name].dims == variable.dimensions
            np.testing.assert_array_equal(results[name], variable[...], err_msg=name)
            assert set(variable.attrs) - {"_FillValue"} <= set(results[name].attrs)
        assert all(results.attrs[name] == value for name, value in stored.attrs.items())


def test_its_table_is_the_one_that_was_written(folder):
    stored = pd.read_csv(folder / "performance.csv").set_index(KEYS)
    table = mse.compare(folder)["comparison"].rename(columns={"mean_mc_error": "mc_error"})
    found = table.set_index(KEYS).loc[stored.index, stored.columns]
    pd.testing.assert_frame_equal(found, stored, rtol=1e-12, atol=1e-15)


def test_its_fits_are_the_ones_that_were_written(folder):
    from mse.performance.tables import Performance
    from mse.reporting.exports import assessment_table, write_csv

    write_csv(
        assessment_table(Performance(mse.open_results(folder)).fits_of("")), folder / "again.csv"
    )
    stored, found = (pd.read_csv(folder / name) for name in ("assessment.csv", "again.csv"))
    pd.testing.assert_frame_equal(found[stored.columns], stored, rtol=1e-12)


def test_compare_and_report_work_and_change_nothing(folder):
    assert main(["compare", str(folder)]) == 0
    assert main(["report", str(folder)]) == 0
    assert (folder / "comparison.xlsx").exists() and list(folder.glob("figures/*.png"))
    assert "Monkfish, small" in (folder / "report.html").read_text(encoding="utf-8")
    for name in ("results.nc", "performance.csv", "assessment.csv"):
        assert (folder / name).read_bytes() == (HERE / "results" / name).read_bytes()


NAMES = json.loads((HERE / "interface.json").read_text(encoding="utf-8"))["python"]


@pytest.mark.parametrize("name", [each[8:] for each in NAMES if each.startswith("figures.")])
def test_every_figure_is_drawn(folder, name):
    if name == "management_monitor":  # It draws diagnostics that neither procedure gives.
        with pytest.raises(mse.InputError, match="nothing to draw"):
            mse.figures.management_monitor(mse.open_results(folder))
        return
    figure = getattr(mse.figures, name)(mse.open_results(folder))
    figure.savefig(io.BytesIO(), dpi=20)
    assert figure.axes


def test_advice_is_checked_against_it(folder, tmp_path, capsys):
    indices = (HERE / "study" / "indices.csv").read_text(encoding="utf-8")
    (tmp_path / "indices.csv").write_text(f"{indices}2005,,1,\n", encoding="utf-8")
    command = ["advise", str(STUDY), "--procedure", "trend", "--results", str(folder), "--json"]
    assert main([*command, "--indices", str(tmp_path / "indices.csv")]) == 0
    advice = json.loads(capsys.readouterr().out)
    assert advice["observations"] and advice["exceptional_circumstances"]


def test_its_study_runs_into_its_folder(folder):
    old = mse.open_results(folder)
    new = mse.run(STUDY, out=folder, report=False)
    for name, variable in old.variables.items():
        assert new[name].dims == variable.dims
    assert set(old.attrs) <= set(new.attrs) and new.attrs["format_version"] == 1
    assert np.isfinite(new["ssb"]).all()
