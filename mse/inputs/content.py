"""The stocks, procedures and scenarios that ship with the package."""

from pathlib import Path

from mse.runtime.cache import PACKAGE


def content_folder(kind: str) -> Path:
    """The folder of one kind: inside the package in a wheel, and beside it in a checkout."""
    inside = PACKAGE / "content"
    return (inside if inside.is_dir() else PACKAGE.parent) / kind


def shipped_procedures() -> dict[str, Path]:
    return {path.stem: path for path in sorted(content_folder("procedures").glob("[!_]*.py"))}


def shipped_stocks() -> dict[str, Path]:
    return {
        path.parent.name: path
        for path in sorted(content_folder("operating_models").glob("*/model.toml"))
    }
