"""Rewrites the tables of docs/validation.md."""

import argparse
import re
import sys
from pathlib import Path
from typing import Any

from validation import (
    monkfish,
    namibian_hake_2001,
    namibian_hake_2012,
    orange_roughy_1998,
    orange_roughy_2005,
    outside,
    south_african_hake,
)
from validation.published import Rows

PAGE = Path(__file__).parent.parent / "docs" / "validation.md"
STUDIES = {
    "Monkfish": monkfish,
    "Namibian hake, 2001": namibian_hake_2001,
    "South African hake": south_african_hake,
    "Namibian hake, 2012": namibian_hake_2012,
    "Orange roughy, 2005": orange_roughy_2005,
    "Orange roughy, 1998": orange_roughy_1998,
}
TABLES: dict[str, Any] = {
    name: table for each in STUDIES.values() for name, table in each.TABLES.items()
}


def conclusions() -> Rows:
    found = ((study, one) for study, module in STUDIES.items() for one in module.conclusions())
    rows = [[study, each.claim, each.ours, each.verdict] for study, each in found]
    return [["study", "its conclusion", "our figure", "verdict"], *rows]


TABLES["conclusions"] = conclusions


def show(name: str, cells: Rows, write: bool = True) -> None:
    """Print a table, and put it between its two markers in the page."""
    header, *rows = ["| " + " | ".join(row) + " |" for row in cells]
    table = "\n".join([header, "|---" * len(cells[0]) + "|", *rows])
    print(name, table, sep="\n", flush=True)
    if write:
        marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        text, found = marked.subn(rf"\g<1>{table}\n\g<2>", PAGE.read_text(encoding="utf-8"))
        if found != 1:
            sys.exit(f"{PAGE} should have one marker for {name}")
        PAGE.write_text(text, encoding="utf-8")


def compare_outside(folder: Path, names: list[str], quick: bool) -> None:
    answers = folder / "answers" if (folder / "answers").is_dir() else folder
    comparisons, failed = outside.QUICK | outside.SLOW, []
    for name in names or (outside.QUICK if quick else comparisons):
        rows = comparisons[name](answers)
        show(name, outside.as_table(rows), write=not quick)
        failed += [f"{name}: {row[0]}" for row in rows if not outside.agrees(row)]
    if failed:
        sys.exit("beyond the gap allowed:\n" + "\n".join(failed))


def main() -> None:
    parser = argparse.ArgumentParser("python -m validation", description=__doc__)
    parser.add_argument("names", nargs="*", help="a folder of outside answers, if any; then tables")
    parser.add_argument("--quick", action="store_true", help="with a folder: check, do not write")
    options = parser.parse_args()
    names = options.names
    folder = Path(names.pop(0)) if names and Path(names[0]).is_dir() else None
    known = outside.QUICK | outside.SLOW if folder else TABLES
    if unknown := [name for name in names if name not in known]:
        parser.error(f"'{unknown[0]}' is neither a folder nor one of: {', '.join(known)}")
    if folder:
        compare_outside(folder, names, options.quick)
    elif options.quick:
        parser.error("--quick needs a folder")
    else:
        for name in names or TABLES:
            show(name, TABLES[name]())


if __name__ == "__main__":
    main()
