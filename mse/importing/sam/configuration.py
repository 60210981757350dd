"""Reads SAM's model.cfg, as the keys of `[state_space]`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from mse.errors import InputError, Problems
from mse.inputs import bounds
from mse.inputs.text_files import read_text
from mse.inputs.toml_files import Toml

Choice = TypeVar("Choice")
UNUSED = ("-1", "NA")
# The settings that our model lacks, each with the values at which it does nothing.
DEFAULTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("keyQpow", "predVarObsLink", "keyStockWeightMean", "keyMatureMean"), UNUSED),
    **dict.fromkeys(("keyStockWeightObsVar", "keyCatchWeightMean", "keyMortalityMean"), UNUSED),
    **dict.fromkeys(("keyCatchWeightObsVar", "keyMortalityObsVar"), UNUSED),
    **dict.fromkeys(("fixVarToWeight", "fracMixF", "fracMixN", "fracMixObs", "initState"), ("0",)),
    **dict.fromkeys(("stockWeightModel", "catchWeightModel", "matureModel"), ("0",)),
    **dict.fromkeys(("mortalityModel", "logNMeanAssumption", "logNMeanCorrection"), ("0",)),
    **dict.fromkeys(("constRecBreaks", "keyXtraSd", "keyVarLogP"), ()),
    "recruitmentAutocorrelation": ("0",),
    "obsLikelihoodFlag": ("LN",),
    "hockeyStickCurve": ("20",),
}
READ = {
    *("minAge", "maxAge", "maxAgePlusGroup", "keyLogFsta", "corFlag", "keyLogFpar", "keyVarF"),
    *("keyVarLogN", "keyVarObs", "obsCorStruct", "keyCorObs", "stockRecruitmentModelCode"),
    *("noScaledYears", "keyScaledYears", "keyParScaledYA", "fbarRange", "keyBiomassTreat"),
}
F_CORRELATIONS = {"0": "independent", "1": "compound", "2": "autoregressive"}
CORRELATIONS = {"ID": "independent", "AR": "autoregressive", "US": "unstructured"}
RECRUITMENT = {"0": "random_walk", "1": "ricker", "2": "beverton_holt"}
BIOMASS = {"0": "spawning", "5": "total"}


class Configuration:
    """The settings in a file, or with no file none. One that is left out is at SAM's default."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.values: dict[str, list[str]] = {}
        self.lines: dict[str, int] = {}
        text, name = read_text(path, bounds.MOST_TOML_BYTES) if path else "", ""
        for line, row in enumerate(text.split("\n"), 1):
            words = re.findall(r"[^\s,;\"']+", row.partition("#")[0])
            if words and words[0].startswith("$"):
                name, words = words[0][1:], words[1:]
                if self.lines.setdefault(name, line) != line:
                    raise InputError(f"{path}, line {line}: ${name} is given twice")
            elif words and not name:
                raise InputError(
                    f"{path}, line {line}: expected a setting's name, such as $minAge; the format"
                    " without names, of SAM before its R package, is not read"
                )
            if name:
                self.values.setdefault(name, []).extend(words)
        self.refuse_the_rest()

    def fault(self, name: str, text: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[name]}: ${name}: {text}")

    def refuse_the_rest(self) -> None:
        problems = Problems()
        for name, values in self.values.items():
            if name not in READ and name not in DEFAULTS:
                problems.extend(self.fault(name, "this setting is not known").args)
            elif name not in READ and (
                odd := [each for each in values if each not in DEFAULTS[name]]
            ):
                usual = " or ".join(DEFAULTS[name]) or "empty"
                text = f"only its default ({usual}) is supported, found {odd[0]}"
                problems.extend(self.fault(name, text).args)
        problems.raise_any()

    def table(self, name: str, rows: int, columns: int) -> list[list[int]]:
        """A setting's whole numbers, with NA as -1; no rows if it is left out."""
        if name not in self.values:
            return []
        words = self.values[name]
        if len(words) != rows * columns:
            shape = f"{rows} rows of {columns} values" if rows > 1 else f"{rows * columns} values"
            raise self.fault(name, f"expected {shape} for these data, found {len(words)} values")
        if odd := [word for word in words if not re.fullmatch(r"-?\d{1,9}|NA", word)]:
            raise self.fault(name, f"expected whole numbers, found {odd[0]}")
        numbers = [-1 if word == "NA" else max(int(word), -1) for word in words]
        return [numbers[row * columns : (row + 1) * columns] for row in range(rows)]

    def row(self, name: str, columns: int) -> list[int]:
        return next(iter(self.table(name, 1, columns)), [])

    def choice(
        self, name: str, choices: dict[str, Choice], place: int = 0, of: int = 1
    ) -> Choice | None:
        """The meaning of one of a setting's values; None if the setting is left out."""
        if name not in self.values:
            return None
        words = self.values[name]
        if len(words) != of:
            raise self.fault(name, f"expected {of} values for these data, found {len(words)}")
        if words[place] not in choices:
            supported = ", ".join(f"{word} ({meaning})" for word, meaning in choices.items())
            raise self.fault(name, f"{words[place]} is not supported; expected {supported}")
        return choices[words[place]]

    def check_ages(self, youngest: int, oldest: int) -> None:
        for name, age in (("minAge", youngest), ("maxAge", oldest)):
            if self.row(name, 1) not in ([], [age]):
                raise self.fault(name, f"expected {age}, as in the catch and the surveys")

    def plus_groups(self, fleets: int) -> list[bool]:
        """Whether each fleet's oldest age holds the older fish too. The catch is the first."""
        count = 1 if len(self.values.get("maxAgePlusGroup", [])) == 1 else fleets
        flags = self.row("maxAgePlusGroup", count) or [1]
        if flags[0] != 1:
            raise self.fault("maxAgePlusGroup", "only a catch with a plus group is supported")
        return [flag == 1 for flag in flags] + [False] * (fleets - len(flags))

    def state_space(self, names: Sequence[str], is_biomass: Sequence[bool], ages: int) -> Toml:
        """The keys of `[state_space]`, for the catch and then each survey."""
        fleets = len(names)
        catchabilities, variances = (
            self.table(name, fleets, ages) for name in ("keyLogFpar", "keyVarObs")
        )
        distances, series = self.table("keyCorObs", fleets, ages - 1), {}
        for place, name in enumerate(names):
            width = 1 if is_biomass[place] else ages
            keys: Toml = {
                "catchabilities": catchabilities[place][:width]
                if catchabilities and place
                else None,
                "variances": variances[place][:width] if variances else None,
            }
            correlation = self.choice("obsCorStruct", CORRELATIONS, place, fleets)
            if is_biomass[place]:
                keys["biomass"] = (
                    self.choice("keyBiomassTreat", BIOMASS, place, fleets) or "spawning"
                )
            elif correlation != "independent":
                keys["correlation"] = correlation
                keys["distances"] = (
                    distances[place] if distances and correlation == "autoregressive" else None
                )
            series[name] = without_unset(keys)
        (count,) = self.row("noScaledYears", 1) or [0]
        years, labels = self.row("keyScaledYears", count), self.table("keyParScaledYA", count, ages)
        if not count == len(set(years)) == len(labels):
            raise self.fault(
                "noScaledYears", "expected that many keyScaledYears and keyParScaledYA"
            )
        return without_unset(
            {
                "f_states": next(iter(self.table("keyLogFsta", fleets, ages)), None),
                "f_variances": next(iter(self.table("keyVarF", fleets, ages)), None),
                "f_correlation": self.choice("corFlag", F_CORRELATIONS),
                "process_variances": self.row("keyVarLogN", ages),
                "recruitment": self.choice("stockRecruitmentModelCode", RECRUITMENT),
                "catch_multipliers": dict(zip(map(str, years), labels, strict=True)),
                "series": series,
            }
        )


def without_unset(keys: Toml) -> Toml:
    return {key: value for key, value in keys.items() if value}
