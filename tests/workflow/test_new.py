import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest

import mse
from mse.cli import main
from mse.inputs.content import shipped_stocks
from mse.inputs.schema.json_schemas import schemas
from tests.conftest import CATCH, INDICES

ROOT = Path(__file__).parents[2]
BIOLOGY = {
    "last_tac": "1000", "plus_group": "6", "natural_mortality": "0.3", "maturity": "[0, 0, 0.5, 1]",
    "weight_unit": '"kg"', "l_infinity": "60", "kappa": "0.3", "t0": "-0.5", "weight_a": "1e-5",
    "weight_b": "3", "steepness": "0.75", "sigma": "0.3", "at_age": "[0, 0.5, 1]",
}  # fmt: skip


@pytest.mark.parametrize("stock", shipped_stocks())
def test_every_shipped_stock_can_be_copied_out(tmp_path, capsys, stock):
    assert main(["new", str(tmp_path), "--from", stock]) == 0
    printed = capsys.readouterr().out.split("mse run ")[1].strip()
    assert stock != "monkfish" or Path(printed).name == "monkfish_robustness.toml"
    for scenario in {Path(printed), *tmp_path.glob("scenarios/*.toml")}:
        study = mse.load_study(scenario)
        assert all(path.resolve().is_relative_to(tmp_path.resolve()) for path in study.texts)


def test_editing_a_copied_procedure_takes_effect(tmp_path):
    main(["new", str(tmp_path), "--from", "orange_roughy_rix"])
    rule = tmp_path / "procedures" / "constant_catch.py"
    rule.write_text(rule.read_text().replace("return catch", "return catch / 2"))
    results = mse.run(next(tmp_path.glob("scenarios/*.toml")), procedures=["catch_500"])
    assert (results.tac == 250).all()


@pytest.mark.parametrize("with_indices", [True, False])
def test_a_study_around_tables_asks_for_all_its_biology_and_then_runs(
    tmp_path, capsys, with_indices
):
    (tmp_path / "c.csv").write_text(CATCH.replace("trawl", "Långline fleet"), encoding="utf-8")
    (tmp_path / "i.csv").write_text(INDICES)
    indices = ["--indices", str(tmp_path / "i.csv")] * with_indices
    assert main(["new", str(tmp_path / "s"), "--catch", str(tmp_path / "c.csv"), *indices]) == 0
    scenario, model = tmp_path / "s" / "scenario.toml", tmp_path / "s" / "stock" / "model.toml"
    assert main(["check", str(scenario)]) == 2
    assert set(re.findall(r"(\w+): still to be filled in", capsys.readouterr().err)) == set(BIOLOGY)

    text = re.sub(
        r'(\w+) = "FILL IN"',
        lambda key: f"{key[1]} = {BIOLOGY[key[1]]}",
        model.read_text(encoding="utf-8"),
    )
    model.write_text(text.replace('= "posterior"', '= "normal"'), encoding="utf-8")
    results = mse.run(scenario, replicates=5, procedures=["recent_catch"])
    assert (results.tac == 1020).all() and results.sizes["operating_model"] == 3
    for file in (scenario, model):
        text = file.read_text(encoding="utf-8")
        schema = json.loads((file.parent / text.split()[1]).read_text(encoding="utf-8"))
        jsonschema.validate(tomllib.loads(text), schema)


def test_new_replaces_nothing_and_leaves_nothing_on_failure(tmp_path, capsys):
    (tmp_path / "procedures").mkdir()
    (tmp_path / "procedures" / "fox_f0n.py").write_text("mine")
    assert main(["new", str(tmp_path), "--from", "monkfish"]) == 2
    assert main(["new", str(tmp_path), "--from", "monkfsh"]) == 2
    assert "did you mean 'monkfish'" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.rglob("*.*")] == ["mine"]


def test_the_schemas_take_every_shipped_file_and_catch_a_misspelling():
    files = {
        "model": ROOT.glob("operating_models/*/model.toml"),
        "scenario": ROOT.glob("scenarios/*.toml"),
    }
    for kind, paths in files.items():
        validator = jsonschema.Draft202012Validator(schemas()[kind])
        for path in paths:
            validator.validate(content := tomllib.loads(path.read_text(encoding="utf-8")))
            assert not validator.is_valid(content | {"titel": "x"})
