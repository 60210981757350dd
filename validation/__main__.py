import re
import sys
from pathlib import Path
from typing import Any

from validation import assessments, closed_loops, data_poor, refits

PAGE = Path(__file__).parent.parent / "docs" / "validation.md"
TABLES: dict[str, Any] = {
    **assessments.TABLES,
    **closed_loops.TABLES,
    **data_poor.TABLES,
    "refits": refits.table,
}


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
