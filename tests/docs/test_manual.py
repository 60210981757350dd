"""The manual's commands and code, run as a reader would."""

import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mse
from mse.cli import parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|append): (\S+) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def run(arguments, folder):
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        capture_output=True,
        text=True,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
    )
    assert done.returncode == 0, f"{arguments}\n{done.stderr}"
    return done.stdout


RUNNABLE = [page for page in PAGES if {"console", "python"} & {each[2] for each in blocks(page)}]
SLOW = {"data-poor", "estimators", "fitting", "grids", "ices", "procedures", "report", "statistics"}
SLOW |= {"tutorial", "several-stocks"}


@pytest.mark.parametrize(
    "page",
    [pytest.param(it, marks=pytest.mark.slow) if it.stem in SLOW else it for it in RUNNABLE],
    ids=lambda page: page.name,
)
def test_a_page_runs_from_top_to_bottom(page, tmp_path):
    for name in ("operating_models", "procedures", "scenarios", "docs/examples"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for mode, file, language, text in blocks(page):
        if file:
            (tmp_path / file).parent.mkdir(exist_ok=True)
            with (tmp_path / file).open("w" if mode == "file" else "a", encoding="utf-8") as out:
                out.write(text if mode == "file" else f"\n{text}")
        elif language == "python":
            run(["-c", text], tmp_path)
        elif language == "console":
            for command in re.findall(r"^\$ mse (.*)", text, re.MULTILINE):
                assert run(["-m", "mse", *shlex.split(command, comments=True)], tmp_path).strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_commands_exist(page):
    text = page.read_text(encoding="utf-8")
    links = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
    for _, _, language, block in blocks(page):
        for command in re.findall(r"\bmse ([a-z]+ [^&\n]*)", block) if language == "sh" else []:
            assert parser().parse_args(shlex.split(command, comments=True)).main


def test_the_reference_tables_are_current():
    spec = importlib.util.spec_from_file_location("reference", ROOT / "docs" / "reference.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    for path, text in module.pages().items():
        assert path.read_text(encoding="utf-8") == text, "run python docs/reference.py"


def test_every_public_name_and_page_is_listed():
    names = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in mse.__all__ if f"`{name}`" not in names] == ["__version__"]
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
