"""Tables as they are really kept give the clean file's result, or a message that says why not."""

import numpy as np
import openpyxl
import pytest

from mse.cli import main
from mse.errors import InputError, Problems
from mse.inputs import bounds
from mse.inputs.checks.unit_slips import unit_warnings
from mse.inputs.stock import load_stock
from mse.inputs.tables.yearly import YearlyTable

CLEAN = "year,trawl\n1997,900\n1998,1234.5\n1999,12000\n"
AGES = 'compositions.landed = { file = "ages.csv", fleet = "trawl" }'
TABLE = 'biology.table = "biology.csv"\nbiology.maturity = { column = "mature" }'


@pytest.fixture
def table(tmp_path):
    def read(content, how, mark=None):
        path, problems = tmp_path / "table.csv", Problems()
        if isinstance(content, list):
            book = openpyxl.Workbook()
            for row in content:
                book.active.append(row)
            book.save(path := tmp_path / "table.xlsx")
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        found = how(YearlyTable(path, problems, mark))
        problems.raise_any()
        return found

    return read


def catches(table):
    years, found = table.catches(["trawl"])
    return dict(zip(years.tolist(), found["trawl"].tolist(), strict=True))


def cpue(table):
    series = table.series("cpue", zero="cannot be zero")
    return [each.tolist() for each in (series.years, series.values, series.cvs)]


FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": ("Débarquements – merlu\n" + CLEAN).encode("cp1252"),
    "utf-16, little end first": CLEAN.encode("utf-16-le"),
    "a closing Ctrl-Z": CLEAN + "\x1a",
    "a title that starts as a bitmap does": "BMSY study\n" + CLEAN,
    "bars": CLEAN.replace(",", " | "),
    "a comma in a name": CLEAN.replace(",", ";").replace("trawl", "trawl;source, if any"),
    "a semicolon in a name": CLEAN.replace("trawl", "trawl,note; source"),
    "the key in a title": '"Hake, year, t"\nBy year\nfrom 2020\n' + CLEAN.replace(",", ";"),
    "the key last, quoted": '"trawl" ; "yr"\n900;1997\n1234,5;1998\n12000;1999\n',
    "case and spaces": " YEAR , Trawl \n 1997 , 900\n1998,1234.5 \n1999,\u00a012000",
    "empty rows and columns": ",year,,trawl,\n,,,,\n,1997,,900,\n\n,1998,,1234.5,\n,1999,,12000,\n",
    "title and notes": f"By year, 2020\n\n{CLEAN}Total,14134.5\nSource: logs\n1999 is final",
    "units": CLEAN.replace("trawl\n", "trawl\n,(t)\n"),
    "remarks": 'year,trawl,note\n1997,900,"low,\nwe think"\n1998,1234.5\n1999,12000,final\n',
    "thousands commas": 'year,trawl\n1997,900\n1998,"1,234.5"\n1999,"12,000"\n',
    "thousands points": "year;trawl\n1997;900\n1998;1.234,5\n1999;12.000\n",
    "thousands spaces": "year;trawl\n1997;900\n1998;1 234,5\n1999;12\u00a0000\n",
    "out of order": "year,trawl\n1999,12000\n1997,900\n1998,1234.5\n",
    "seasons": "Season,trawl\n1997/98,900\n1998-1999,1234.5\n1999/00,12000\n",
    "long": "year,fleet,value\n1997,trawl,900\n1998,Trawl,1234.5\n1999,trawl,12000\n1997,line,1\n",
    "workbook": [["Catch"], [], ["Year", "Trawl"], [1997, 900], [1998, 1234.5], ["1999", "12000"]],
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(table, form):
    assert table(FORMS[form], catches) == {1997: 900, 1998: 1234.5, 1999: 12000}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le", "utf-16-be"])
def test_one_special_character_in_a_short_file_is_read(table, encoding):
    for letter in "éøñüßÅŠœ€–°µ":
        text = f"year,note\n1997,a{letter}b\n"
        assert table(text.encode(encoding), lambda each: each.sheet.text("note")) == [f"a{letter}b"]


@pytest.mark.parametrize(
    "content",
    [
        "year,cpue,cpue_cv\n2000,NA,\n2001,4,0.25\n2002,-,-\n2003,,\n2004,8,0.5\n",
        "year,cpue,CPUE SE\n2004,8,4\n2001,4,1\n",
        "year,series,value,se\n2001,cpue,4,1\n2004,cpue,8,4\n2001,survey,3,\n",
        "year,series,value\n2001,cpue,4\n2004,cpue_se,4\n2004,cpue,8\n2001,cpue_se,1\n",
    ],
)
def test_gaps_standard_errors_and_long_form(table, content):
    assert table(content, cpue) == [[2001, 2004], [4, 8], [0.25, 0.5]]


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [
        ('year,trawl\n1997,900\n1998,"1,234"\n', 1234, 1.234),
        ("year;trawl\n1997;900\n1998;1.234\n", 1.234, 1234),
        ("year\ttrawl\n1997\t900\n1998\t1.234\n", 1.234, 1234),
        ([["year", "trawl"], [1997, 900], [1998, "1.234"]], 1.234, 1234),
    ],
)
def test_an_ambiguous_number_is_settled_by_the_model(table, content, point, comma):
    with pytest.raises(InputError, match="row 3, column 'trawl': .* could be .*decimal_mark"):
        table(content, catches)
    assert [table(content, catches, mark)[1998] for mark in ".,"] == [point, comma]


@pytest.mark.parametrize(
    ("content", "how", "message"),
    [
        (CLEAN + "1998,5\n", catches, "row 5: the year 1998 is already in row 3"),
        (CLEAN + "2001,5\n", catches, "row 5: a gap in the catches, with no row for 2000"),
        (CLEAN + "2000,-5\n", catches, "row 5, column 'trawl': -5 is negative"),
        (CLEAN + "2000,inf\n", catches, "row 5, column 'trawl': expected a number"),
        (CLEAN + "2000,1,234\n", catches, "row 5: a number stands under no column name"),
        (CLEAN + "1999/00,NA\n", catches, "row 5, column 'trawl': no catch is given"),
        ("year,trawl\n1996/97,5oo\n1997/98,5\n", catches, "row 2, column 'trawl': expected a num"),
        (CLEAN + "2000 (not yet final),5,ask\n", catches, "row 5, column 'year': expected a year"),
        ('year,trawl,note\n1997,9,"about\n1998,5,\n1999,4,', catches, "quotation mark"),
        (CLEAN + "20,5\n", catches, "the limit is 1000 years"),
        ("year,trawl,Trawl\n1997,1,2\n", catches, "the column 'trawl' appears twice"),
        ("year,trawl\n", catches, "no rows of numbers"),
        ("", catches, "expected a header row"),
        (b"PK\x03\x04\x00\x00\x81", catches, "not a text file"),
        ("year,cpue\n2000,0\n", cpue, "row 2, column 'cpue': cannot be zero"),
        ("year,cpue\n2000,-99\n", cpue, "-99 is negative; for no observation, leave the cell"),
        ("year,cpue,cpue_cv\n2000,5,20\n", cpue, "row 2, column 'cpue_cv': a CV of 20"),
        ("year,cpue,b\n2000,950,3\n2001,1,234,\n", cpue, "row 3: 4 cells .* '1,234'"),
        (
            "year,series,value\n1,cpue,1\n2,cpue,1\n3,cpeu,1\n4,cpue,1\n",
            cpue,
            "row 4, column 'series': 'cpeu' .* did you mean 'cpue'",
        ),
        ("year,1,2\n2000,.5,.4\n", YearlyTable.proportions, "row 2: the proportions add up to 0.9"),
    ],
)
def test_a_fault_is_named_with_its_place(table, content, how, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        table(content, how)


def test_an_empty_length_class_is_kept(table):
    found = table("year,10,20,30,40+\n2000,,.4,,.6\n", YearlyTable.proportions)
    assert (found.classes.tolist(), found.values.tolist()) == ([20, 30, 40], [[0.4, 0, 0.6]])


def test_a_file_past_the_limit_is_refused(table):
    with pytest.raises(InputError, match="larger than the limit of 10 MB"):
        table(b"1" * (bounds.MOST_YEARLY_TABLE_BYTES + 1), catches)


def test_biology_is_matched_by_age(write_stock):
    rows = "Age;Mature\n6+;1\n" + "".join(f"{age};0,{age}\n" for age in range(6))
    model = load_stock(write_stock(TABLE, {"biology.csv": rows})).model()
    assert model.at_age["mature"].tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 1]
    with pytest.raises(InputError, match="biology.csv: no row for age 3"):
        load_stock(write_stock(TABLE, {"biology.csv": rows.replace("3;0,3\n", "")})).model()


@pytest.mark.parametrize("steepness", [0.7, 0.1])
def test_all_faults_come_in_one_pass(write_stock, capsys, steepness):
    files = {
        "catch.csv": "year,trawl\n1990,5\n1990,5\n1992,-1\n",
        "indices.csv": "year,cpue,survey\n1990,0,-99\n",
        "ages.csv": "year,1,2\n1990,0.4,0.8\n",
    }
    folder = write_stock(f"recruitment.steepness = {steepness}\n{AGES}", files)
    assert main(["check", str(folder)]) == 2
    lines = capsys.readouterr().err.splitlines()
    expected = ["already in row", "a gap", "-1 is neg", "cannot be zero", "-99", "add up to 1.2"]
    expected += ["recruitment.steepness: expected a value above 0.2"] * (steepness < 0.2)
    assert [sum(each in line for line in lines) for each in expected] == [1] * len(lines)


@pytest.mark.parametrize(("unit", "tonnes"), [("kg", 0.3), ("t", 300), ("kt", 300_000)])
def test_catches_are_turned_into_tonnes(write_stock, unit, tonnes):
    model = load_stock(write_stock(f'history.catch_unit = "{unit}"')).model()
    assert np.isclose(model.catch["trawl"][0], tonnes)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ("", ""),
        ('biology.weight_unit = "t"', "is weight_unit right?"),
        ("biology.growth.l_infinity = 1e300", "is weight_unit right?"),
        ('history.catch_unit = "kt"', "far above K"),
        ('history.catch_unit = "kg"', "tiny beside K"),
        ("recruitment.unfished_biomass = { lognormal = [10, 0.5] }", "far above K"),
    ],
)
def test_slips_of_units_are_warned_of(write_stock, changes, warning):
    found = " ".join(unit_warnings(load_stock(write_stock(changes)).model()))
    assert warning in found and bool(found) == bool(warning)
