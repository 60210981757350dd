"""One offline HTML page: sections of charts and tables, with pickers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from mse.reporting.figures.charts import Chart, HeatMap, Intervals
from mse.reporting.figures.scales import scale_of
from mse.reporting.page import svg
from mse.reporting.text.wording import Passage, number
from mse.version import __version__

MOST_BYTES = 7_000_000  # of the parts that a picker switches between
MOST_COLUMNS = 10


@dataclass(frozen=True)
class Choice:
    """An entry of a picker."""

    name: str
    label: str
    description: str = ""
    colour: str = ""


@dataclass
class Section:
    heading: str
    parts: list[Markup] = field(default_factory=list)


def breakable(name: str) -> Markup:
    """Let a long name wrap after an underscore, or at a dot between words."""
    return Markup("<wbr>").join(re.split(r"(?<=_)|(?<=[a-z]\.)", name))


@cache
def environment() -> Environment:
    found = Environment(
        loader=PackageLoader("mse.reporting.page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.globals.update(svg=svg, scale_of=scale_of, number=number, zip=zip)
    found.filters["breakable"] = breakable
    found.tests["heat_map"] = lambda panel: isinstance(panel, HeatMap)
    found.tests["intervals"] = lambda panel: isinstance(panel, Intervals)
    return found


class Page:
    """A page being built. Its reader picks one of `models`, and any of `owners`."""

    def __init__(self, models: Sequence[Choice], owners: Sequence[Choice]) -> None:
        self.models, self.owners = models, owners
        self.names = [owner.name for owner in owners]
        self.parts: Any = environment().get_template("parts.html").make_module({"page": self})
        self.size = 0

    @property
    def full(self) -> bool:
        return self.size > MOST_BYTES

    def owned(self, owner: str | None) -> Markup:
        return Markup("" if owner is None else f' data-owner="{self.names.index(owner)}"')

    def chart(self, chart: Chart) -> Markup:
        return self.parts.chart(chart) if chart.panels else Markup()

    def table(self, passage: Passage) -> Markup:
        return self.parts.table(passage, [], [], False)

    def comparison(self, passage: Passage) -> Markup:
        """A table with a column for each owner; or, if they are many, a row."""
        if len(self.owners) <= MOST_COLUMNS:
            return self.parts.table(passage, [], self.owners, True)
        rows = [list(row) for row in zip(*passage.rows, strict=True)]
        return self.parts.table(replace(passage, rows=rows), self.owners, [], True)

    def for_model(self, model: str, parts: Iterable[Markup]) -> Markup:
        content = Markup().join(parts)
        self.size += len(content.encode())
        place = [each.name for each in self.models].index(model)
        return self.parts.for_model(place, self.models[place], content) if content else content

    def write(self, path: Path, sections: Iterable[Section], **words: str) -> None:
        """Write the page. `words` are its title, subtitle, and names for `model` and `owners`."""
        shown = [section for section in sections if any(section.parts)]
        template = environment().get_template("page.html")
        text = template.render(page=self, sections=shown, words=words, version=__version__)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
