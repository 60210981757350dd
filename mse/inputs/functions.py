"""Finds the function that a scenario names, and checks its arguments."""

import inspect
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from mse.errors import InputError, Problems, suggestion
from mse.inputs.toml_files import describe, read_toml
from mse.inputs.user_code import UserCode, read_code


def find_code(use: str, folder: Path, shipped: Mapping[str, Path], where: str) -> UserCode:
    file, _, function = use.rpartition(":")
    if file.endswith(".py"):
        return read_code(folder / file, function)
    if use in shipped:
        return read_code(shipped[use], use)
    raise InputError(
        f"{where}.use: '{use}' is not shipped, and not \"file.py:function\";"
        f" {suggestion(use, shipped)}"
    )


def with_files(parameters: dict[str, Any], folder: Path, texts: dict[Path, str]) -> dict[str, Any]:
    """Each `{ file = "x.toml" }` replaced by that file's content, so that it is hashed and
    travels.
    """
    found = dict(parameters)
    for name, value in parameters.items():
        if isinstance(value, dict) and list(value) == ["file"] and isinstance(value["file"], str):
            found[name], texts[folder / value["file"]] = read_toml(folder / value["file"])
    return found


def check_arguments(function: Any, given: int, parameters: dict[str, Any], where: str) -> None:
    """`given` arguments come from us; the rest must match `parameters` in name and
    annotated type.
    """
    every = list(inspect.signature(function).parameters.values())
    if len(every) < given:
        raise InputError(f"{where}: the function must take the data as its first argument")
    starred = (inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)
    own = {each.name: each for each in every[given:] if each.kind not in starred}
    takes_any = any(each.kind is inspect.Parameter.VAR_KEYWORD for each in every)
    problems = Problems()
    for name, each in own.items():
        if name not in parameters and each.default is inspect.Parameter.empty:
            problems.append(f"{where}.parameters.{name}: this key is required")
    for name, value in parameters.items():
        if name not in own and not takes_any:
            problems.append(
                f"{where}.parameters.{name}: unknown parameter; {suggestion(name, own)}"
            )
        elif name in own and (fault := type_fault(function, name, value)):
            problems.append(f"{where}.parameters.{name}: {fault}")
    problems.raise_any()


def type_fault(function: Any, name: str, value: Any) -> str:
    if isinstance(value, float) and value != value:
        return "expected a number, found nan"
    try:
        hint = typing.get_type_hints(function, include_extras=True).get(name, Any)
        # TOML has lists but no tuples, and its keys are text.
        strict = not isinstance(value, list | dict)
        TypeAdapter(hint).validate_python(value, strict=strict)
    except ValidationError as error:
        return next(describe(error))
    except (PydanticUserError, NameError, TypeError):
        pass  # An annotation that cannot be checked.
    return ""
