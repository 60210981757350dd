"""JSON Schemas of the TOML files, for completion and help in editors."""

from typing import TypeVar, cast

from mse.inputs.schema.model_keys import ModelFile
from mse.inputs.schema.scenario_keys import ScenarioFile
from mse.inputs.toml_files import Toml

Part = TypeVar("Part")
NAMES = {"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}
REMOVE = {**NAMES, "description": "Dotted keys to take out."}


def for_toml(schema: Part, partial: bool = False) -> Part:
    """A schema without null, which TOML lacks; if `partial`, also without required keys."""
    if isinstance(schema, list):
        return cast(Part, [for_toml(each, partial) for each in schema if each != {"type": "null"}])
    if not isinstance(schema, dict):
        return schema
    kept = {
        # Without their required keys, alternatives can overlap.
        "anyOf" if key == "oneOf" else key: for_toml(value, partial)
        for key, value in schema.items()
        if value is not None and not (partial and key == "required")
    }
    return cast(Part, kept)


def model_schema() -> Toml:
    changes = for_toml(ModelFile.model_json_schema(), partial=True)
    definitions = changes.pop("$defs")
    changes["properties"] |= {"remove": REMOVE}
    based_on = {"based_on": {**NAMES, "description": "Variants whose changes come first."}}
    variant = {**changes, "properties": changes["properties"] | based_on}
    level = {**changes, "properties": changes["properties"] | {"weight": {"type": "number"}}}
    extras = {
        "variants": {
            "type": "object",
            "additionalProperties": variant,
            "description": "Other models, by name: each a few keys laid over these.",
        },
        "factors": {
            "type": "object",
            "additionalProperties": {"type": "object", "additionalProperties": level},
            "description": "Factors of a grid, by name. Each level is a few keys, and a weight.",
        },
        "extends": {
            "type": "string",
            "description": "Another model file, over whose keys these are laid.",
        },
    }
    # A file that extends another need not be whole, so nothing is required of any.
    return {**changes, "$defs": definitions, "properties": changes["properties"] | extras}


def scenario_schema() -> Toml:
    schema = for_toml(ScenarioFile.model_json_schema())
    definitions = schema["$defs"]
    grid = {"type": "object", "properties": {"grid": {"type": "array"}}, "required": ["grid"]}
    limits = definitions["Limits"]["properties"]
    limits |= {
        key: {"description": each["description"], "anyOf": [each, grid]}
        for key, each in limits.items()
    }
    del definitions["ProcedureKeys"]["required"]
    based_on = {
        "type": "string",
        "description": "Another procedure, over whose keys these are laid.",
    }
    definitions["ProcedureKeys"]["properties"] |= {"based_on": based_on, "remove": REMOVE}
    models = definitions["OperatingModels"]["properties"]
    models["reference"] = {
        "description": models["reference"]["description"],
        "anyOf": [models["reference"], NAMES],
    }
    return schema


def schemas() -> dict[str, Toml]:
    draft = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {"model": draft | model_schema(), "scenario": draft | scenario_schema()}
