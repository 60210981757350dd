"""Passages of tables and sentences as plain text, within 100 columns."""

import textwrap
from collections.abc import Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mse.reporting.text.wording import Passage

WIDTH, CELL_WIDTH, GAP = 100, 28, 2
RULED = box.Box("    \n" * 4 + "----\n" + "    \n" * 3, ascii=True)  # hyphens between sections


def as_text(passages: list[Passage], title: str = "") -> str:
    """Each passage's heading, table and notes, with an empty line between passages."""
    passages = [Passage(title), *passages] if title else passages
    return "\n\n".join("\n".join(block_lines(passage)) for passage in passages)


def block_lines(passage: Passage) -> Iterator[str]:
    yield from textwrap.wrap(passage.heading, WIDTH)
    if passage.rows:
        yield from table_lines(passage.rows, passage.label_width)
    for note in passage.notes:
        yield from textwrap.wrap(
            note, WIDTH, initial_indent="  " if passage.rows else "- ", subsequent_indent="  "
        )


def wrapped(cell: str, width: int) -> Text:
    """A cell broken into lines. As `Text`, nothing in it is taken for markup."""
    return Text("\n".join(textwrap.fill(part, width) for part in cell.split("\n")))


def table_lines(rows: list[list[str]], label_width: int) -> Iterator[str]:
    """A table whose first row is its header. Columns that do not fit go on in another below."""
    widest = max(len(word) for row in rows for word in ["", *row[0].split()])
    limits = [max(label_width, min(widest, 46))] + [CELL_WIDTH] * (len(rows[0]) - 1)
    cells = [list(map(wrapped, row, limits)) for row in rows]
    widths = [
        max(cell_len(line) for cell in column for line in cell.plain.split("\n"))
        for column in zip(*cells, strict=True)
    ]
    groups = [[0]]
    for column in range(1, len(widths)):
        if sum(widths[each] + GAP for each in groups[-1]) + widths[column] > WIDTH:
            groups.append([0])
        groups[-1].append(column)
    for group in groups:
        table = Table.grid(padding=(0, GAP - 1, 0, 0), collapse_padding=False)
        table.box = RULED
        for place in group:
            table.add_column(justify="right" if place else "left")
        for row in cells:
            table.add_row(*(row[each] for each in group), end_section=row is cells[0])
        drawn = Console(width=WIDTH, legacy_windows=False).render_lines(table, pad=False)
        lines = ["".join(part.text for part in line).rstrip() for line in drawn]
        yield from ["-" * max(map(cell_len, lines)), *lines]
