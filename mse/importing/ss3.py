"""A Stock Synthesis assessment as a model's keys and tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.errors import InputError
from mse.importing.ss3_report import Report, at_age
from mse.importing.ss3_structure import Source, refuse_unsupported, sources, stock_recruit
from mse.inputs.schema.future_keys import STILL_RUNNING, usual_sampling
from mse.inputs.toml_files import Toml

MEASURES = {0: "survey", 1: "survey", 30: "spawning", 33: "recruits"}
OTHER_UNITS = {
    2: "it is fishing effort",
    31: "it is of recruitment deviations",
    34: "it is of depletion",
}


class Synthesis:
    """A Stock Synthesis assessment. Arrays are (year, sex, age).

    Their last year is the one after the history, with the biology that the assessment used for MSY.
    """

    def __init__(self, source: Path) -> None:
        self.report = report = Report(source)
        numbers = report.table("NUMBERS_AT_AGE", "sex", "yr", "beg/mid", "era")
        refuse_unsupported(report, numbers)
        series = report.table("TIME_SERIES", "yr", "era", "spawnbio")
        self.series = series[series["era"] == "TIME"]
        numbers = numbers[(numbers["beg/mid"] == "B") & numbers["era"].isin(["TIME", "FORE"])]
        past = numbers[numbers["era"] == "TIME"]
        if self.series.empty or set(self.series["yr"]) != set(past["yr"]):
            raise InputError(
                f"{report.path}: TIME_SERIES or NUMBERS_AT_AGE lacks years; is the file cut short?"
            )
        self.years = self.series["yr"].to_numpy(int)
        self.years_and_next = np.append(self.years, self.years[-1] + 1)
        forecast = series[series["era"] == "FORE"]
        self.after_history = forecast.iloc[0] if len(forecast) else self.series.iloc[-1]
        self.lookup = np.append(self.years, self.years[0] - 3)  # The benchmark's year.
        self.sexes, self.sources = int(numbers["sex"].max()), sources(report)
        listed = [int(column) for column in numbers if column.isdigit()]
        youngest = next(age for age in listed if numbers[str(age)].any())
        self.ages = np.arange(youngest, listed[-1] + 1)
        self.has_survivors = self.years[-1] + 1 in set(numbers["yr"])
        self.numbers = self.grid(numbers, "NUMBERS_AT_AGE", self.years_and_next)
        self.selex = report.table("AGE_SELEX", "factor", "fleet", "yr", "sex")
        self.pope = any(column.startswith("hrate:") for column in series)
        self.rate_column = "hrate" if self.pope else "f"
        self.notes: list[str] = []
        self.mortality, self.weight = self.natural_mortality(), self.body_weight()
        is_female = np.arange(self.sexes)[:, None] == 0
        self.fecundity = self.grid(self.factor("Fecund"), "fecundity") * is_female
        self.killing = [each for each in self.sources if self.column("dead(b)", each).any()]
        self.fleets = [each for each in self.killing if self.column("retain(b)", each).any()]
        if not self.fleets:
            raise InputError(f"{report.path}: no fleet has landed any catch")
        self.observations = self.usable_indices()

    def grid(self, rows: pd.DataFrame, what: str, years: Array | None = None) -> Array:
        found = at_age(rows, self.lookup if years is None else years, self.sexes, self.ages)
        if found is None or not np.isfinite(found).all():
            raise InputError(
                f"{self.report.path}: {what} is missing or incomplete; expected a complete,"
                " detailed report"
            )
        return found

    def column(self, name: str, source: Source) -> Array:
        """A fleet's column of TIME_SERIES, or zeros if it has none."""
        values = self.series.get(f"{name}:_{source.number}", np.zeros(len(self.years)))
        return np.nan_to_num(np.asarray(values, float))

    def factor(self, name: str, source: Source | None = None) -> pd.DataFrame:
        rows = self.selex[self.selex["factor"] == name]
        return rows if source is None else rows[rows["fleet"] == source.number]

    def natural_mortality(self) -> Array:
        if self.report.version == "3.30":
            rows = self.report.table("Natural_Mortality", "sex", optional=True)
            if "yr" in rows and len(rows):
                return self.grid(rows, "natural mortality")
        rows = self.report.table("Z_AT_AGE_Annual_1", "sex", "yr")
        return self.grid(rows, "natural mortality", np.append(self.years, self.years[-1]))

    def body_weight(self) -> Array:
        rows = self.report.table("MEAN_BODY_WT(begin)", "morph", "yr")
        return self.grid(rows.assign(sex=rows["morph"]), "MEAN_BODY_WT")

    def usable_indices(self) -> dict[Source, pd.DataFrame]:
        columns = "fleet", "yr", "obs", "exp", "se", "use"
        table = self.report.table("INDEX_2", *columns, optional=True)
        found = {}
        for source in self.sources:
            listed = table[table["fleet"] == source.number]
            if listed.empty:
                continue
            rows = listed[(listed["use"] > 0) & listed["yr"].isin(self.years)]
            if (units := source.index_units) not in MEASURES:
                cause = OTHER_UNITS.get(units, f"its units ({units}) are not of abundance")
            elif source.index_error < 0 or not (rows["obs"] > 0).all():
                cause = "its errors are not lognormal, or an observation is not above zero"
            elif rows.empty:
                cause = "the assessment does not fit it"
            elif rows["yr"].duplicated().any():
                cause = "it has several observations a year"
            else:
                found[source] = rows
                if np.ptp(np.log(rows["exp"] / rows["vuln_bio"])) > 0.01:
                    self.notes.append(
                        f"the catchability of '{source.name}' varies in the assessment; here it is"
                        " constant"
                    )
                continue
            self.notes.append(f"the index '{source.name}' is left out: {cause}")
        return found

    def fleet_table(self, source: Source) -> dict[str, Array]:
        own = self.factor("Asel2", source)
        rows = own if len(own) else self.factor("Asel", source)
        selectivity = self.grid(rows, f"the selectivity of {source.name}")
        own = self.factor("bodywt", source)
        weight = self.grid(own if len(own) else self.factor("bodywt", self.fleets[0]), "bodywt")
        table = {
            "fishing_mortality": selectivity,
            "catch_weight": weight,
            "retention": 1 + 0 * weight,
            "discard_mortality": 1 + 0 * weight,
            "discard_weight": weight.copy(),
        }
        if source in self.killing:
            rates = np.append(self.column(self.rate_column, source), 1.0)
            table["fishing_mortality"] = selectivity * rates[:, None, None]
            selected, retained = self.column("sel(b)", source), self.column("retain(b)", source)
            if not np.allclose(selected, retained, rtol=1e-5):
                self.add_discards(source, table)
        return table

    def add_discards(self, source: Source, table: dict[str, Array]) -> None:
        """Adds retention and discards: by year if the report has that, or as in its forecast."""
        yearly = self.report.table("DISCARD_AT_AGE", "fleet", "type", "yr", optional=True)
        yearly, shares = yearly[yearly["fleet"] == source.number], []
        for kind, factor in (("sel", "sel_nums"), ("ret", "sel*ret_nums"), ("dead", "dead_nums")):
            shares.append(self.grid(self.factor(factor, source), factor))
            if len(yearly):
                past = self.grid(yearly[yearly["type"] == kind], "DISCARD_AT_AGE")
                shares[-1][:-1] = past[:-1]
        met, kept, dead = shares
        if source not in self.fleets:  # Of a bycatch fleet, only the kill matters.
            table["fishing_mortality"] = table["fishing_mortality"] * share(dead, met)
            return
        table["retention"] = share(kept, met)
        table["discard_mortality"] = share(dead - kept, met - kept)
        # Retention goes by length, so the fish that are kept are the heavier ones of their age.
        at_mean_weight = (kept * table["catch_weight"]).sum(axis=(1, 2))[:-1]
        mean_weight = share(self.column("retain(b)", source), at_mean_weight, np.inf)
        landed = self.grid(self.factor("sel*ret*wt", source), "sel*ret*wt")[-1]
        if len(yearly):
            table["catch_weight"][:-1] *= np.where(mean_weight > 0, mean_weight, 1)[:, None, None]
        # The report weighs the dead by age only in its forecast, so that serves for every year.
        if len(killed := self.factor("dead*wt", source)):
            weight = share(self.grid(killed, "dead*wt")[-1] - landed, dead[-1] - kept[-1], np.inf)
            table["discard_weight"][:] = np.where(weight > 0, weight, table["discard_weight"])
        rows = slice(-1 if len(yearly) else 0, None)
        table["catch_weight"][rows] = np.where(
            kept[-1] > 0, share(landed, kept[-1], np.inf), table["catch_weight"][rows]
        )

    def long(self, columns: dict[str, Array], **labels: str) -> pd.DataFrame:
        """Arrays as a table with a row for each year, sex and age."""
        axes = [self.years_and_next, range(1, self.sexes + 1), self.ages]
        index = pd.MultiIndex.from_product(axes, names=["year", "sex", "age"])
        flat = {name: values.ravel() for name, values in columns.items()}
        return pd.DataFrame(labels | flat, index).reset_index()

    def tables(self) -> dict[str, pd.DataFrame]:
        surveys = [each for each in self.observations if MEASURES[each.index_units] == "survey"]
        fleets = {each: self.fleet_table(each) for each in dict.fromkeys([*self.fleets, *surveys])}
        bycatch = self.bycatch()
        numbers = self.numbers if self.has_survivors else self.with_survivors(fleets, bycatch)
        # Numbers are in thousands, and spawning output is for a thousand fish.
        stock = {
            "numbers": numbers,
            "natural_mortality": self.mortality,
            "weight": self.weight,
            "fecundity": self.fecundity / 1000,
        } | bycatch
        indices = pd.DataFrame({"year": self.years})
        for source, rows in self.observations.items():
            for suffix, column in (("", "obs"), ("_cv", "se")):
                by_year = dict(zip(rows["yr"], rows[column], strict=True))
                indices[source.name + suffix] = indices["year"].map(by_year)
        catch = {each.name: self.column("retain(b)", each) for each in self.fleets}
        return {
            "stock": self.long(stock),
            "fleets": pd.concat(self.long(fleets[each], fleet=each.name) for each in fleets),
            "catch": pd.DataFrame({"year": self.years} | catch),
        } | ({"indices": indices} if self.observations else {})

    def with_survivors(
        self, fleets: dict[Source, dict[str, Array]], bycatch: dict[str, Array]
    ) -> Array:
        """The numbers at age with the last year's survivors, for a report with no forecast."""
        tables = [fleets[each] for each in self.fleets]
        killed = sum(
            t["fishing_mortality"] * (1 - (1 - t["retention"]) * (1 - t["discard_mortality"]))
            for t in tables
        )
        unfished = self.numbers * np.exp(-sum(bycatch.values(), self.mortality))
        left = (unfished * (1 - killed if self.pope else np.exp(-killed)))[-2]
        numbers = self.numbers.copy()
        numbers[-1, :, 1:] = left[:, :-1]
        numbers[-1, :, -1] += left[:, -1]
        return numbers

    def keys(self) -> Toml:
        """The keys of model.toml for this report, less table paths and catchabilities."""
        report, last = self.report, int(self.years[-1])
        labels = f"SSB_{last}", f"SPB_{last}"
        cv = report.value(*labels, column=1) / report.value(*labels)
        tonnes = 0.05 * self.weight.max() < self.fecundity.max() <= 1.5 * self.weight.max()
        return {
            "history": {"catch_timing": "mid_year" if self.pope else "continuous"},
            "assessment": {
                "numbers_unit": 1000,
                "weight_unit": "kg",
                "spawning_unit": "t" if tonnes else "spawning output",
                "spawning_time": float(np.nan_to_num(report.value("Spawn_timing_in_season"))),
                "biology_years": [last + 1, last + 1],
                "unfished_recruits": 1000 * report.value("Recr_Virgin"),
            }
            | ({"state_cv": round(cv, 4)} if cv > 0 else {}),
            "recruitment": stock_recruit(report),
            "fleets": {each.name: {} for each in self.fleets},
            "indices": {each.name: self.index_keys(each) for each in self.observations},
            "future": {
                "indices": {
                    each.name: usual_sampling(rows["yr"].to_numpy(int))
                    for each, rows in self.observations.items()
                    if last - rows["yr"].max() < STILL_RUNNING
                }
            },
        }

    def bycatch(self) -> dict[str, Array]:
        """The mortality from fleets that land nothing. In the future it is the forecast's."""
        rates = []
        for source in self.killing:
            if source not in self.fleets:
                killed = self.fleet_table(source)["fishing_mortality"]
                killed[-1] *= self.after_history[f"{self.rate_column}:_{source.number}"]
                rates.append(-np.log1p(-killed) if self.pope else killed)
                self.notes.append(
                    f"'{source.name}' lands nothing, so it is `other_mortality`: constant in the"
                    " future, whatever the TAC"
                )
        return {"other_mortality": np.sum(rates, axis=0)} if rates else {}

    def index_keys(self, source: Source) -> Toml:
        rows = self.observations[source]
        keys = {
            "measures": MEASURES[source.index_units],
            "time": round(float((rows["time"] - rows["yr"]).iloc[-1]), 3),
            "sigma": "cv",
        }
        if keys["measures"] == "survey" and source in self.fleets:
            keys |= {"measures": "exploitable", "fleet": source.name}
        elif keys["measures"] != "survey":
            keys["time"] = float(np.nan_to_num(self.report.value("Spawn_timing_in_season")))
        return keys | ({"in_numbers": True} if source.index_units in (0, 33) else {})


def share(part: Array, whole: Array, most: float = 1.0) -> Array:
    return np.clip(np.divide(part, whole, out=np.zeros_like(part), where=whole > 0), 0, most)
