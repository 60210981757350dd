"""The Python in the manual's pages runs as it stands."""

import re

import pytest

from tests.simulation.helpers import ROOT


@pytest.mark.parametrize(("page", "count"), [("procedures", 3), ("statistics", 3)])
def test_the_examples_run(page, count, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    for block in blocks:
        exec(block, {"__name__": "__main__"})
    assert len(blocks) == count and "nan" not in capsys.readouterr().out.lower()
