"""`mse explore`, as a program on this computer and through its page."""

import json
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import contextmanager
from functools import partial

import mse
from mse.cli import main
from mse.performance.tables import Performance
from tests.reporting.pages import part, table_of
from tests.simulation.helpers import ROOT

RULES = """
import time
import mse

@mse.procedure
def share(data, proportion: float = 0.1, seconds: float = 0.0, observations: int = 1):
    if proportion > 0.9:
        raise ValueError("<b>too much</b>")
    time.sleep(seconds)
    return proportion * mse.latest(data.index["survey"], observations)
"""
SCENARIO = """
keep_trajectories = 30
operating_models.robustness = ["weak"]
objectives = [{ statistic = "final_depletion", at_least = 0.5 }]
procedures.share = { use = "rules.py:share", limits.max_decrease = 0.3 }
"""


@contextmanager
def exploring(study, out):
    command = [sys.executable, "-m", "mse", "explore", study, "--out", out, "--workers", "1"]
    # A shell's background job ignores Ctrl-C, and its children would too.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, cwd=ROOT, stdout=subprocess.PIPE, text=True, preexec_fn=heed
    ) as server:
        try:
            yield server.stdout.readline().split()[1]
            server.send_signal(signal.SIGINT)
            assert server.wait(30) == 130
        finally:
            server.kill()


def post(address, path, body, **headers):
    headers = {"Content-Type": "application/json"} | headers
    request = urllib.request.Request(address + path, body and body.encode(), headers)
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            return reply.status, json.load(reply)
    except urllib.error.HTTPError as error:
        return error.code, json.load(error)


def check_the_guards(address):
    good = '{"procedure": "share", "values": {"parameters.proportion": 0.2}}'
    foreign = [
        {"Origin": "https://example.org"},
        {"Host": "example.org"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Content-Type": "text/plain"},
    ]
    assert [post(address, "try", good, **each)[0] for each in foreign] == [403] * 4
    assert post(address, "state", None, Host="example.org")[0] == 403
    for values, message in {
        '{"use": 1}': "no number 'use'",
        '{"parameters.proportion": "rules.py:share"}': "expected a number",
        '{"parameters.proportion": NaN}': "finite",
        '{"parameters.observations": 1.5}': "expected a whole number",
        '{"limits.max_decrease": 7}': "max_decrease",
    }.items():
        status, reply = post(address, "try", f'{{"procedure": "share", "values": {values}}}')
        assert status == 400 and message in reply["error"]
    assert post(address, "save", '{"path": "elsewhere.toml"}')[0] == 400
    assert post(address, "state", None)[1]["settings"] == []


def test_a_round_trip(write_study, tmp_path, open_page):
    study = write_study(SCENARIO, "variants.weak.recruitment.steepness = 0.3", {"rules.py": RULES})
    name = "share with proportion=0.15"
    with exploring(study, tmp_path / "out") as address:
        check_the_guards(address)
        tab = open_page(address)

        own_row = part(tab, "Verdicts").locator("tr", has=tab.locator("th", has_text=name))

        def set_to(label, value):
            tab.get_by_label(label, exact=True).fill(value)
            tab.keyboard.press("Tab")

        set_to("proportion", "0.15")
        own_row.get_by_text("of 1").wait_for()
        assert part(tab, "trajectories_ssb").locator("h4").all_inner_texts() == ["share", name]
        tab.reload()
        assert tab.get_by_label("proportion", exact=True).input_value() == "0.15"

        set_to("proportion", "0.95")
        tab.get_by_text("<b>too much</b>").wait_for()
        assert name in table_of(tab, "Verdicts")
        tab.get_by_role("button", name="Pin").click()
        tab.get_by_role("button", name="Unpin").wait_for()

        set_to("proportion", "0.2")
        set_to("seconds", "0.4")
        slow = tab.locator(".setting", has_text="seconds=0.4")
        tab.wait_for_function("state.settings.some((it) => it.name.endsWith('0.4') && it.progress)")
        slow.get_by_role("button", name="Cancel").click()
        slow.wait_for(state="detached")

        assert table_of(tab, "Verdicts")[name][0].startswith("pass")
        set_to("Final depletion, at least", "0.9")
        part(tab, "Answer").get_by_text("no procedure passes.").first.wait_for()
        tab.reload()
        own_row.get_by_text("FAIL").wait_for()
        tab.get_by_role("button", name="Save as a scenario").click()
        tab.get_by_text("explored_1.toml").wait_for()
        rows = [row for row in tab.evaluate("page.run.rows") if row["procedure"] == name]
        tab.close()
    again = Performance(mse.run(tmp_path / "out" / "explored_1.toml"))
    assert again.procedures == ["share", name] and again.objectives[0].at_least == 0.9
    assert [row["model"] for row in rows] == ["base", "weak"]
    for row in rows:
        for key, figures in row["figures"].items():
            assert tuple(figures[:2]) == again.figure(row["model"], name, key)


def test_a_port_out_of_range_is_refused(write_study, capsys):
    assert main(["explore", str(write_study()), "--port", "70000"]) == 2
    assert "--port: expected 1 to 65535" in capsys.readouterr().err
