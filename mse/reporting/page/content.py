"""What a page holds, as the JSON that its scripts read.

A page is sections of parts. A part with a `model` or a `stock` is shown only when that is chosen.
"""

import dataclasses
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mse.reporting.figures.charts import Chart, HeatMap
from mse.reporting.text.wording import Passage

Json = dict[str, Any]
DIGITS = 5  # of the largest number in a mark
ARRAYS = {"x", "y", "low", "high", "size", "values"}


def rounded(values: Any) -> Any:
    """Numbers to the precision that a chart can use, with None for any that is not finite."""
    array = np.asarray(values, float)
    known = np.isfinite(array)
    largest = np.abs(array).max(where=known, initial=0)
    places = max(DIGITS - math.ceil(math.log10(largest or 1)), 0)
    array = array.round(min(places, 300))
    return (array if known.all() else np.where(known, array, np.array(None))).tolist()


def finite(values: Iterable[float]) -> list[float | None]:
    return [float(each) if math.isfinite(each) else None for each in values]


def plain(value: Any) -> Any:
    """A chart, or any piece of one, as JSON. Each has its class's name as its `type`."""
    if not dataclasses.is_dataclass(value):
        return list(map(plain, value)) if isinstance(value, list | tuple) else value
    found: Json = {"type": type(value).__name__}
    for name, each in vars(value).items():
        if each is None or isinstance(each, str | bool):
            found |= {} if each in (None, "") else {name: each}
        elif name == "violin":
            found[name] = [rounded(each[0]), np.round(each[1], 2).tolist()]
        elif isinstance(each, float):
            found[name] = float(f"{each:.6g}") if math.isfinite(each) else None
        elif name in ARRAYS and not dataclasses.is_dataclass(each):
            found[name] = rounded(each)
        else:
            found[name] = plain(each)
    return found


def chart_part(name: str, chart: Chart, **when: str) -> list[Json]:
    """The part, or none if the chart is empty."""
    return [{"id": name, **plain(chart), **when}] if chart.panels else []


def table_part(name: str, passage: Passage, owners: Sequence[str] = (), **more: object) -> Json:
    """A table, whose columns can each belong to an owner."""
    header, *rows = passage.rows
    texts = [row[1:] for row in rows]
    table = HeatMap(passage.heading, [row[0] for row in rows], header[1:], owners, texts, [])
    return {"id": name, **plain(table), "type": "Table", "notes": passage.notes, **more}


def terms_part(title: str, pairs: Iterable[tuple[str, object]], **more: object) -> Json:
    terms = [[term, str(meaning)] for term, meaning in pairs]
    return {"id": title, "type": "Terms", "title": title, "terms": terms, **more}


def text_part(name: str, text: str, **more: object) -> Json:
    return {"id": name, "type": "Paragraph", "text": text, **more}


def drawn_part(kind: str) -> Json:
    """One that the page makes from a run's figures."""
    return {"id": kind, "type": kind}


def as_text(content: object) -> str:
    """JSON that is safe inside a script element."""
    return json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
