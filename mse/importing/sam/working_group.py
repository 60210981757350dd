"""A working group's folder of Lowestoft files, as a stock's tables and keys."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.errors import InputError, listed
from mse.fitting.state_space.design import MOST_AGES
from mse.importing.sam.biology import NEAREST_YEARS, read_biology, with_gaps_filled
from mse.importing.sam.configuration import Configuration
from mse.importing.sam.files import find_files
from mse.importing.sam.lowestoft import Survey, read_surveys, read_table
from mse.inputs import bounds
from mse.inputs.schema.future_keys import STILL_RUNNING, usual_sampling
from mse.inputs.tables.yearly import AtAge
from mse.inputs.toml_files import Toml

CATCH = "catch"


class WorkingGroup:
    """The files in a folder, or in its data/ and conf/. Catches are thousands, and weights kg."""

    def __init__(self, folder: Path) -> None:
        self.notes: list[str] = []
        self.files = files = find_files(folder, self.notes)
        self.configuration = Configuration(files.get("model"), self.notes)
        self.catch = self.with_data(read_table(files["cn"], self.notes), files["cn"])
        surveys = read_surveys(files["survey"], self.notes)
        self.surveys = {
            name: replace(each, table=self.with_data(each.table, files["survey"], each.name))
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
        self.check_spans()
        self.configuration.check_ages(self.ages[0], self.ages[-1])
        self.catch = self.at_fished_ages(self.catch)
        self.biology = {
            stem: read_biology(stem, path, self.years, self.ages, self.catch, self.notes)
            for stem, path in files.items()
            if stem not in ("cn", "survey", "model")
        }
        self.catch_by_age = self.weighed_catch()

    def with_data(self, table: AtAge, path: Path, survey: str = "") -> AtAge:
        """A table without its first and last years, if those have no observation."""
        whose = f": {survey}" if survey else ""
        rows = np.flatnonzero((table.values > 0).any(axis=1))
        if not len(rows):
            raise InputError(f"{path}{whose}: expected some values above 0")
        if gaps := int((~(table.values > 0)).sum()):
            self.notes.append(
                f"{path.name}{whose}: {gaps} of {table.values.size} values are zero, negative or"
                " missing, and are not fitted"
            )
        kept = slice(rows[0], rows[-1] + 1)
        return AtAge(table.years[kept], table.ages, table.values[kept])

    def check_spans(self) -> None:
        if not 2 <= len(self.ages) <= MOST_AGES or len(self.years) > bounds.MOST_YEARS:
            raise InputError(
                f"{self.files['cn']}: expected 2 to {MOST_AGES} ages, and with the surveys at most"
                f" {bounds.MOST_YEARS} years"
            )
        for survey in self.surveys.values():
            where = f"{self.files['survey']}: {survey.name}"
            if survey.table.ages[-1] > self.catch.ages[-1]:
                raise InputError(
                    f"{where}: expected no age above the catch's plus group, {self.ages[-1]}"
                )
            if survey.table.years[-1] > self.last_year + 1:
                raise InputError(
                    f"{where}: expected no year after {self.last_year + 1}, as the catches end in"
                    f" {self.last_year}"
                )

    def at_fished_ages(self, catch: AtAge) -> AtAge:
        """The catch without the youngest ages, if those have no fishing mortality."""
        path, is_caught = self.files["cn"], np.count_nonzero(catch.values > 0, axis=0) > 0
        states = self.configuration.of_the_catch(
            "keyLogFsta", 1 + len(self.surveys), len(self.ages)
        )
        is_fished = np.array(states)[catch.ages - self.ages[0]] >= 0 if states else is_caught
        first = int(is_fished.argmax())
        if not (states or is_fished[first:].all()):
            raise InputError(
                f"{path}: no catch at age {catch.ages[first:][~is_fished[first:]][0]}; give a"
                " $keyLogFsta in which it shares the F of another age"
            )
        if first:
            self.notes.append(
                f"{path.name}: the ages below {catch.ages[first]} have no fishing mortality"
                + ", by $keyLogFsta, so their catches are not read" * bool(is_caught[:first].any())
            )
        return AtAge(catch.years, catch.ages[first:], catch.values[:, first:])

    def weighed_catch(self) -> Array:
        """The catch in tonnes, (its year, its age)."""
        catch = self.catch
        weights = self.biology["cw"][np.ix_(catch.years - self.years[0], catch.ages - self.ages[0])]
        numbers = np.nan_to_num(catch.values)
        is_unknown = np.count_nonzero(catch.values >= 0, axis=1) == 0
        if is_unknown.any():
            self.notes.append(
                f"{self.files['cn'].name}: no catch is given for"
                f" {listed(list(map(str, catch.years[is_unknown])))}; catch.csv, which is not"
                f" fitted, has the mean numbers of the {NEAREST_YEARS} nearest years"
            )
        return with_gaps_filled(np.where(is_unknown[:, None], np.nan, numbers)) * weights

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
                {"year": self.catch.years, "fishery": self.catch_by_age.sum(axis=1)}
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
        shares = np.cumsum(self.catch_by_age.sum(axis=0)) / self.catch_by_age.sum()
        ages = self.catch.ages[np.searchsorted(shares, [0.25, 0.75])].tolist()
        self.notes.append(
            f"with no $fbarRange, mean F is over ages {ages[0]} to {ages[1]}, the middle half of"
            " the catch; set history.fbar_ages to the working group's"
        )
        return ages

    def places_of(self, table: AtAge) -> range | None:
        """The places of a table's ages among the model's; None for an index of biomass."""
        first = int(table.ages[0] - self.ages[0])
        return range(first, first + len(table.ages)) if table.ages[0] >= 0 else None

    def keys(self) -> Toml:
        """What the template of model.toml needs."""
        places = {CATCH: self.places_of(self.catch)}
        places |= {name: self.places_of(each.table) for name, each in self.surveys.items()}
        settings = self.configuration.state_space(places, len(self.ages))
        plus_groups = dict(zip(places, self.configuration.plus_groups(len(places)), strict=True))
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
                indices[name] = self.index_keys(name, biomass, time)
            else:
                numbers[name] = self.survey_keys(name, plus_groups[name], time)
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

    def index_keys(self, name: str, biomass: str, time: float) -> Toml:
        if biomass == "spawning" and time != self.spawning_time():
            self.notes.append(f"'{name}' follows the biomass at spawning; its season is not read")
            time = self.spawning_time()
        return {"measures": biomass, "time": time}

    def survey_keys(self, name: str, has_plus_group: bool | None, time: float) -> Toml:
        keys: Toml = {"measures": "survey", "file": f"{name}_at_age.csv", "time": time}
        if self.surveys[name].table.ages[-1] < self.ages[-1]:
            return keys | ({"plus_group": True} if has_plus_group else {})
        if has_plus_group is False:
            raise self.configuration.fault(
                "maxAgePlusGroup", f"expected 1 for '{name}', whose oldest age is the plus group"
            )
        return keys


def plain_names(surveys: list[Survey]) -> list[str]:
    """Distinct names that can be keys, columns and files."""
    names = [CATCH, "year"]
    for place, survey in enumerate(surveys, 1):
        name = re.sub(r"[^a-z0-9]+", "_", survey.name.lower())[:30].strip("_")
        is_usable = name[:1].isalpha() and name not in names and not name.endswith(("_cv", "_se"))
        names.append(name if is_usable else f"survey_{name}_{place}".replace("__", "_"))
    return names[2:]
