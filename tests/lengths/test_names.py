"""The names that people give to the columns of lengths."""

import pytest

from mse.errors import InputError, Problems
from mse.inputs.schema.data_keys import Composition
from mse.inputs.tables.samples import read_classes, read_mean_lengths
from mse.inputs.tables.yearly import YearlyTable

COUNTS = "\n2009,10,30,60\n"


@pytest.fixture
def table(tmp_path):
    def make(text):
        (path := tmp_path / "sample.csv").write_text(text, encoding="utf-8")
        return YearlyTable(path, Problems(), of_classes=True)

    return make


def keys(classes="length", **others):
    return Composition(file="sample.csv", fleet="trawl", classes=classes, **others)


@pytest.mark.parametrize(
    "text",
    [
        "year,20 cm,25cm,30+ cm" + COUNTS,
        "year,20-25,25 - 30,30+" + COUNTS,
        "year,20–24.9 cm,25 to 29.9,30-34.9" + COUNTS,
        'year,"[20,25)","[25, 30)","(30,35]"' + COUNTS,
        "year,Length (cm),count\n2009,20,10\n2009,25,30\n2009,30,60\n",
    ],
)
def test_classes_with_units_or_ranges(table, text):
    sample = read_classes(table(text), keys())
    assert sample.classes.tolist() == [20, 25, 30] and sample.values.tolist() == [[0.1, 0.3, 0.6]]


@pytest.mark.parametrize(
    ("names", "given", "message"),
    [
        ("20-25,25-30,30-35", {"midpoints": True}, "remove `midpoints`"),
        ("1-2,3-4,5-6", {"classes": "age"}, "expected an age or a length"),
        ('"22,5","27,5","32,5"', {}, "expected an age or a length"),
    ],
)
def test_names_that_would_be_misread(table, names, given, message):
    with pytest.raises(InputError, match=message):
        read_classes(table(f"year,{names}{COUNTS}"), keys(**given))


def test_another_column_is_not_taken_for_mean_lengths_in_silence(table):
    assert not len(read_mean_lengths(table("year,mean_length,n\n2008,,12\n2009,,50\n")).years)
    for name, is_doubted in (("mean_weight", True), ("length", False)):
        read_mean_lengths(own := table(f"year,{name}\n2008,27\n2009,28\n"))
        assert bool(own.report().doubts) == is_doubted
