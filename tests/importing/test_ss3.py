import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from tests.importing.synthesis import SELECTIVITY, Stock, report


def folder_with(path, text):
    path.mkdir()
    (path / "Report.sso").write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("version", "options"),
    [
        ("3.30", {"sexes": 2}),
        ("3.24", {"pope": True}),
        ("3.30", {"discards": True, "eggs": 1e5}),
        ("3.24", {"discards": True, "sexes": 2}),
    ],
)
def test_an_import_has_the_assessments_past_and_future(tmp_path, version, options):
    stock = Stock(**options)
    table = mse.import_ss3(
        folder_with(tmp_path / "ss", report(stock, version)), out=tmp_path / "stock"
    )
    assert table.difference[:3].abs().max() < 1e-5
    assert "the index 'shrimp' is left out: it is fishing effort" in table.attrs["notes"]

    quiet = {
        "assessment": {"state_cv": 0},
        "future": {
            "recruitment_sigma": 0,
            "indices": {"survey": {"sigma": 0, "every": 1, "first_year": 2013}},
        },
    }
    today = stock.numbers[2013]
    catch = (stock.exposed(today, 0.3) * 0.3 * SELECTIVITY * stock.kept * stock.weight).sum()
    study = mse.load_study(tmp_path / "stock" / "scenario.toml").changed(
        model=quiet, procedures={"recent_catch": {"parameters": {"catch": catch}}}
    )
    results = mse.run(study, replicates=2, procedures=["recent_catch"]).isel(
        operating_model=0, procedure=0, replicate=1
    )
    left = (today * stock.survival(0.3))[0]
    stock.f[2013] = 0.3
    assert results.ssb[:2].to_numpy() == pytest.approx(
        [today[0] @ stock.fecundity, np.r_[0, left[:-2], left[-2:].sum()] @ stock.fecundity],
        rel=1e-5,
    )
    assert float(results["index"].sel(series="survey", year=2013)) == pytest.approx(
        0.5 * stock.survey(2013), rel=1e-4
    )
    assert float(results.ssb_unfished[0]) == pytest.approx(stock.s0, rel=1e-5)


def test_a_grid_is_a_reference_set_with_each_reports_uncertainty(tmp_path):
    folders = [
        folder_with(tmp_path / name, report(Stock(sexes))) for name, sexes in (("a", 1), ("b", 2))
    ]
    mse.import_ss3(*folders, out=tmp_path / "stock")
    results = mse.run(tmp_path / "stock" / "scenario.toml", procedures=["recent_catch"])
    assert results.weight.to_pandas().to_dict() == {"base": 0.5, "b": 0.5}
    today = results.ssb_history.sel(operating_model="b", history_year=2012)
    assert float(today.std() / today.mean()) == pytest.approx(0.2, rel=0.05)
    assert float(today.median()) == pytest.approx(
        Stock(2).numbers[2012][0] @ Stock(2).fecundity, rel=0.02
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (report(Stock()).replace("1 1 -1 1 2", "1 4 -1 1 2"), "predators (Trawl)"),
        (report(Stock(), curve=11), "code 11"),
        (report(Stock(), errors=False), "--state-cv"),
        (report(Stock()).replace("#V3.30", "#V3.10"), "found version 3.10"),
        (report(Stock()).split("NUMBERS_AT_AGE")[0], "no NUMBERS_AT_AGE"),
        (report(Stock()).replace("Asel2", "?"), "selectivity of trawl"),
        (report(Stock()).replace("Vuln_bio", "?"), "unknown way"),
        ("year,catch", "no version"),
    ],
    ids=range(8),
)
def test_what_cannot_be_imported_is_refused_by_name(tmp_path, capsys, text, cause):
    assert (
        main(
            [
                "import",
                "ss3",
                str(folder_with(tmp_path / "ss", text)),
                "--out",
                str(tmp_path / "stock"),
            ]
        )
        == 2
    )
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "stock").exists()


def test_an_import_replaces_no_file(tmp_path):
    (out := tmp_path / "stock").mkdir()
    (out / "model.toml").write_text("mine")
    with pytest.raises(mse.InputError, match="already exists"):
        mse.import_ss3(folder_with(tmp_path / "ss", report(Stock())), out=out)
    assert [(path.name, path.read_text()) for path in out.iterdir()] == [("model.toml", "mine")]


def test_discards_are_imported_with_their_own_weight(tmp_path):
    source = folder_with(tmp_path / "ss", report(Stock(discards=True)))
    mse.import_ss3(source, out=tmp_path / "stock")
    table = pd.read_csv(tmp_path / "stock" / "fleets.csv").query("0 < retention < 1")
    assert len(table) and np.allclose(table.discard_weight, table.catch_weight / 2, rtol=1e-3)
