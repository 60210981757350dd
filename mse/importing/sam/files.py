"""Finds a working group's files in a folder, under any of their usual names."""

import re
from collections.abc import Mapping
from pathlib import Path

from mse.errors import InputError, listed

REQUIRED = ("cn", "cw", "sw", "mo", "nm", "survey")
# By the stem of SAM's name for a file, that of the VPA suite's.
VPA_NAMES = {
    **{"cn": "canum", "cw": "weca", "sw": "west", "mo": "matprop", "nm": "natmor"},
    **{"survey": "fleet", "pf": "fprop", "pm": "mprop", "lf": "lf", "lw": "weland"},
}
SAM_NAMES = {stem: stem for stem in VPA_NAMES}
DATA_SUFFIXES = (".dat", ".txt", ".low")
INNER_FOLDERS = ("data", "conf", "config", "cfg")


def find_files(folder: Path, notes: list[str]) -> dict[str, Path]:
    """The files that are read, by the stem of SAM's name for each; model.cfg is "model"."""
    paths = candidates(folder)
    tables = [path for path in paths if path.suffix.lower() in DATA_SUFFIXES]
    for path in tables:
        if re.fullmatch(r"cn_(\d{5}|sum(_\d{5})?|[a-z])\.dat", path.name.lower()):
            raise InputError(f"{path}: catches by fleet are not supported; expected one cn.dat")
    has_vpa_names = named(tables, VPA_NAMES["cn"]) and not named(tables, "cn")
    found = data_files(folder, tables, VPA_NAMES if has_vpa_names else SAM_NAMES)
    settings = [path for path in paths if path.suffix.lower() == ".cfg"]
    if settings:
        found["model"] = only_one(named(settings, "model") or settings)
    else:
        notes.append("there is no model.cfg, so the model has SAM's default settings")
    if "lf" not in found:  # The landings' weights are of no use without their share.
        found.pop("lw", None)
    for stem, what in (("pf", "fishing"), ("pm", "natural")):
        if stem not in found:
            notes.append(f"there is no {stem}.dat, so no {what} mortality comes before spawning")
    if others := [path.name for path in paths if path not in found.values()]:
        notes.append(f"not read: {', '.join(others)}")
    return found


def candidates(folder: Path) -> list[Path]:
    """The files of data or settings in a folder, and in those of its own that usually hold them."""
    if not folder.is_dir():
        raise InputError(f"{folder}: expected a folder of Lowestoft files")
    try:
        inner = [each for each in folder.iterdir() if each.name.lower() in INNER_FOLDERS]
        paths = [path for each in (folder, *inner) if each.is_dir() for path in each.iterdir()]
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
    return sorted(
        path
        for path in paths
        if path.suffix.lower() in (*DATA_SUFFIXES, ".cfg") and not path.name.startswith(".")
    )


def named(paths: list[Path], stem: str) -> list[Path]:
    """The files of this name or, if there is none, those that have it after a prefix."""
    return [path for path in paths if path.stem.lower() == stem] or [
        path for path in paths if path.stem.lower().endswith((f"_{stem}", f"-{stem}"))
    ]


def only_one(paths: list[Path]) -> Path:
    if len(paths) > 1:
        raise InputError(f"{paths[1]}: there is {paths[0]} too; keep one of them")
    return paths[0]


def data_files(folder: Path, paths: list[Path], names: Mapping[str, str]) -> dict[str, Path]:
    """The files that have the same prefix as the catch's, or none."""
    catch = named(paths, names["cn"])
    prefix = only_one(catch).stem.lower().removesuffix(names["cn"]) if catch else ""
    found = {}
    for stem, name in names.items():
        if own := [path for path in paths if path.stem.lower() in (name, prefix + name)]:
            found[stem] = only_one(own)
    suffix = catch[0].suffix if catch else ".dat"
    if missing := [prefix + names[stem] + suffix for stem in REQUIRED if stem not in found]:
        raise InputError(f"{folder}: expected {listed(missing)}, here or in data/")
    return found
