"""What a run's page and terminal hold."""

import tomllib

import numpy as np
import pytest
import tomli_w

import mse
from mse.cli import main
from mse.performance.tables import Performance
from mse.reporting.page import document, report
from mse.reporting.text.answer import answer
from mse.runtime import progress
from tests.reporting.pages import content_of, parts_of


def test_a_run_writes_one_page_and_the_figures(awkward_study, tmp_path):
    results = mse.run(awkward_study, out=tmp_path / "out")
    path = tmp_path / "out/report.html"
    text, content = path.read_text(encoding="utf-8"), content_of(path)
    assert (
        text.count("</script>") == 3 and "<img src=x" not in text and "<script>window" not in text
    )
    assert [each["heading"] for each in content["sections"][:2]] == ["The answer", "Robustness"]
    assert "base 75%, low 25%" in content["models"][0]["description"]
    (row,) = (
        it for it in content["run"]["rows"] if (it["model"], it["procedure"]) == ("low", "perfect")
    )
    own = results.final_depletion.sel(operating_model="low", procedure="perfect")
    value, _, *ends = row["figures"]["final_depletion"]
    np.testing.assert_allclose([value, *ends], own.quantile([0.5, 0.025, 0.975]))
    files = {path.name: path.read_bytes() for path in (tmp_path / "out/figures").iterdir()}
    assert {"trade_off.png", "management_monitor.png", "index_fits_low.png"} <= set(files)
    assert all(content.startswith(b"\x89PNG") for content in files.values())


def test_the_answer_names_what_passes_and_never_a_yardstick(awkward_study):
    sentences = answer(Performance(mse.run(awkward_study)))
    assert sentences[:2] == [
        "Required: Mean catch at least 500 t. The average yearly catch from 2010 to 2019.",
        "Under reference set, 1 of 3 procedures passes: =$\\bad$/x.",
    ]
    assert not [each for each in sentences if "perfect" in each]


@pytest.mark.filterwarnings("error:::mse.reporting")
def test_one_replicate_of_one_year_with_no_indices(write_study, tmp_path, open_page):
    study = write_study("replicates = 1\nlast_year = 2010")
    model = study.parent / "stock/model.toml"
    content = tomllib.loads(model.read_text())
    del content["indices"], content["future"], content["history"]["indices"]
    model.write_text(tomli_w.dumps(content))
    mse.run(study, out=tmp_path / "out")
    tab = open_page(tmp_path / "out/report.html")
    tab.evaluate("[...undrawn.keys()].forEach(drawPlot)")
    text = tab.inner_text("main")
    assert "sets no objectives" in text and "one operating model" in text
    assert not {"Fits", "Drivers", "Estimation"} & set(tab.locator("h2").all_inner_texts())
    assert not {"NaN", "null", "undefined", "Infinity"} & set(text.split())


def test_a_full_page_keeps_the_reference_and_says_what_it_left_out(awkward_study, monkeypatch):
    monkeypatch.setattr(document, "MOST_BYTES", 0)
    content = report.run_content(Performance(mse.run(awkward_study)))
    assert [it["model"] for it in parts_of(content) if it["id"] == "kobe"] == ["reference set"]
    assert sum(each.get("text") == report.LEFT_OUT for each in parts_of(content)) == 3
    assert len(content["run"]["rows"]) == 4 * 4


def test_the_terminal_fits_a_screen(write_study, tmp_path, capsys):
    variants = "".join(f"variants.v{each}.recruitment.sigma = 0.3{each}\n" for each in range(1, 3))
    keys = f"""
    replicates = 10
    operating_models.robustness = ["v1", "v2"]
    objectives = [{{ statistic = "final_depletion", at_least = 0.5 }}]
    procedures.{"a_long_name_" * 5}.use = "constant_catch"
    procedures.{"a_long_name_" * 5}.parameters.catch.grid = {list(range(100, 4100, 100))}
    """
    study, out = write_study(keys, variants), tmp_path / "out"
    assert main(["run", str(study), "--out", str(out), "--no-report", "--workers", "1"]) == 0
    printed = capsys.readouterr().out
    assert len(printed.splitlines()) <= 80 and max(map(len, printed.splitlines()[:-1])) <= 100
    assert "There is no room here for" in printed and "x 0." in printed
    assert "20 more are left out" in printed and printed.count("could not supply") == 1
    results = mse.open_results(out).isel(operating_model=0)
    passing = results.final_depletion.median("replicate") >= 0.5
    assert f"{int(passing.sum())} of 40 procedures pass" in printed


def test_a_log_is_told_of_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "LOG_SECONDS", 0.01)
    jobs, said = iter(range(0, 10**6, 7)), ""
    with progress.progress_of(progress.Work("Tuning", 3), lambda: next(jobs)) as advance:
        advance()
        while "1 of 3" not in said:
            said += capsys.readouterr().err
    assert "Tuning: 1 of 3 after 0:00:0" in said and "batches), about 0:00:0" in said
