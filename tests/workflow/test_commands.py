import subprocess
import sys

import pytest

from mse.cli import main


def test_help_and_check_import_no_slow_library(write_study):
    code = (
        "import sys; from mse.cli import main; main(['check', sys.argv[1]]);print(*sorted({'numba',"
        " 'pandas', 'scipy', 'casadi', 'dask', 'matplotlib'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, write_study()], capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("is valid.\n\n")


def test_check_says_what_it_understood(write_study, capsys):
    assert main(["check", str(write_study())]) == 0
    said = capsys.readouterr().out
    assert "fleet trawl: 13,600 t in all from 1990 to 2009" in said
    assert "constant_catch(catch = 700)" in said


def test_list_has_stocks_procedures_and_statistics(capsys):
    assert main(["list"]) == 0
    said = capsys.readouterr().out
    assert all(
        each in said for each in ("monkfish:", "schaefer_f0n(n=0.0)", "[sees the truth]", "aav()")
    )
    assert max(map(len, said.splitlines())) <= 100


@pytest.mark.parametrize(
    "command", ["run", "check", "fit", "freeze", "tune", "biomass", "compare", "report"]
)
def test_a_missing_file_is_one_line_and_leaves_nothing(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main([command, "nowhere"]) == 2
    assert capsys.readouterr().err.startswith("error: nowhere: no such file")
    assert list(tmp_path.iterdir()) == []
