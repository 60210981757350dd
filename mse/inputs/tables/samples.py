"""The table of one sample of ages or lengths, read as its keys say."""

from dataclasses import replace

import numpy as np

from mse.errors import InputError
from mse.inputs.schema.data_keys import Composition
from mse.inputs.tables import outliers
from mse.inputs.tables.table_reports import Remark
from mse.inputs.tables.yearly import CLASS, LENGTH_CLASS, Proportions, Series, YearlyTable

MEAN_LENGTH = "mean_length"


def read_mean_lengths(table: YearlyTable) -> Series:
    """The column `mean_length`, or the table's only column of numbers."""
    names = table.names()
    name = names[0] if len(names) == 1 and MEAN_LENGTH not in table.places else MEAN_LENGTH
    if name in names and not any(word in name for word in ("len", "size", "cm", "mm")):
        cure = f"if it is so, name it {MEAN_LENGTH}"
        table.sheet.remarks.append(
            Remark(f"the column '{name}' is read as mean lengths", cure=cure)
        )
    values = table.column(name, zero="a mean length cannot be zero; for none, leave the cell empty")
    rows = table.rows_by_year(values)
    table.odd_values += outliers.question_by_year(table.sheet, name, rows, values, is_catch=False)
    return Series(table.years[rows], values[rows], np.full(len(rows), np.nan))


def read_classes(table: YearlyTable, keys: Composition) -> Proportions:
    """Proportions at age, or by the lower edges of length classes."""
    source = table.sheet.source
    if MEAN_LENGTH in table.places:
        raise InputError(
            f"{source}: the column '{MEAN_LENGTH}' needs classes = \"mean_length\" in the sample's"
            " keys; a table of classes cannot have it"
        )
    sample = table.proportions(
        keys.sample_size, LENGTH_CLASS if keys.classes == "length" else CLASS
    )
    are_ranges = any(it and it["upper"] for it in map(LENGTH_CLASS.fullmatch, table.names()))
    if are_ranges and keys.midpoints:
        raise InputError(f"{source}: its classes are named by their ranges; remove `midpoints`")
    widths = np.diff(sample.classes)
    is_even = np.allclose(widths, widths[0], rtol=1e-3)
    if keys.midpoints:
        if not is_even or sample.classes[0] < 0.499 * widths[0]:
            raise InputError(
                f"{source}: expected midpoints that are evenly spaced, from half a class or more;"
                " name other classes by their lower edges, without `midpoints`"
            )
        return replace(sample, classes=np.round(sample.classes - widths[0] / 2, 6).clip(0))
    is_half_way = np.isclose(sample.classes[0] / widths[0] % 1, 0.5) and sample.classes[0] % 1
    if keys.classes == "length" and is_even and is_half_way and not are_ranges:
        text = f"the classes, such as {sample.classes[0]:g}, are read as lower edges"
        cure = "if they are the middles, set midpoints = true; if not, midpoints = false"
        if "midpoints" not in keys.model_fields_set:
            table.sheet.remarks.append(Remark(text, cure=cure))
    return sample
