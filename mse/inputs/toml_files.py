"""Reads TOML into validated sections, with one plain message for each fault."""

import re
import tomllib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from mse.errors import InputError, suggestion
from mse.inputs import bounds
from mse.inputs.text_files import read_text

Toml = dict[str, Any]  # a table of keys, as it was read and before it is validated
AnySection = TypeVar("AnySection", bound=BaseModel)
# The alternatives of a union stand among the keys of a fault: ours <like this>, or pydantic's.
NOT_A_KEY = re.compile(r"<.*>|\[key]|constrained-\w+|[a-z-]+\[.*]")
EXPECTED = {
    "greater_than": "more than {gt}",
    "greater_than_equal": "at least {ge}",
    "less_than": "less than {lt}",
    "less_than_equal": "at most {le}",
    "too_short": "{min_length} or more entries",
    "too_long": "at most {max_length} entries",
    "string_pattern_mismatch": "a year",  # The only pattern is that of a year as a key.
    "int_type": "a whole number",
    "string_type": "text in quotation marks",
    "bool_type": "true or false",
    "dict_type": "a table of keys",
    "model_type": "a table of keys",
}


def in_order(years: list[int]) -> list[int]:
    if years[0] > years[1]:
        raise ValueError(f"expected [first year, last year], found {years}")
    return years


Year = Annotated[int, Field(ge=bounds.FIRST_YEAR, le=bounds.LAST_YEAR)]
Years = Annotated[list[Year], Field(min_length=2, max_length=2), AfterValidator(in_order)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Age = Annotated[int, Field(ge=0, le=bounds.MOST_AGES)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
# A number of years between an observation and the first TAC that can use it.
Lag = Annotated[int, Field(ge=0, le=50)]


class Section(BaseModel):
    """A TOML table. The docstring under a key is its help in editors and in the reference."""

    model_config = ConfigDict(
        frozen=True,
        strict=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="wrap")
    @classmethod
    def suggest_keys(cls, value: object, handler: Callable[[object], Self]) -> Self:
        """Validates the table, and adds the nearest known key to the fault of an unknown one."""
        try:
            return handler(value)
        except ValidationError as error:
            faults: Any = error.errors()
            for fault in faults:
                if fault["type"] == "extra_forbidden" and len(fault["loc"]) == 1:
                    hint = suggestion(str(fault["loc"][0]), cls.model_fields)
                    cause = ValueError(f"unknown key; {hint}")
                    fault.update(type="value_error", ctx={"error": cause})
            raise ValidationError.from_exception_data(cls.__name__, faults) from None

    def one_of(self, *keys: str, required: bool = True) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1 or (required and not given):
            found = " and ".join(given) or "none"
            raise ValueError(f"expected one of the keys {', '.join(keys)}; found {found}")


def read_toml(path: Path) -> tuple[Toml, str]:
    """A file's content, and its text."""
    text = read_text(path, bounds.MOST_DEFINITION_BYTES)
    try:
        return tomllib.loads(text), text
    except RecursionError:
        raise InputError(f"{path}: tables or lists are nested too deeply") from None
    except ValueError as error:
        line = re.search(r"line (\d+)", str(error))
        quoted = text.split("\n")[int(line[1]) - 1].strip()[:80] if line else ""
        quoted += " (this line has a no-break space)" if "\u00a0" in quoted else ""
        raise InputError(f"{path}: not valid TOML: {error}{quoted and ': '}{quoted}") from None


def validate(section: type[AnySection], content: object, where: str) -> AnySection:
    try:
        return section.model_validate(content)
    except ValidationError as error:
        raise InputError(*(f"{where}: {fault}" for fault in describe(error))) from None


def describe(error: ValidationError) -> Iterator[str]:
    """A sentence for each fault. The alternatives that one value failed are joined in one."""
    causes: dict[tuple[str, str], list[str]] = {}
    for fault in error.errors():
        parts = [part for part in fault["loc"] if not NOT_A_KEY.fullmatch(str(part))]
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts)
        if fault["type"] == "missing":
            causes[key[1:], "this key is required"] = []
        elif fault["type"] == "value_error":
            causes[key[1:], str(fault["ctx"]["error"])] = []
        else:
            sized = "actual_length" in fault.get("ctx", {})
            found = f"{len(fault['input']):,}" if sized else shown(fault["input"])
            causes.setdefault((key[1:], f"found {found}"), []).append(expectation(fault))
    for (key, cause), expected in causes.items():
        cause = f"expected {' or '.join(dict.fromkeys(expected))}, {cause}" if expected else cause
        yield f"{key}: {cause}" if key else cause


def expectation(fault: ErrorDetails) -> str:
    """What pydantic wanted, in a user's words."""
    if fault["type"] not in EXPECTED:
        return fault["msg"].removeprefix("Input should be ").replace("a valid ", "a ")
    limits = {
        name: f"{value:,.15g}" if isinstance(value, int | float) else value
        for name, value in fault.get("ctx", {}).items()
    }
    return EXPECTED[fault["type"]].format(**limits)


def shown(value: object) -> str:
    """A value for a message. Only text is quoted, which shows why "1964" is not a number."""
    if isinstance(value, str):
        return f"the text {value[:60]!r}"
    return str(value).lower() if isinstance(value, bool) else str(value)[:60]


def must_exist(known: Collection[str], name: str, key: str) -> None:
    """For validators: `name`, the value of `key`, must be among the `known`."""
    if name not in known:
        raise ValueError(f"{key}: '{name}' is not defined; {suggestion(name, known)}")
