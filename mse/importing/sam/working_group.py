"""A working group's folder of Lowestoft files, as a stock's tables and keys."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.errors import InputError, listed
from mse.importing.sam.configuration import Configuration
from mse.importing.sam.lowestoft import Survey, read_surveys, read_table
from mse.inputs.schema.future_keys import STILL_RUNNING, usual_sampling
from mse.inputs.tables.yearly import AtAge
from mse.inputs.toml_files import Toml

REQUIRED = ("cn", "cw", "sw", "mo", "nm", "survey")
OPTIONAL = ("pf", "pm", "lf", "lw", "dw")
PROPORTIONS = ("mo", "pf", "pm", "lf")
OF_THE_CATCH = ("cw", "lf", "lw")  # These are not known for a year whose catch is not.
RECENT_YEARS = 3  # whose mean stands in for later ones
CATCH = "catch"


class WorkingGroup:
    """The files in a folder, or in its data/ and conf/. Catches are thousands, and weights kg."""

    def __init__(self, folder: Path) -> None:
        self.notes: list[str] = []
        self.files = find_files(folder, self.notes)
        self.configuration = Configuration(self.files.get("model.cfg"))
        self.catch = with_data(read_table(self.files["cn.dat"], self.notes), self.files["cn.dat"])
        surveys = read_surveys(self.files["survey.dat"], self.notes)
        self.surveys = {
            name: Survey(
                each.name,
                each.time,
                with_data(each.table, f"{self.files['survey.dat']}: {each.name}"),
            )
            for name, each in zip(plain_names(surveys), surveys, strict=True)
        }
        tables = [self.catch, *(each.table for each in self.surveys.values())]
        self.last_year = int(self.catch.years[-1])
        self.ages = np.arange(
            min(each.ages[0] for each in tables if each.ages[0] >= 0), self.catch.ages[-1] + 1
        )
        self.years = np.arange(
            min(each.years[0] for each in tables), max(each.years[-1] for each in tables) + 1
        )
        self.check_surveys()
        self.configuration.check_ages(self.ages[0], self.ages[-1])
        stems = [stem for stem in (*REQUIRED[1:-1], *OPTIONAL[:-1]) if f"{stem}.dat" in self.files]
        self.biology = {stem: self.read_biology(stem) for stem in stems}

    def check_surveys(self) -> None:
        for survey in self.surveys.values():
            where = f"{self.files['survey.dat']}: {survey.name}"
            if survey.table.ages[-1] > self.ages[-1]:
                raise InputError(
                    f"{where}: expected no age above the catch's plus group, {self.ages[-1]}"
                )
            if survey.table.years[-1] > self.last_year + 1:
                raise InputError(
                    f"{where}: expected no year after {self.last_year + 1}, as the catches end in"
                    f" {self.last_year}"
                )

    def read_biology(self, stem: str) -> Array:
        """One file's values, (year, age), over the model's years and ages."""
        path = self.files[f"{stem}.dat"]
        table = read_table(path, self.notes)
        ages = self.catch.ages if stem in OF_THE_CATCH else self.ages
        first = self.catch.years[0] if stem in OF_THE_CATCH else self.years[0]
        # Another last age would be another plus group.
        if table.ages[0] > ages[0] or table.ages[-1] != ages[-1]:
            raise InputError(f"{path}: expected the ages {ages[0]} to {ages[-1]}, as in the data")
        if table.years[0] > first or table.years[-1] < self.last_year:
            raise InputError(f"{path}: expected the years {first} to {self.last_year} at least")
        if stem in PROPORTIONS and (table.values > 1.001).any():
            raise InputError(f"{path}: expected proportions, found {np.nanmax(table.values):g}")
        if table.years[-1] > self.years[-1]:
            self.notes.append(
                f"{path.name}: the years after {self.years[-1]}, the last with data, are not read"
            )
        values = table.over(self.years)[:, np.maximum(self.ages - table.ages[0], 0)]
        gaps = np.isnan(values)
        if gaps.all(axis=0).any():
            raise InputError(f"{path}: no value at age {self.ages[gaps.all(axis=0)][0]}")
        for row, column in np.argwhere(gaps):
            known = np.flatnonzero(~gaps[:, column])
            nearest = known[np.argsort(np.abs(known - row), kind="stable")[:RECENT_YEARS]]
            values[row, column] = values[nearest, column].mean()
        if stem in OF_THE_CATCH:
            gaps &= np.isin(self.years, self.catch.years)[:, None]
        if gaps.any():
            years = listed([str(year) for year in self.years[gaps.any(axis=1)]])
            self.notes.append(
                f"{path.name}: values missing in {years} are the mean of the {RECENT_YEARS}"
                " nearest years"
            )
        return np.minimum(values, 1) if stem in PROPORTIONS else values

    def catch_by_age(self) -> Array:
        """In tonnes, (the catch's year, its age)."""
        weights = self.biology["cw"][self.catch.years - self.years[0]][
            :, self.catch.ages - self.ages[0]
        ]
        return np.nan_to_num(self.catch.values) * weights

    def tables(self) -> dict[str, pd.DataFrame]:
        """By the name of the file."""
        years, ages = np.meshgrid(self.years, self.ages, indexing="ij")
        biology = self.biology
        stock = {
            "year": years,
            "age": ages,
            "natural_mortality": biology["nm"],
            "weight": biology["sw"],
        }
        stock |= {"maturity": biology["mo"], "catch_weight": biology["cw"]}
        if "lf" in biology:
            stock["landings_weight"] = biology["lf"] * biology.get("lw", biology["cw"])
        if self.spawning_time():
            stock["f_before_spawning"] = biology.get("pf", 0 * biology["nm"])
            stock["m_before_spawning"] = biology.get("pm", 0 * biology["nm"])
        found = {
            "stock.csv": pd.DataFrame({name: each.ravel() for name, each in stock.items()}),
            "catch.csv": pd.DataFrame(
                {"year": self.catch.years, "fishery": self.catch_by_age().sum(axis=1)}
            ),
        }
        indices = {}
        for name, table in {
            CATCH: self.catch,
            **{name: each.table for name, each in self.surveys.items()},
        }.items():
            frame = pd.DataFrame(table.values, pd.Index(table.years, name="year"), table.ages)
            if table.ages[0] < 0:
                indices[name] = frame[-1].where(frame[-1] > 0)
            else:
                found[f"{name}_at_age.csv"] = frame.reset_index()
        return found | (
            {"indices.csv": pd.DataFrame(indices).sort_index().reset_index()} if indices else {}
        )

    def spawning_time(self) -> float:
        shares = [self.biology[stem] for stem in ("pm", "pf") if stem in self.biology]
        times = [each[each > 0].mean() for each in shares if each.any()]
        return float(np.clip(round(times[0], 4), 0.0001, 0.99)) if times else 0.0

    def fbar_ages(self) -> list[int]:
        if given := self.configuration.row("fbarRange", 2):
            return given
        shares = np.cumsum(self.catch_by_age().sum(axis=0)) / self.catch_by_age().sum()
        ages = self.catch.ages[np.searchsorted(shares, [0.25, 0.75])].tolist()
        self.notes.append(
            f"with no $fbarRange, mean F is over ages {ages[0]} to {ages[1]}, the middle half of"
            " the catch; set history.fbar_ages to the working group's"
        )
        return ages

    def keys(self) -> Toml:
        """What the template of model.toml needs."""
        names = [CATCH, *self.surveys]
        is_biomass = [False, *(each.table.ages[0] < 0 for each in self.surveys.values())]
        settings = self.configuration.state_space(names, is_biomass, len(self.ages))
        plus_groups = dict(zip(names, self.configuration.plus_groups(len(names)), strict=True))
        indices: Toml = {}
        numbers: Toml = {}
        future_indices: Toml = {}
        future_numbers: Toml = {}
        numbers[CATCH] = {"measures": "catch", "file": f"{CATCH}_at_age.csv", "unit": 1000}
        future_numbers[CATCH] = {"lag": 2}
        for name, survey in self.surveys.items():
            years, time = (
                survey.table.years[(survey.table.values > 0).any(axis=1)],
                round(survey.time, 6),
            )
            if biomass := settings["series"][name].get("biomass"):
                indices[name] = {
                    "measures": biomass,
                    "time": self.spawning_time() if biomass == "spawning" else time,
                }
            else:
                numbers[name] = {"measures": "survey", "file": f"{name}_at_age.csv", "time": time}
                if plus_groups[name] and survey.table.ages[-1] < self.ages[-1]:
                    numbers[name]["plus_group"] = True
            if years[-1] > self.last_year - STILL_RUNNING:
                # Advice is given in the year between the last catch and the TAC.
                lag = 1 if years[-1] > self.last_year else 2
                (future_indices if biomass else future_numbers)[name] = usual_sampling(years) | {
                    "lag": lag
                }
            else:
                self.notes.append(
                    f"'{name}' ends in {years[-1]}, so it does not go on in the future"
                )
        return {
            "state_space": settings,
            "indices": indices,
            "numbers_at_age": numbers,
            "future_indices": future_indices,
            "future_numbers": future_numbers,
            "fbar_ages": self.fbar_ages(),
            "spawning_time": self.spawning_time(),
            "recent": [max(self.last_year - 4, int(self.catch.years[0])), self.last_year],
        }


def find_files(folder: Path, notes: list[str]) -> dict[str, Path]:
    """The files that are read, by their names in lower case."""
    if not folder.is_dir():
        raise InputError(f"{folder}: expected a folder of Lowestoft files")
    inner = [
        each for each in folder.iterdir() if each.is_dir() and each.name.lower() in ("data", "conf")
    ]
    wanted = {"model.cfg", *(f"{stem}.dat" for stem in (*REQUIRED, *OPTIONAL))}
    found, others = dict[str, Path](), []
    for path in sorted(path for each in (folder, *inner) for path in each.iterdir()):
        name = path.name.lower()
        if name in wanted and found.setdefault(name, path) != path:
            raise InputError(f"{path}: there is {found[name]} too; keep one of them")
        if re.fullmatch(r"cn_(sum_?)?\d*\.dat", name):
            raise InputError(f"{path}: catches by fleet are not supported; expected one cn.dat")
        if name not in wanted and name.endswith((".dat", ".cfg")):
            others.append(path.name)
    if missing := [f"{stem}.dat" for stem in REQUIRED if f"{stem}.dat" not in found]:
        raise InputError(f"{folder}: expected {listed(missing)}, here or in data/")
    if others:
        notes.append(f"not read: {', '.join(others)}")
    if "model.cfg" not in found:
        notes.append("there is no model.cfg, so the model has SAM's default settings")
    return found


def with_data(table: AtAge, source: object) -> AtAge:
    """A table without its first and last years, if those have no observation."""
    rows = np.flatnonzero((table.values > 0).any(axis=1))
    if not len(rows):
        raise InputError(f"{source}: expected some values above 0")
    kept = slice(rows[0], rows[-1] + 1)
    return AtAge(table.years[kept], table.ages, table.values[kept])


def plain_names(surveys: list[Survey]) -> list[str]:
    """Distinct names that can be keys, columns and files."""
    names = [CATCH, "year"]
    for place, survey in enumerate(surveys, 1):
        name = re.sub(r"[^a-z0-9]+", "_", survey.name.lower())[:30].strip("_")
        is_usable = name[:1].isalpha() and name not in names and not name.endswith(("_cv", "_se"))
        names.append(name if is_usable else f"survey_{name}_{place}".replace("__", "_"))
    return names[2:]
