"""A scenario as TOML for another folder, with its paths still pointing at the same files."""

import copy
import os
from pathlib import Path

import tomli_w

from mse.errors import InputError
from mse.inputs.code.model_parameter import names_a_model
from mse.inputs.scenario import Study
from mse.inputs.toml_files import Toml
from mse.inputs.variants import relocated


def scenario_text(study: Study, folder: Path) -> str:
    if study.live:
        raise InputError(
            "a study with a function from Python cannot be written as TOML; leave out `out`"
        )
    try:
        back = Path(os.path.relpath(study.path.parent.resolve(), folder.resolve()))
    except ValueError:  # Another drive.
        back = study.path.parent.resolve()

    def moved(path: str) -> str:
        return Path(os.path.normpath(back / path)).as_posix()

    content = copy.deepcopy(study.content)
    if "stock" in content:
        content["stock"] = moved(content["stock"])
    for name, stock in content.get("stocks", {}).items():
        own: Toml = {"path": stock} if isinstance(stock, str) else stock
        content["stocks"][name] = own
        own["path"] = moved(own["path"])
        if "model" in own:
            own["model"] = relocated(own["model"], back)
    for index in content.get("summed_indices", {}).values():
        if "file" in index:
            index["file"] = moved(index["file"])
    if levels := content.get("operating_models", {}).get("table"):
        content["operating_models"]["table"] = moved(levels)
    if "model" in content:
        content["model"] = relocated(content["model"], back)
    for kind in ("procedures", "statistics"):
        for name, table in content.get(kind, {}).items():
            own = content[kind][name] = copy.deepcopy(table)  # Procedures can share their tables.
            if ".py:" in own.get("use", ""):
                own["use"] = moved(own["use"])
            parameters = [own.get("parameters", {}), *own.get("stocks", {}).values()]
            for value in (value for each in parameters for value in each.values()):
                if isinstance(value, dict) and list(value) == ["file"]:
                    value["file"] = moved(value["file"])
                elif names_a_model(value):
                    value["model_file"] = moved(value["model_file"])
    return tomli_w.dumps(content)
