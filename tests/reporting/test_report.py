import html
import re
import shutil
import tomllib

import pytest
import tomli_w

import mse
from mse.performance.tables import Performance
from mse.reporting.page import layout as page
from mse.reporting.page import report
from mse.reporting.run_view import RunView
from mse.reporting.text.answer import answer

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def page_of(tmp_path, monkeypatch):
    """A study's report.html, without the time that its PNG files take."""
    monkeypatch.setattr(report, "save_all", lambda charts, folder: None)

    def make(study):
        report.write_report(Performance(mse.run(study)), tmp_path / "out")
        return tmp_path / "out" / "report.html"

    return make


def words_of(path):
    return html.unescape(re.sub("<[^>]*>", "", path.read_text(encoding="utf-8")))


def test_a_run_writes_one_offline_page_and_the_figures(awkward_study, tmp_path):
    results = mse.run(awkward_study, out=tmp_path / "out")
    text = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert text.count("<script>") == 1 and "<img" not in text
    assert not re.search(r"https?:|\bnan\b|\binf\b", text)
    assert re.findall("<h2>(.*)</h2>", text)[:2] == ["The answer", "Robustness"]
    words = words_of(tmp_path / "out/report.html")
    assert all(each.definition in words for each in Performance(results).statistics.values())
    assert "perfect [sees the truth]" in words and "base 75%, low 25%" in words
    files = {path.name: path.read_bytes() for path in (tmp_path / "out/figures").iterdir()}
    assert {"trade_off.png", "management_monitor.png", "index_fits_low.png"} <= set(files)
    assert all(content.startswith(b"\x89PNG") for content in files.values())


def test_the_answer_names_what_passes_and_never_a_yardstick(awkward_study):
    sentences = answer(RunView(Performance(mse.run(awkward_study))))
    assert sentences[:2] == [
        "Required of a procedure: “Mean catch” at least 500 t.",
        "Under reference set, 1 of 3 procedures passes: =$\\bad$/x.",
    ]
    assert [each for each in sentences if "perfect" in each] == [
        "With sight of the truth, so not counted above: perfect. Of these, passing: perfect."
    ]


@pytest.mark.filterwarnings("error:::mse.reporting")
def test_one_replicate_of_one_year_with_no_indices(write_study, tmp_path):
    study = write_study("replicates = 1\nlast_year = 2010")
    model = study.parent / "stock/model.toml"
    content = tomllib.loads(model.read_text())
    del content["indices"], content["future"], content["history"]["indices"]
    model.write_text(tomli_w.dumps(content))
    mse.run(study, out=tmp_path / "out")
    text = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "sets no objectives" in text and "one operating model" in text
    assert not {"Fits", "Drivers", "Estimation"} & set(re.findall("<h2>(.*)</h2>", text))
    assert not re.search(r"\bnan\b|\binf\b", text)


def test_sixty_procedures_each_keep_a_colour_and_a_row(write_study, page_of):
    tables = (
        f'procedures.c{n} = {{ use = "constant_catch", parameters.catch = {n}0 }}'
        for n in range(1, 61)
    )
    text = page_of(write_study("\n".join(tables))).read_text(encoding="utf-8")
    dots = set(re.findall(r'class="dot" style="color:(#\w+)"></i>(c\d+)', text))
    assert len(dots) == len(dict(dots)) == 60
    assert text.count("<tr data-owner") == 60


def test_a_full_page_keeps_the_reference_and_says_what_it_left_out(
    awkward_study, page_of, monkeypatch
):
    monkeypatch.setattr(page, "MOST_BYTES", 0)
    words = words_of(page_of(awkward_study))
    assert words.count("Kobe plot") == 1 and report.LEFT_OUT in words
    assert "Trade-offs under low" in words


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_the_page_in_a_browser(awkward_study, page_of):
    playwright = pytest.importorskip("playwright.sync_api")
    address = page_of(awkward_study).as_uri()
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        tab, problems = browser.new_page(viewport={"width": 1280, "height": 800}), []
        tab.on("pageerror", lambda error: problems.append(error))
        tab.on("request", lambda request: request.url == address or problems.append(request.url))
        tab.goto(address)
        assert tab.title().startswith("</title><script>") and not tab.evaluate("window.broken")
        assert "Trade-offs under reference set" in tab.inner_text("main")

        tab.select_option("#model", label="../a/$b$")
        shown = tab.inner_text("main")
        assert "Trade-offs under ../a/$b$" in shown and "Trade-offs under ref" not in shown

        panels = tab.locator("h4:visible", has_text="=$\\bad$/x")
        assert panels.count() >= 6
        tab.get_by_label("=$\\bad$/x", exact=True).uncheck()
        assert panels.count() == tab.locator('[data-owner="1"]:visible').count() == 0
        tab.get_by_role("button", name="All").click()
        assert panels.count() >= 6

        tab.set_viewport_size({"width": 360, "height": 700})
        tab.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")
        assert tab.evaluate("document.documentElement.scrollWidth") <= 360
        assert not problems

        plain = browser.new_context(java_script_enabled=False).new_page()
        plain.goto(address)
        assert plain.inner_text("main").count("Kobe plot") == 1
