"""Tables in the terminal keep the user's text, and stay within 100 columns."""

from types import SimpleNamespace

from mse.reporting.text.brief import by_kind
from mse.reporting.text.terminal import as_text
from mse.reporting.text.wording import Passage
from mse.results.caveats import Caveat


def test_a_name_is_not_taken_for_markup():
    text = as_text([Passage("Catch", [["", "t"], ["[bold]a[/] :fish:", "1,200"]])])
    rule = "-" * 24
    assert text.split("\n") == ["Catch", rule, f"{'t':>24}", rule, "[bold]a[/] :fish:  1,200"]


def test_a_wide_table_goes_on_below():
    names = [f"statistic_{number:02}" for number in range(20)]
    text = as_text([Passage("", [["", *names], ["rule", *names]])])
    assert max(map(len, text.split("\n"))) <= 100
    assert [text.count(name) for name in names] == [2] * 20


def test_a_warning_about_several_stocks_is_given_once():
    run = SimpleNamespace(models=["base"])
    texts = [
        ("north", "20 draws were rejected"),
        ("south", "6 draws were rejected"),
        ("south", "no fit"),
    ]
    assert by_kind([Caveat(text, ["base"], stock=stock) for stock, text in texts], run) == [
        "north and south: 20 draws were rejected (the first of several alike)",
        "south: no fit",
    ]
