import subprocess
import sys

import pytest

from mse.cli import main


def test_help_and_check_import_no_slow_library(write_study):
    """But for a study's first check, which tries its procedures."""
    code = (
        "import atexit, sys; from mse.cli import main;"
        "slow = {'numba', 'pandas', 'scipy', 'casadi', 'dask', 'matplotlib'};"
        "atexit.register(lambda: print('slow:', *sorted(slow & set(sys.modules))));"
        "main(sys.argv[1:])"
    )
    path = write_study()
    for arguments, is_quick in [
        (["--help"], True),
        (["check", path], False),
        (["check", path], True),
    ]:
        done = subprocess.run(
            [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
        )
        assert not is_quick or done.stdout.endswith("slow:\n")
    assert "is valid." in done.stdout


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
    "command",
    ["run", "check", "fit", "freeze", "tune", "monitoring", "biomass", "compare", "report"],
)
def test_a_missing_file_is_one_line_and_leaves_nothing(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main([command, "nowhere"]) == 2
    assert capsys.readouterr().err.startswith("error: nowhere: no such file")
    assert list(tmp_path.iterdir()) == []
