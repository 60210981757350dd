"""Reads SAM's model.cfg, as the keys of `[state_space]`."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeVar

from mse.errors import InputError, Problems
from mse.inputs import bounds
from mse.inputs.tables.numerals import read_with
from mse.inputs.text_files import read_text
from mse.inputs.toml_files import Toml

Choice = TypeVar("Choice")
UNUSED = ("-1", "NA")
# The settings that our model lacks, each with the values at which it does nothing.
DEFAULTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("keyQpow", "predVarObsLink", "meanVarObsLink"), UNUSED),
    **dict.fromkeys(("fixVarToWeight", "fracMixF", "fracMixN", "fracMixObs", "initState"), ("0",)),
    **dict.fromkeys(("stockWeightModel", "catchWeightModel", "matureModel"), ("0",)),
    **dict.fromkeys(("mortalityModel", "logNMeanAssumption", "logNMeanCorrection"), ("0",)),
    **dict.fromkeys(("keyXtraSd", "keyVarLogP"), ()),
    "recruitmentAutocorrelation": ("0",),
    "obsLikelihoodFlag": ("LN",),
}
# These act only with a setting that is refused, so any value is harmless. Each has its defaults.
IDLE: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("keyStockWeightMean", "keyStockWeightObsVar", "keyMatureMean"), UNUSED),
    **dict.fromkeys(("keyCatchWeightMean", "keyCatchWeightObsVar", "keyMatureObsVar"), UNUSED),
    **dict.fromkeys(("keyMortalityMean", "keyMortalityObsVar"), UNUSED),
    "constRecBreaks": (),
    "hockeyStickCurve": ("20", "NA"),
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

    def __init__(self, path: Path | None, notes: list[str]) -> None:
        self.path, self.notes = path, notes
        self.values: dict[str, list[str]] = {}
        self.lines: dict[str, int] = {}
        self.widths: dict[str, list[int]] = {}  # of each setting's rows
        text, name = read_text(path, bounds.MOST_TOML_BYTES) if path else "", ""
        for line, row in enumerate(text.split("\n"), 1):
            # Early versions list a setting's possible values after its name and a bar.
            words = re.findall(r"[^\s,;\"'“”‘’]+", re.split(r"[#|]", row)[0])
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
                self.values.setdefault(name, []).extend(map(plain, words))
                self.widths.setdefault(name, []).extend([len(words)] if words else [])
        if path and not self.values:
            raise InputError(f"{path}: no settings; for SAM's defaults, remove the file")
        self.refuse_the_rest()

    def fault(self, name: str, text: str) -> InputError:
        line = f", line {self.lines[name]}" if name in self.lines else ""
        return InputError(f"{self.path}{line}: ${name}: {text}")

    def note(self, name: str, text: str) -> None:
        if (note := f"${name}: {text}") not in self.notes:
            self.notes.append(note)

    def refuse_the_rest(self) -> None:
        problems, defaults = Problems(), DEFAULTS | IDLE
        for name, values in self.values.items():
            if name in READ:
                continue
            odd = [each for each in values if each not in defaults.get(name, ())]
            if name not in defaults:
                problems.extend(self.fault(name, "this setting is not known").args)
            elif odd and name in IDLE:
                self.note(name, "not read, as it has no effect with the other settings")
            elif odd:
                usual = " or ".join(DEFAULTS[name]) or "empty"
                text = f"only its default ({usual}) is supported, found {odd[0][:40]}"
                problems.extend(self.fault(name, text).args)
        problems.raise_any()

    def table(self, name: str, rows: int, columns: int) -> list[list[int]]:
        """A setting's whole numbers, with NA as -1; no rows if it is left out."""
        if name not in self.values:
            return []
        words, widths = self.values[name], self.widths[name]
        if rows > 1 and len(widths) == rows and min(widths) == max(widths) > columns:
            self.note(name, f"only the first {columns} columns are read, as the ages need no more")
            words = [word for at, word in enumerate(words) if at % widths[0] < columns]
        elif len(words) != rows * columns or (
            min(rows, len(widths)) > 1 and set(widths) != {columns}
        ):
            shape = f"{rows} rows of {columns} values" if rows > 1 else f"{rows * columns} values"
            found = f"{len(words)} values in {len(widths)} rows"
            raise self.fault(name, f"expected {shape} for these data, found {found}")
        if odd := [word for word in words if not re.fullmatch(r"-?\d{1,9}|NA", word)]:
            raise self.fault(name, f"expected whole numbers, found {odd[0][:40]}")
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

    def plus_groups(self, fleets: int) -> list[bool | None]:
        """Whether each fleet's oldest age holds the older fish too, if the file says."""
        count = 1 if len(self.values.get("maxAgePlusGroup", [])) == 1 else fleets
        flags = self.row("maxAgePlusGroup", count) or [1]
        if set(flags) - {0, 1}:
            raise self.fault("maxAgePlusGroup", "expected 0 or 1 for each fleet")
        if flags[0] != 1:
            raise self.fault("maxAgePlusGroup", "only a catch with a plus group is supported")
        return [*map(bool, flags), *[None] * (fleets - len(flags))]

    def of_the_catch(self, name: str, fleets: int, ages: int) -> list[int]:
        """The first row of a setting that only fleets with a catch can have."""
        first, *others = self.table(name, fleets, ages) or [[]]
        if any(max(row) >= 0 for row in others):
            raise self.fault(name, "only the first row can have labels; one catch is supported")
        return first

    def state_space(self, places: Mapping[str, range | None], ages: int) -> Toml:
        """The keys of `[state_space]`.

        `places` has the catch and then each survey, with the places of its ages among the model's;
        an index of biomass has None.
        """
        f_states = self.of_the_catch("keyLogFsta", len(places), ages)
        f_variances = self.of_the_catch("keyVarF", len(places), ages)
        process_variances = self.row("keyVarLogN", ages)
        caught = next(iter(places.values())) or range(0)
        self.check_given("keyLogFsta", f_states, caught, "the catch")
        first_ages = [f_states.index(label) for label in set(f_states) - {-1}]
        self.check_given("keyVarF", f_variances, first_ages or caught[:-1], "the catch")
        self.check_given("keyVarLogN", process_variances, range(ages), "the stock")
        return without_unset(
            {
                "f_states": f_states,
                "f_variances": f_variances,
                "f_correlation": self.choice("corFlag", F_CORRELATIONS),
                "process_variances": process_variances,
                "recruitment": self.choice("stockRecruitmentModelCode", RECRUITMENT),
                "catch_multipliers": self.catch_multipliers(ages),
                "series": {name: self.series(name, places, ages) for name in places},
            }
        )

    def check_given(self, name: str, labels: list[int], used: Iterable[int], whose: str) -> None:
        if labels and (gaps := [at for at in used if labels[at] < 0]):
            text = f"expected a label of 0 or more for {whose}, in column {min(gaps) + 1}"
            raise self.fault(name, text)

    def series(self, name: str, places: Mapping[str, range | None], ages: int) -> Toml:
        """The keys of the catch or of one survey."""
        fleet, fleets, own = list(places).index(name), len(places), places[name]

        def labels(setting: str, columns: int) -> list[int]:
            rows = self.table(setting, fleets, columns)
            return rows[fleet][: None if own else 1] if rows else []

        keys: Toml = {
            "catchabilities": labels("keyLogFpar", ages),
            "variances": labels("keyVarObs", ages),
        }
        self.check_given("keyVarObs", keys["variances"], own or [0], f"'{name}'")
        if not fleet and max(keys.pop("catchabilities"), default=-1) >= 0:
            self.note("keyLogFpar", "its first row is not read, as the catch has no catchability")
        correlation = self.choice("obsCorStruct", CORRELATIONS, fleet, fleets)
        if own is None:
            keys["biomass"] = self.choice("keyBiomassTreat", BIOMASS, fleet, fleets) or "spawning"
        elif len(own) > 1:
            distances = labels("keyCorObs", ages - 1)
            has_distances = max(distances[own[0] : own[-1]], default=-1) >= 0
            if correlation == "autoregressive" and has_distances:
                self.check_given("keyCorObs", distances, own[:-1], f"'{name}'")
                keys |= {"correlation": correlation, "distances": distances}
            elif correlation == "autoregressive":
                self.note("keyCorObs", f"no labels for '{name}', so its errors are independent")
            elif has_distances:
                self.note("keyCorObs", f"not read for '{name}', whose $obsCorStruct is not AR")
            if correlation == "unstructured":
                keys["correlation"] = correlation
        return without_unset(keys)

    def catch_multipliers(self, ages: int) -> dict[str, list[int]]:
        (count,) = self.row("noScaledYears", 1) or [0]
        if count == 0:
            for name in filter(self.values.get, ("keyScaledYears", "keyParScaledYA")):
                self.note(name, "not read, as $noScaledYears is 0")
            return {}
        years, labels = self.row("keyScaledYears", count), self.table("keyParScaledYA", count, ages)
        if not count == len(set(years)) == len(labels):
            raise self.fault(
                "noScaledYears", "expected that many $keyScaledYears and rows of $keyParScaledYA"
            )
        return dict(zip(map(str, years), labels, strict=True))


def plain(word: str) -> str:
    """A value as SAM writes it: 0 for 0.0."""
    value = read_with(word, ".")
    return word if value is None else f"{value + 0:.10g}"


def without_unset(keys: Toml) -> Toml:
    return {key: value for key, value in keys.items() if value}
