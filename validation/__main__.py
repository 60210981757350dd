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


def main(names: list[str]) -> None:
    """Each table replaces what stands between its two markers in the page."""
    for name in names or TABLES:
        header, *rows = ["| " + " | ".join(row) + " |" for row in TABLES[name]()]
        table = "\n".join([header, "|---" * (header.count("|") - 1) + "|", *rows])
        marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        text, found = marked.subn(rf"\g<1>{table}\n\g<2>", PAGE.read_text(encoding="utf-8"))
        if found != 1:
            sys.exit(f"{PAGE} should have one marker for {name}")
        PAGE.write_text(text, encoding="utf-8")
        print(name, table, sep="\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
