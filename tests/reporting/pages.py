"""Reading a page, as a file and in a browser."""

import json
import re

import mse
from mse.performance.tables import Performance
from mse.reporting.page.document import write_page
from mse.reporting.page.report import run_content


def content_of(path):
    text = path.read_text(encoding="utf-8")
    return json.loads(re.search('<script id="content" [^>]*>(.*?)</script>', text)[1])


def parts_of(content):
    return [part for section in content["sections"] for part in section["parts"]]


def page_of(study):
    """A study's page, without the time that its PNG files take, and its figures."""
    performance, path = Performance(mse.run(study)), study.parent / "report.html"
    write_page(path, run_content(performance), "")
    return path, performance


def part(tab, name):
    return tab.locator(f'[data-part="{name}"]')


def table_of(tab, name, place=0):
    """A table's cells, by the label of their row."""
    rows = part(tab, name).locator("tbody").nth(place).locator("tr")
    cells = rows.evaluate_all("rows => rows.map(row => [...row.cells].map(it => it.innerText))")
    return {row[0].strip(): row[1:] for row in cells}
