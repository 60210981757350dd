"""Blocks of tables and sentences as plain text, within 100 columns."""

import textwrap
from collections.abc import Iterator
from itertools import zip_longest

from mse.reporting.text.wording import Block

WIDTH, LABEL_WIDTH, CELL_WIDTH, GAP = 100, 24, 28, 2


def as_text(blocks: list[Block], title: str = "") -> str:
    blocks = [Block(title), *blocks] if title else blocks
    return "\n\n".join("\n".join(block_lines(block)) for block in blocks)


def block_lines(block: Block) -> Iterator[str]:
    yield from textwrap.wrap(block.heading, WIDTH)
    if block.rows:
        yield from table_lines(block.rows)
    for note in block.notes:
        yield from textwrap.wrap(
            note, WIDTH, initial_indent="  " if block.rows else "- ", subsequent_indent="  "
        )


def wrapped(cell: str, width: int) -> list[str]:
    return [line for part in cell.split("\n") for line in textwrap.wrap(part, width)] or [""]


def table_lines(rows: list[list[str]]) -> Iterator[str]:
    """Columns that do not fit go on in another table below."""
    widest = max(len(word) for row in rows for word in ["", *row[0].split()])
    cells = [
        [
            wrapped(row[0], max(LABEL_WIDTH, min(widest, 46))),
            *(wrapped(cell, CELL_WIDTH) for cell in row[1:]),
        ]
        for row in rows
    ]
    widths = [
        max(len(line) for cell in column for line in cell) for column in zip(*cells, strict=True)
    ]
    groups: list[list[int]] = [[0]]
    for column in range(1, len(widths)):
        if sum(widths[each] + GAP for each in groups[-1]) + widths[column] > WIDTH:
            groups.append([0])
        groups[-1].append(column)
    for group in groups:
        rule = "-" * (sum(widths[each] + GAP for each in group) - GAP)
        yield rule
        for number, row in enumerate(cells):
            for label, *others in zip_longest(*(row[each] for each in group), fillvalue=""):
                padded = (
                    text.rjust(widths[each]) for text, each in zip(others, group[1:], strict=True)
                )
                yield (" " * GAP).join([label.ljust(widths[0]), *padded]).rstrip()
            if number == 0:
                yield rule
