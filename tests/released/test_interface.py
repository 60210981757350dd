"""Every released name, argument and flag remains, and a seed gives the futures that it gave."""

import inspect
import json
import operator
import re
from pathlib import Path

import numpy as np
import pytest

import mse
from mse.cli import parser

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface.json").read_text(encoding="utf-8"))
BY_POSITION_ONLY = {"procedure": "function", "statistic": "function", "Study.changed": "changes"}


@pytest.mark.parametrize(("name", "arguments"), RELEASED["python"].items())
def test_a_name_keeps_its_arguments(name, arguments):
    assert name.partition(".")[0] in mse.__all__
    found = operator.attrgetter(name)(mse)
    if not arguments:
        return
    parameters = inspect.signature(found).parameters
    assert set(arguments) <= set(parameters)
    by_position = {key for key, each in parameters.items() if each.kind is each.POSITIONAL_ONLY}
    assert by_position & set(arguments) <= {BY_POSITION_ONLY.get(name)}
    # Those that can be given by position keep their order.
    placed = [key for key, each in parameters.items() if each.kind is each.POSITIONAL_OR_KEYWORD]
    placed = [key for key in placed if key != "self"]
    kept = [key for key in arguments if key in placed]
    assert placed[: len(kept)] == kept


@pytest.mark.parametrize(("command", "flags"), RELEASED["commands"].items())
def test_a_command_keeps_its_flags(command, flags, capsys):
    with pytest.raises(SystemExit, match="0"):
        parser().parse_args([*command.split(), "--help"])
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", capsys.readouterr().out, re.MULTILINE)
    assert set(flags) <= set(listed)


def test_a_seed_gives_the_same_futures():
    scenario = HERE.parents[1] / "scenarios" / "orange_roughy_fishing_down.toml"
    results = mse.run(scenario, replicates=50, models=["original_original"])
    final = results["ssb"].isel(operating_model=0, year=-1).sum("replicate")
    # Another CPU type changes the last digits; another random stream would change the first.
    np.testing.assert_allclose(final, RELEASED["fishing_down"], rtol=1e-9)
