"""Every row and column of a table is used, refused or named."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlsxwriter

from mse.errors import InputError, Problems
from mse.inputs.checks.doubts import model_doubts
from mse.inputs.stock import load_stock
from mse.inputs.tables.yearly import YearlyTable
from tests.conftest import CATCH, INDICES

HEAD = "year,cpue,survey\n2000,10,\n2001,11,900\n2002,12,950\n"
ALIGNED = "year  cpue  survey\n2000  10\n2001  11    900\n2002  12    950\n"
BIOLOGY = 'biology.table = "biology.csv"\nbiology.weight = { column = "weight" }\n'
WEIGHTS = "age,weight\n0,0.002\n1,0.1\n2,0.4\n3,0.8\n4,1.1\n5,1.4\n6,1.6\n"
DRAWS = 'recruitment.unfished_biomass = { draws = "k.csv" }'
DRAWN = "draw,value\n1,9000\n2,10000\n3,11000\n"


def read(path):
    """The last value of each series, and the table's report."""
    problems = Problems()
    table = YearlyTable(path, problems)
    series = [table.series(name) for name in ("cpue", "survey")]
    problems.raise_any()
    return [(each.years[-1], each.values[-1]) for each in series], table.report(takes_errors=True)


@pytest.fixture
def read_text(tmp_path):
    def write_and_read(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return read(tmp_path / "t.csv")

    return write_and_read


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "2003,990\n",
        HEAD + "2003,13,990,0.2*\n",
        (HEAD + "2003,990\n").replace(",", ";"),
        (HEAD + "2003,990\n").replace(",", "\t"),
        (HEAD + "2003,990\n").replace("\n", ",\n"),
        HEAD.replace("\n", ",\n").replace("survey,", "survey,note") + "2003,990,\n",
        ALIGNED + "2003        990\n",
        "year cpue survey\n2000 10 800\n2001 11 900\n2002 12 950\n2003  990\n",
    ],
)
def test_a_row_with_the_wrong_number_of_cells_is_refused(read_text, text):
    with pytest.raises(InputError, match=r"^[^\n]*t.csv, row 5: \d cells[^\n]*$"):
        read_text(text)


@pytest.mark.parametrize(
    "text",
    [
        ALIGNED + "2003  13\n2004\n",
        "year,cpue,survey\n1998,9\n1999,9\n2000,10\n2002,12,950\n2003,13\n",
        HEAD + "2003,13,\n2004\n",
        "year,cpue,survey,\n2000,10,,\n2002,12,950,\n2003,13,,\n",
    ],
)
def test_rows_that_only_leave_off_empty_cells_are_read(read_text, text):
    last, report = read_text(text)
    assert (last, report.doubts) == ([(2003, 13), (2002, 950)], [])


@pytest.mark.parametrize(
    "row",
    [
        "2003*,,990*",
        "2003*,13,990",
        "*2003,13*,",
        "(2003),(13),(990)",
        "2003a,13a,",
        "2003¹,13¹,",
        "2003 (prov.),13 (prov.),",
        "2003 not yet final,~13,",
        "2003*,,",
        "#REF!,13,990",
    ],
)
@pytest.mark.parametrize("line", [2, 5])
def test_a_footnoted_first_or_last_row_is_refused(read_text, row, line):
    lines = HEAD.splitlines()
    lines.insert(line - 1, row)
    with pytest.raises(InputError, match=f"row {line}, column 'year': expected a year"):
        read_text("\n".join(lines))


def test_skipped_rows_are_listed_and_those_with_numbers_are_doubts(read_text):
    body = HEAD.replace("survey\n", "survey\n,kg/h,1000 t\n# 1999,9,800\n")
    last, report = read_text(f"Indices, 2020\n{body}Mean,11,925\n* 2002 is provisional\n")
    assert last == [(2002, 12), (2002, 950)]
    assert [each.partition("t.csv, ")[2] for each in report.notes] == [
        "row 1: skipped as a title: 'Indices, 2020'",
        "row 3: skipped as units: 'kg/h, 1000 t'",
        "row 9: skipped as a note: '* 2002 is provisional'",
    ]
    assert [each.partition("t.csv, ")[2] for each in report.doubts] == [
        "row 4: skipped as a comment, though it holds numbers: '# 1999, 9, 800'",
        "row 8: skipped as a total, though it holds numbers: 'Mean, 11, 925'",
    ]


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("1999,9,800\n" + HEAD, "row 1: skipped as a title, though it holds numbers"),
        (HEAD + "latest,,990*\n", "row 5: skipped as a note, though it holds numbers"),
        ("year,cpue,survey\n2001,11,900\n2002,12,950\n2003,990\n", "row 4: 2 cells"),
        ("year cpue survey\n2001 11 900\n2002 12 950\n2003 990\n", "row 4: 2 cells"),
        (HEAD + "2003,,913,\n", "row 5: 4 cells, where other rows have 3"),
        ((HEAD + "2003,13,990,0.2*\n").replace(",", ";"), "row 5: column 4 has no name"),
        ("year,cpue,survey,survey_cv\n2001,11,900,0.2\n2002,12,,0.2\n", "no value in 2002"),
        ("year,series,value\n1,cpue,1\n1,survey,2\n1,seals,3\n", "the series 'seals' is not read"),
        ("year,series,value,sd\n1,cpue,1,\n1,survey,2,1\n", "the column 'sd' is not read"),
    ],
)
def test_what_may_have_been_misread_is_a_doubt(read_text, text, doubt):
    assert [doubt in each for each in read_text(text)[1].doubts] == [True]


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("survey.cv", "survey_cv"),
        ("CV survey", "survey_cv"),
        ("Survey (C.V.)", "survey_cv"),
        ("survy_cv", "survey_cv"),
        ("survey_sd", "survey_se"),
        ("cv", "<series>_cv"),
    ],
)
def test_an_unread_column_of_errors_is_named_with_a_guess(write_stock, name, meant):
    folder = write_stock(files={"indices.csv": INDICES.replace("survey_cv", name)})
    (doubt,) = model_doubts(load_stock(folder).model())
    assert doubt.endswith(f"is not read; did you mean '{meant}'?")


def with_column(text, name, value):
    header, *rows = text.splitlines()
    return "\n".join([f"{header},{name}", *(f"{row},{value}" for row in rows)])


@pytest.mark.parametrize(
    ("keys", "files", "doubt"),
    [
        ("", {"indices.csv": with_column(INDICES, "seals", 3)}, "'seals' is not read"),
        ("", {"catch.csv": with_column(CATCH, "trawl_cv", 0.1)}, "'trawl_cv' is not read"),
        ("", {"catch.csv": with_column(CATCH, "line", "50*")}, "'line' is not read"),
        ('history.tacs = "t.csv"', {"t.csv": "year,tac,extra\n2009,1000,50"}, "'extra' is not"),
        (BIOLOGY, {"biology.csv": with_column(WEIGHTS, "maturity", 1)}, "'maturity' is not read"),
        (BIOLOGY, {"biology.csv": WEIGHTS + "7,1.7\n"}, "row 9: age 7 is not read"),
        ('biology.table = "biology.csv"', {}, "biology.csv: the table is not read"),
        (DRAWS, {"k.csv": with_column(DRAWN, "weight", 2)}, "'weight' is not read"),
        (DRAWS, {"k.csv": DRAWN + "median,10000\n"}, "row 5: 'median' is read as a draw"),
        (DRAWS, {"k.csv": DRAWN + "4,12000000\n"}, "row 5: 12,000,000 is far outside"),
        ("", {"indices.csv": INDICES.replace("2009,6.6", "2009,66.0")}, "row 11: 66 is far"),
        ("", {"indices.csv": INDICES.replace("6900", "6.9")}, "row 6: 6.9 is far outside"),
        ("", {"catch.csv": CATCH.replace("2000,700", "2000,7000")}, "row 12: 7,000 is far"),
        ("", {"catch.csv": CATCH.replace("2000,700", "2000,0.7")}, "row 12: 0.7 is far"),
        (BIOLOGY, {"biology.csv": WEIGHTS.replace("0.8", "80")}, "row 5: 80 is far outside"),
    ],
)
def test_each_table_of_a_model_is_reported(write_stock, keys, files, doubt):
    model = load_stock(write_stock(keys, files)).model()
    assert [doubt in each for each in model_doubts(model)] == [True]


def test_a_run_of_years_in_other_units_is_questioned(write_stock):
    text = INDICES.replace("5500", "5.5").replace("5600", "5.6")
    doubts = model_doubts(load_stock(write_stock(files={"indices.csv": text})).model())
    assert [each.partition(", row ")[2][:7] for each in doubts] == ["10: 5.5", "11: 5.6"]


@pytest.mark.parametrize(
    ("keys", "files"),
    [
        ('history.ignore_columns = ["Seals"]', {"indices.csv": with_column(INDICES, "seals", 3)}),
        (
            'variants.other.indices.cpue.column = "seals"',
            {"indices.csv": with_column(INDICES, "seals", 3)},
        ),
        (BIOLOGY + "variants.older.biology.plus_group = 7", {"biology.csv": WEIGHTS + "7,1.7\n"}),
        ("", {"indices.csv": with_column(INDICES, "vessel", "Nansen")}),
        ("", {"catch.csv": CATCH.replace("1990,300", "1990,0.1").replace("2000,700", "2000,30")}),
    ],
)
def test_what_is_meant_is_no_doubt(write_stock, keys, files):
    assert model_doubts(load_stock(write_stock(keys, files)).model()) == []


def test_the_mean_under_a_file_of_draws_is_not_a_draw(write_stock):
    model = load_stock(write_stock(DRAWS, {"k.csv": DRAWN + "Mean,10000\n"})).model()
    assert model.drawn["k.csv"].tolist() == [9000, 10000, 11000]


def test_an_assessment_is_questioned_against_the_same_age_in_other_years(tmp_path):
    rows = [
        f"{year},{age},{1000 / age},0.2,{100 if (year, age) == (2002, 1) else age},1,0.3,ICES"
        for year in range(2000, 2005)
        for age in (1, 2)
    ]
    header = "year,age,numbers,natural_mortality,weight,maturity,fishing_mortality,source"
    (tmp_path / "stock.csv").write_text("\n".join([header, *rows]))
    (tmp_path / "catch.csv").write_text("year,trawl\n2003,5\n2004,5\n")
    (tmp_path / "model.toml").write_text(
        'history.catch = "catch.csv"\nfleets.trawl = {}\nrecruitment = {}\n'
        'assessment = { stock = "stock.csv", biology_years = [2003, 2004], state_cv = 0 }'
    )
    report = load_stock(tmp_path).model().reports["assessment.stock"]
    assert [
        "row 6: 100 is far outside the scale of 'weight'" in each for each in report.doubts
    ] == [True]
    assert ["the column 'source' is not read" in each for each in report.notes] == [True]


ROWS = [["year", "cpue", "survey"], [2001, 11, 900], [2002, 12, 950]]


def workbook(path, last_cell, other_sheet=()):
    book = openpyxl.Workbook()
    for row in [*ROWS, [2003, 13, last_cell]]:
        book.active.append(row)
    book.create_sheet("Older").append(other_sheet)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("#DIV/0!", "found '#DIV/0!'"), ("#REF!", "found '#REF!'"), ("=C3*2", "no stored value")],
)
def test_a_cell_that_failed_to_calculate_is_refused(tmp_path, cell, cause):
    with pytest.raises(InputError, match=f"row 4, column 'survey': .*{cause}"):
        read(workbook(tmp_path / "t.xlsx", cell))


def test_not_available_is_no_observation_and_other_sheets_are_named(tmp_path):
    last, report = read(workbook(tmp_path / "t.xlsx", "#N/A", [1999, 9, 800]))
    assert last == [(2003, 13), (2002, 950)]
    assert ["the sheet 'Older' is not read" in each for each in report.doubts] == [True]


@pytest.mark.parametrize(("stored", "doubts"), [(1900, 0), (0, 1)])
def test_a_formula_gives_its_stored_value(tmp_path, stored, doubts):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        for line, row in enumerate([*ROWS, [2003, 13]]):
            sheet.write_row(line, 0, row)
        sheet.write_formula("C4", "=C3*2", value=stored)
    last, report = read(tmp_path / "t.xlsx")
    assert (last[1], len(report.doubts)) == ((2003, stored), doubts)


def test_an_error_in_an_xls_workbook_is_refused():
    """The file holds ROWS, and then 2003, 13 and #DIV/0!."""
    with pytest.raises(InputError, match="row 4, column 'survey': .*found '#DIV/0!'"):
        read(Path(__file__).with_name("error_cell.xls"))


def test_an_error_in_an_ods_workbook_is_refused(tmp_path):
    def cell(text, attributes='office:value-type="string"'):
        return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"

    error = 'office:value-type="string" office:string-value="" calcext:value-type="error"'
    rows = ["".join(map(cell, row)) for row in ROWS]
    rows.append(cell(2003) + "<table:table-cell/>" + cell("#DIV/0!", error))
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces} xmlns:calcext="urn:org:documentfoundation:names:'
            'experimental:calc:xmlns:calcext:1.0"><office:body><office:spreadsheet>'
            '<table:table table:name="A"><table:table-row table:number-rows-repeated="2">'
            "<table:table-cell/></table:table-row>"
            + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
            + "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    with pytest.raises(InputError, match="row 6, column 'survey': .*found '#DIV/0!'"):
        read(tmp_path / "t.ods")


def test_a_noisy_series_raises_no_alarm(read_text):
    values = np.random.default_rng(1).lognormal(0, 1.2, (200, 2))
    rows = "".join(f"{1800 + at},{a:.5f},{b:.5f}\n" for at, (a, b) in enumerate(values))
    assert read_text("year,cpue,survey\n" + rows)[1].doubts == []


@pytest.mark.parametrize(("divisor", "doubts"), [(1000, 5), (100_000, 0)])
def test_early_catches_in_kilotonnes_differ_from_negligible_ones(write_stock, divisor, doubts):
    rows = [f"{year},{700 / divisor if year < 1995 else 700}" for year in range(1990, 2010)]
    model = load_stock(write_stock(files={"catch.csv": "\n".join(["year,trawl", *rows])})).model()
    assert len(model_doubts(model)) == doubts
