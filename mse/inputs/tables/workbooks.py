"""The cells of a workbook's sheets, with those that failed to calculate.

calamine reads every format, but gives an error cell, or a formula that was never calculated, as an
empty one. That would pass for "no observation", so such cells are looked for separately.
"""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

from mse.errors import InputError
from mse.inputs.tables.cells import UNCALCULATED
from mse.inputs.tables.table_reports import Remark

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
ODS_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
CALC_VALUE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"

Rows = list[list[object]]
FailedCell = tuple[str, int, int, str]  # sheet, row and column from 0, and what it shows


def read_workbook(path: Path) -> tuple[dict[str, Rows], list[Remark]]:
    """Each sheet's rows by its name, and any doubts about the whole workbook."""
    from python_calamine import CalamineError, CalamineWorkbook

    sheets: dict[str, Rows] = {}
    try:
        with CalamineWorkbook.from_path(str(path)) as book:
            for name in book.sheet_names:
                rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                sheets[name] = [list(row) for row in rows]
    except (CalamineError, OSError) as error:
        raise InputError(f"{path}: not a readable workbook: {error}") from None
    remarks: list[Remark] = []
    try:
        failed = list(failed_cells(path, list(sheets), remarks))
    except Exception as error:  # These readers are stricter than calamine, and fail in many ways.
        failed = []
        text = f"could not be searched for error cells, which would read as empty ({error})"
        remarks.append(Remark(text, cure="save it again as xlsx or CSV"))
    for name, row, column, shown in failed:
        cells = sheets[name]
        cells.extend([] for _ in range(row + 1 - len(cells)))
        cells[row].extend([""] * (column + 1 - len(cells[row])))
        cells[row][column] = shown
    return sheets, remarks


def failed_cells(path: Path, sheets: list[str], remarks: list[Remark]) -> Iterator[FailedCell]:
    if path.suffix.lower() == ".xls":
        return failed_in_xls(path)
    if path.suffix.lower() == ".ods":
        return failed_in_ods(path)
    return failed_in_xlsx(path, sheets, remarks)


def failed_in_xlsx(path: Path, sheets: list[str], remarks: list[Remark]) -> Iterator[FailedCell]:
    import openpyxl

    results = set()
    with (
        warnings.catch_warnings(action="ignore"),  # of styles and extensions that it would drop
        closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as stored,
        closing(openpyxl.load_workbook(path, read_only=True)) as typed,
    ):
        if stored.sheetnames != sheets:
            raise ValueError("its sheets are in an unusual format")
        for values, formulas in zip(stored.worksheets, typed.worksheets, strict=True):
            # Some programs write a wrong size, which would hide the cells beyond it.
            values.reset_dimensions()
            formulas.reset_dimensions()
            for value_row, formula_row in zip(values.rows, formulas.rows, strict=True):
                for cell, formula in zip(value_row, formula_row, strict=True):
                    if cell.data_type == "e":
                        yield values.title, cell.row - 1, cell.column - 1, cell.value or "#VALUE!"
                    if formula.data_type == "f":
                        results.add(cell.value)
                        # A formula whose result is empty text has the type "str".
                        if cell.value is None and cell.data_type == "n":
                            yield values.title, cell.row - 1, cell.column - 1, UNCALCULATED
    if results == {0}:
        text = "every formula's stored value is 0, as when a program wrote them uncalculated"
        remarks.append(Remark(text, cure="recalculate the workbook, and save it"))


def failed_in_xls(path: Path) -> Iterator[FailedCell]:
    import xlrd

    with xlrd.open_workbook(path, logfile=io.StringIO()) as book:
        for sheet in book.sheets():
            for row, cells in enumerate(sheet.get_rows()):
                for column, cell in enumerate(cells):
                    if cell.ctype == xlrd.XL_CELL_ERROR:
                        yield sheet.name, row, column, xlrd.error_text_from_code[cell.value]


def failed_in_ods(path: Path) -> Iterator[FailedCell]:
    with zipfile.ZipFile(path) as archive:
        content = ElementTree.fromstring(archive.read("content.xml"))
    for sheet in content.iter(f"{ODS_TABLE}table"):
        name = sheet.get(f"{ODS_TABLE}name", "")
        for rows, cells in with_places(sheet.iter(f"{ODS_TABLE}table-row"), "rows"):
            for columns, cell in with_places(iter(cells), "columns"):
                if cell.get(CALC_VALUE_TYPE) == "error":
                    shown = "".join(cell.itertext()).strip() or "#VALUE!"
                elif cell.get(f"{ODS_TABLE}formula") and not (
                    cell.get(ODS_VALUE_TYPE) or len(cell)
                ):
                    shown = UNCALCULATED
                else:
                    continue
                yield from ((name, row, column, shown) for row in rows for column in columns)


def with_places(
    elements: Iterator[ElementTree.Element], kind: str
) -> Iterator[tuple[range, ElementTree.Element]]:
    """Each row or cell with the places that it fills: equal neighbours are stored once."""
    start = 0
    for element in elements:
        count = int(element.get(f"{ODS_TABLE}number-{kind}-repeated", 1))
        yield range(start, start + count), element
        start += count
