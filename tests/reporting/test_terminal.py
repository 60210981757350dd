"""Tables in the terminal keep the user's text, and stay within 100 columns."""

from mse.reporting.text.terminal import as_text
from mse.reporting.text.wording import Passage


def test_a_name_is_not_taken_for_markup():
    text = as_text([Passage("Catch", [["", "t"], ["[bold]a[/] :fish:", "1,200"]])])
    rule = "-" * 24
    assert text.split("\n") == ["Catch", rule, f"{'t':>24}", rule, "[bold]a[/] :fish:  1,200"]


def test_a_wide_table_goes_on_below():
    names = [f"statistic_{number:02}" for number in range(20)]
    text = as_text([Passage("", [["", *names], ["rule", *names]])])
    assert max(map(len, text.split("\n"))) <= 100
    assert [text.count(name) for name in names] == [2] * 20
