"""The page in a real browser: on a laptop, on a phone and on paper."""

import csv
import re
import shutil
import subprocess

import pytest

from mse.reporting.columns import ranked
from mse.reporting.text.answer import answer
from tests.reporting.pages import page_of, part, table_of

MARKUP = "<script>window.broken = 1</script>"
GRID = """
operating_models.robustness = ["weak"]
objectives = [
    { statistic = "final_depletion", at_least = 0.6 },
    { statistic = "later_risk", at_most = 0.45 },
]
statistics.later_risk = { use = "worst_year_risk", parameters.limit = 0.5 }

[procedures.share]
use = "survey_proportion"
parameters = { series = "survey", proportion.grid = [0.04, 0.08, 0.12, 0.16, 0.2, 0.5] }
limits.max_decrease.grid = [0.05, 0.1, 0.2, 0.4]
"""
STEADY = """
[procedures]
low = { use = "constant_catch", parameters.catch = 300 }
nearly = { use = "constant_catch", parameters.catch = 299.9 }
"""


@pytest.fixture
def grid(write_study):
    return page_of(write_study(GRID, "variants.weak.recruitment.steepness = 0.55"))


def test_names_stay_text_and_charts_download(awkward_study, open_page):
    tab = open_page(page_of(awkward_study)[0])
    assert tab.title().startswith("</title><script>")
    assert list(table_of(tab, "Verdicts")) == [
        MARKUP,
        "=$\\bad$/x",
        "perfect [sees the truth]",
        "closed",
    ]
    point = part(tab, "TradeOff").locator(".plot").first
    point.scroll_into_view_if_needed()
    point.locator(".point").first.hover(force=True)
    assert point.locator(".hovertext").text_content().startswith(f"{MARKUP}. Mean catch: 300 t.")
    assert "=<b>Risk</b> $x_$" in point.locator(".ytitle").text_content()
    with tab.expect_download() as numbers:
        part(tab, "trajectories_catch").get_by_text("Download its numbers").click()
    with numbers.value.path().open(encoding="utf-8-sig") as file:
        rows = [it for it in csv.DictReader(file) if (it["series"], it["x"]) == ("Median", "2015")]
    assert [(it["panel"], it["y"]) for it in rows[:2]] == [(MARKUP, "300"), ("'=$\\bad$/x", "800")]
    for name in ("TradeOff", "Quilt"):
        with tab.expect_download() as figure:
            part(tab, name).get_by_text("Download the figure").click()
        assert figure.value.path().read_bytes().startswith(b"\x89PNG")
    tab.select_option("#model", "low")
    assert "<img src=x onerror=alert(1)>" in part(tab, "Answer").inner_text()
    tab.set_viewport_size({"width": 360, "height": 700})
    tab.wait_for_function("drawnWidth === 360")
    tab.evaluate("[...undrawn.keys()].forEach(drawPlot)")
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    assert not tab.evaluate("window.broken")


def test_all_follows_the_choice_which_the_address_keeps(grid, open_page):
    path, performance = grid
    tab = open_page(path)
    for model in ("weak", "base"):
        tab.select_option("#model", model)
        verdicts = {name: row[0] for name, row in table_of(tab, "Verdicts").items()}
        failing, own = performance.failing(model), performance.verdicts_under(model)
        assert {name for name, it in verdicts.items() if "FAIL" in it} == failing
        close = {*own.procedure[own.close]} - {*own.procedure[~own.passes & ~own.close]}
        assert {name for name, it in verdicts.items() if "close" in it} == close
        assert f"{24 - len(failing)} of 24 procedures" in part(tab, "Answer").inner_text()
        outdone = {name for name, row in table_of(tab, "Verdicts").items() if row[-1]}
        assert outdone == {name for name in verdicts if performance.dominated_by(name, model)}
    assert len(performance.failing("base")) < len(performance.failing("weak")) < 24

    passing = [name for name in performance.procedures if name not in performance.failing("base")]
    best = max(passing, key=lambda name: performance.figure("base", name, "mean_catch"))
    assert part(tab, "Grids").locator("td.best").first.get_attribute("title") == best
    assert f"Of those that pass, {best} catches most" in part(tab, "Answer").inner_text()
    assert "could not supply" in part(tab, "Caveats").inner_text()

    top = "document.querySelector('[data-part=kobe]').getBoundingClientRect().top"
    tab.evaluate("document.querySelector('[data-part=kobe]').scrollIntoView(); scrollBy(0, 30)")
    before = tab.evaluate(top)
    tab.click("#hidden summary")
    tab.get_by_label(best, exact=True).uncheck()
    tab.click("#hidden summary")
    tab.check("#passing")
    assert tab.evaluate(top) == pytest.approx(before, abs=2)
    assert best not in part(tab, "Answer").inner_text()
    part(tab, "Verdicts").get_by_role("button", name="Final depletion").click()
    order = sorted(
        {*passing} - {best}, key=lambda it: -performance.figure("base", it, "final_depletion")[0]
    )
    assert list(table_of(tab, "Verdicts")) == order
    assert list(table_of(open_page(path, "#" + tab.url.partition("#")[2]), "Verdicts")) == order
    tab.reload()
    assert list(table_of(tab, "Verdicts")) == order
    for _ in range(3):
        tab.go_back()
    assert len(table_of(tab, "Verdicts")) == 24

    alone = open_page(path, f"#show={passing[0].replace('=', '%3D')}")
    assert "could not supply" not in alone.inner_text("main")
    assert part(alone, "trajectories_ssb").locator(".plot").bounding_box()["width"] > 1100


def test_a_clear_miss_is_not_called_close(write_study, open_page):
    def study(line):
        objectives = f"""objectives = [
            {{ statistic = "final_depletion", at_least = {line} }},
            {{ statistic = "mean_catch", at_least = 500 }},
        ]
        """
        return page_of(write_study(objectives + STEADY))

    path, performance = study(study(0)[1].figure("base", "low", "final_depletion")[0])
    own = performance.verdicts_under("base")
    assert list(own.close[own.procedure == "low"]) == [True, False]
    tab = open_page(path)
    assert table_of(tab, "Verdicts")["low"][0] == "FAIL"
    assert "Too near" not in part(tab, "Answer").inner_text() + " ".join(answer(performance))


def test_the_answer_quotes_the_catch_of_the_table_and_names_ties(write_study, open_page):
    later = """
    trade_off = ["later_catch", "final_depletion"]
    statistics.later_catch = { use = "mean_catch", years = [2015, 2016], label = "Later catch" }
    """
    text = part(open_page(page_of(write_study(later + STEADY))[0]), "Answer").inner_text()
    assert "low and nearly catch most: 300 t a year" in text
    assert "Catch here is “Later catch”: the average yearly catch from 2015 to 2016." in text


def test_a_tie_for_the_most_catch_goes_to_the_better_on_the_objective(write_study, open_page):
    """The same catch leaves more fish at the end if more of it is taken early."""
    keys = """
    objectives = [{ statistic = "final_depletion", at_least = 0.01 }]
    procedures.step.use = "rule.py:step"
    procedures.step.parameters = { level.grid = [300, 600], early.grid = [-200, 200] }
    """
    rule = "def step(data, level, early):\n    return level + early * (-1) ** (data.year > 2014)"
    path, performance = page_of(write_study(keys, files={"rule.py": rule}))
    late, early = (f"step (level=600, early={it})" for it in (-200, 200))
    catches, left = (
        [performance.figure("base", name, statistic)[0] for name in (late, early)]
        for statistic in ("mean_catch", "final_depletion")
    )
    assert catches[0] == catches[1] and left[0] < left[1]
    assert ranked(performance)[0] == early
    assert part(open_page(path), "Grids").locator("td.best").first.get_attribute("title") == early


def test_nothing_is_cut_on_paper(grid, open_page, tmp_path):
    path, performance = grid
    first, *others = performance.procedures
    tab = open_page(path, f"#no-show={first.replace('=', '%3D')}")
    tab.evaluate(
        """addEventListener("beforeprint", () => {
            const ends = [...document.querySelectorAll("table, .plot svg")];
            const start = document.body.getBoundingClientRect().left;
            window.widest = Math.max(...ends.map((it) => it.getBoundingClientRect().right)) - start;
            window.blank = document.querySelectorAll(".plot:empty").length;
        })"""
    )
    tab.pdf(path=tmp_path / "report.pdf", format="A4")
    assert 600 < tab.evaluate("widest") <= (210 - 24) / 25.4 * 96 and tab.evaluate("blank") == 0
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext on PATH, to read the PDF")
    command = ["pdftotext", "-raw", tmp_path / "report.pdf", "-"]
    text = re.sub(r"[ \n]", "", subprocess.run(command, capture_output=True, text=True).stdout)
    assert f"Leftout:{first}".replace(" ", "") in text
    table = text[text.index("Eachprocedure,under") : text.index("Thegridof")]
    assert all(name.replace(" ", "") in table for name in others)
    # Where a table goes on to another page, its headings come first.
    tops = [page[:9] for page in text[: text.index("Pastandfuture")].split("\f")]
    assert any(it.startswith(("baseweak", "Procedure", "Catch")) for it in tops)
    assert not [it for it in tops if it.lstrip("●").startswith(("share(", "Outdoneby"))]
