"""Rewrites the reference tables of the manual from the code: python docs/reference.py"""

import json
import re
import typing
from pathlib import Path
from typing import Any

from pydantic_core import PydanticUndefined

from mse.inputs.schema.model_keys import ModelFile
from mse.inputs.schema.parameters import AgeForm, Distribution, LengthForm
from mse.inputs.schema.scenario_keys import ScenarioFile
from mse.inputs.toml_files import Section
from mse.results.variables import VARIABLES
from mse.workflow.swept_area.survey import SurveyFile

FOLDER = Path(__file__).parent


def inner_section(annotation: Any, suffix: str = "") -> tuple[type[Section], str] | None:
    """The table that a key holds, and how its heading ends."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return None if annotation in (Distribution, AgeForm, LengthForm) else (annotation, suffix)
    suffix += {dict: ".NAME", list: "[]"}.get(typing.get_origin(annotation), "")
    return next(
        filter(None, (inner_section(each, suffix) for each in typing.get_args(annotation))), None
    )


def choices(annotation: Any) -> list[str]:
    if typing.get_origin(annotation) is typing.Literal:
        return [f'`"{each}"`' for each in typing.get_args(annotation)]
    return [choice for each in typing.get_args(annotation) for choice in choices(each)]


def keys_table(section: type[Section], path: str = "", seen: dict[Any, str] | None = None) -> str:
    seen = {} if seen is None else seen
    rows, below = ["| key | default | meaning |", "|---|---|---|"], []
    section.model_rebuild()
    for key, field in section.model_fields.items():
        meaning = " ".join((field.description or "").split())
        if options := choices(field.annotation):
            meaning += f" Choices: {', '.join(options)}."
        if inner := inner_section(field.annotation):
            own = f"{path}.{key}".lstrip(".") + inner[1]
            heading = f"[[{own[:-2]}]]" if own.endswith("[]") else f"[{own}]"
            if inner[0] not in seen:
                seen[inner[0]] = heading
                about = " ".join((inner[0].__doc__ or "").split())
                below.append(
                    f"### `{heading}`\n\n{about}\n\n".replace("\n\n\n\n", "\n\n")
                    + keys_table(inner[0], own, seen)
                )
            meaning += f" See `{seen[inner[0]]}`."
        unset = field.default in (None, PydanticUndefined, [], {}, "")
        default = (
            "required" if field.is_required() else "" if unset else f"`{json.dumps(field.default)}`"
        )
        rows.append(f"| `{key}` | {default} | {meaning.replace('|', '/')} |")
    return "\n\n".join(["\n".join(rows), *below])


def variables_table() -> str:
    rows = ["| variable | dimensions | units | meaning |", "|---|---|---|---|"]
    for name, each in VARIABLES.items():
        dimensions = ", ".join(each.dimensions).replace("operating_model", "model")
        rows.append(f"| `{name}` | {dimensions} | {each.units} | {each.meaning} |")
    return "\n".join(rows)


def pages() -> dict[Path, str]:
    tables = {
        "model keys": keys_table(ModelFile),
        "distributions": keys_table(Distribution),
        "forms at age": keys_table(AgeForm),
        "forms at length": keys_table(LengthForm),
        "biomass keys": keys_table(SurveyFile),
        "scenario keys": keys_table(ScenarioFile),
        "variables": variables_table(),
    }
    marked = re.compile(r"<!-- ([a-z ]+) -->\n.*?<!-- end -->", re.DOTALL)
    return {
        path: marked.sub(
            lambda match: f"<!-- {match[1]} -->\n{tables[match[1]]}\n<!-- end -->",
            path.read_text(encoding="utf-8"),
        )
        for path in (FOLDER / f"{name}.md" for name in ("model-file", "scenario-file", "results"))
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
