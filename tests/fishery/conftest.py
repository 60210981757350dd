import itertools
import tomllib

import pytest
import tomli_w

from mse.inputs.variants import overlay
from tests.conftest import write

SCENARIO = "first_year = 2010\nlast_year = 2015\nreplicates = 6"


@pytest.fixture
def write_fishery(tmp_path, write_stock):
    """write_fishery(scenario's toml, name=(model's toml, {file: text}), ...) gives the scenario."""
    numbers = itertools.count()

    def make(changes, files=None, **stocks):
        folder = tmp_path / f"fishery_{next(numbers)}"
        for name, (model, tables) in stocks.items():
            write_stock(model, tables, folder / name)
        content = tomllib.loads(SCENARIO) | {"stocks": {name: {"path": name} for name in stocks}}
        text = tomli_w.dumps(overlay(content, tomllib.loads(changes)))
        write(folder, {"study.toml": text, **(files or {})})
        return folder / "study.toml"

    return make
