"""Finds the function that a scenario names, and checks its arguments."""

import inspect
import typing
from collections.abc import Mapping
from pathlib import Path

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from mse.errors import InputError, Problems, suggestion
from mse.inputs.code.model_parameter import names_a_model, read_model_parameter
from mse.inputs.code.user_code import UserCode, UserFunction, read_code
from mse.inputs.toml_files import Toml, describe, read_toml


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


def with_files(parameters: Toml, folder: Path, texts: dict[Path, str]) -> Toml:
    """The parameters, with each `{ file = "x.toml" }` replaced by that file's content.

    Each `{ model_file = "model.toml" }` is read too, with its tables.
    """
    found = dict(parameters)
    for name, value in parameters.items():
        if isinstance(value, dict) and list(value) == ["file"] and isinstance(value["file"], str):
            found[name], texts[folder / value["file"]] = read_toml(folder / value["file"])
        elif names_a_model(value):
            found[name] = read_model_parameter(value, folder, texts)
    return found


def check_arguments(function: UserFunction, given: int, parameters: Toml, where: str) -> None:
    """Checks `parameters` against the names and types of all but the first `given` arguments."""
    every = list(inspect.signature(function).parameters.values())
    if len(every) < given:
        raise InputError(f"{where}: the function must take the data as its first argument")
    starred = (inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)
    own = {each.name: each for each in every[given:] if each.kind not in starred}
    takes_any = any(each.kind is inspect.Parameter.VAR_KEYWORD for each in every)
    problems, where = Problems(), f"{where}.parameters"
    for name, each in own.items():
        if name not in parameters and each.default is inspect.Parameter.empty:
            problems.append(f"{where}.{name}: this key is required")
    for name, value in parameters.items():
        if name in own and (fault := type_fault(function, name, value)):
            problems.append(f"{where}.{name}: {fault}")
        elif name not in own and not takes_any:
            problems.append(f"{where}.{name}: unknown parameter; {suggestion(name, own)}")
    problems.raise_any()


def type_fault(function: UserFunction, name: str, value: object) -> str:
    if isinstance(value, float) and value != value:
        return "expected a number, found nan"
    try:
        hint = typing.get_type_hints(function, include_extras=True).get(name, object)
        # TOML has lists but no tuples, and its keys are text.
        strict = not isinstance(value, list | dict)
        TypeAdapter(hint).validate_python(value, strict=strict)
    except ValidationError as error:
        return next(describe(error))
    except (PydanticUserError, NameError, TypeError):
        pass  # An annotation that cannot be checked.
    return ""
