"""A small study with all that a report can show, under awkward names."""

import shutil

import pytest

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
RULES = """
import mse

@mse.procedure
def monitored(data):
    "Reports half a fixed stock, and a replacement yield of 400 t."
    return mse.Advice(800.0, biomass=5000.0, relative_biomass=0.5, replacement_yield=400.0)

@mse.yardstick
def perfect(data, truth):
    "Cheats."
    return 600.0
"""
MODEL = """
conditioning = { method = "priors", draws = 50 }
[variants.low]
description = "<img src=x onerror=alert(1)>"
recruitment.steepness = 0.5
[variants."../a/$b$"]
biology.natural_mortality = 0.2
"""
SCENARIO = r"""
title = "</title><script>window.broken = 1</script> $\\frac$"
keep_trajectories = 30
operating_models = { reference = { base = 3, low = 1 }, robustness = ["../a/$b$"] }
objectives = [{ statistic = "mean_catch", at_least = 500 }]
statistics.risk.label = "=<b>Risk</b> $x_$"

[procedures]
"<script>window.broken = 1</script>" = { use = "constant_catch", parameters.catch = 300 }
"=$\\bad$/x" = { use = "rules.py:monitored" }
perfect = { use = "rules.py:perfect" }
closed = { use = "constant_catch", parameters.catch = 0 }
"""


@pytest.fixture
def awkward_study(write_study):
    return write_study(SCENARIO, MODEL, {"rules.py": RULES})


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("needs chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)


@pytest.fixture
def open_page(browser):
    """Opens a file or an address. A script's error, or a request for anything else, fails."""
    problems, context = [], browser.new_context(viewport={"width": 1280, "height": 800})

    def make(place, view=""):
        address, tab = place if isinstance(place, str) else place.as_uri(), context.new_page()
        own = (address, "data:", "blob:")
        tab.on("pageerror", lambda error: problems.append(error))
        tab.on("dialog", lambda dialog: problems.append(dialog.message))
        tab.on("request", lambda it: it.url.startswith(own) or problems.append(it.url))
        tab.goto(address + view)
        return tab

    yield make
    context.close()
    assert not problems
