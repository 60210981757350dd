"""A model as a procedure's parameter: `{ model_file = "model.toml", variant = "name" }`."""

import os
from pathlib import Path

from mse.errors import InputError
from mse.inputs.model import Model
from mse.inputs.stock import load_stock
from mse.inputs.toml_files import Toml
from mse.inputs.variants import BASE


class ModelParameter(dict[str, str]):
    """The keys that name a model, and the model as it was read.

    A worker therefore needs none of its files. The key `digest` changes with any of them, and so
    makes a run's stored results stale.
    """

    model: Model


def names_a_model(value: object) -> bool:
    return isinstance(value, dict) and "model_file" in value


def read_model_parameter(keys: Toml, folder: Path, texts: dict[Path, str]) -> ModelParameter:
    """Read the model that some keys name, from `folder`, and add its files' text to `texts`."""
    if isinstance(keys, ModelParameter):
        return keys
    file, variant = keys["model_file"], keys.get("variant", BASE)
    is_named = isinstance(file, str | os.PathLike) and isinstance(variant, str)
    if not is_named or set(keys) - {"model_file", "variant"}:
        raise InputError(
            f'expected {{ model_file = "model.toml" }}, with or without a variant, found {keys!r}'
        )
    stock = load_stock(folder / file)
    model = stock.model(variant)
    texts.update(stock.texts)
    found = ModelParameter(model_file=os.fspath(file), variant=variant, digest=model.digest())
    found.model = model
    return found
