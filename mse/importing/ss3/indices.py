"""A Stock Synthesis model's indices of abundance, as series with one observation a year."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.importing.ss3.fleets import Fleets, selectivity_of
from mse.importing.ss3.layout import Layout
from mse.importing.ss3.sizes import at_own_sizes
from mse.importing.ss3.sources import Source
from mse.inputs.schema.future_keys import STILL_RUNNING, usual_sampling
from mse.inputs.toml_files import Toml
from mse.population.structure import SAME_TIME

MEASURES = {0: "survey", 1: "survey", 30: "spawning", 33: "recruits"}
OTHER_UNITS = {
    2: "it is fishing effort",
    31: "it is of recruitment deviations",
    32: "it is of spawners times recruitment deviations",
    34: "it is of depletion",
    35: "it is of a parameter's deviations",
    36: "it is of recruitment deviations",
}


@dataclass(frozen=True)
class Series:
    source: Source
    rows: pd.DataFrame  # of INDEX_2
    power: float
    season: int  # from 0


class Indices:
    def __init__(self, layout: Layout, fleets: Fleets) -> None:
        self.layout, self.fleets = layout, fleets
        self.series: dict[str, Series] = {}
        self.survival = fleets.fish.survival(fleets.killed())
        columns = "fleet", "yr", "time", "vuln_bio", "obs", "exp", "se", "use"
        table = layout.report.table("INDEX_2", *columns, optional=not layout.report.has("INDEX_2"))
        table = table.assign(seas=table.get("seas", 1))
        for source in layout.sources:
            if len(listed := table[table["fleet"] == source.number]):
                rows = listed[(listed["use"] > 0) & listed["yr"].isin(layout.past)]
                self.add(self.with_true_units(source, rows), rows)
        self.surveys: dict[str, dict[str, Array]] = {}  # columns of the fleets' table
        self.keys = {name: self.index_keys(name, each) for name, each in self.series.items()}

    def with_true_units(self, source: Source, rows: pd.DataFrame) -> Source:
        """A survey with the units of spawning output or recruits, if its values are those.

        Up to the first versions of 3.30, such a survey is marked by its pattern of selectivity,
        which the report leaves out.
        """
        layout = self.layout
        if source.index_units not in (0, 1) or source in self.fleets.gears or rows.empty:
            return source
        years = rows["yr"].to_numpy(int) - layout.years[0]
        recruits = np.sum([layout.column("recruit_0", at) for at in range(layout.areas)], axis=0)
        for units, values in ((30, layout.spawners()[:, source.area]), (33, recruits.sum(axis=1))):
            if np.allclose(rows["vuln_bio"], values[years], rtol=2e-5, atol=0):
                return replace(source, index_units=units)
        return source

    def parameter(self, kind: str, source: Source) -> float:
        """One of an index's parameters of catchability, or 0 if it has none."""
        pattern = rf"Q_{kind}_.*\({source.number}\)$"
        if self.layout.report.version == "3.24":
            pattern = rf"Q_{kind}_{source.number}_"
        return next(iter(self.layout.report.labelled(pattern).values()), 0.0)

    def add(self, source: Source, rows: pd.DataFrame) -> None:
        """Adds an index, as a series for each season, or notes why it is left out."""
        notes, power = self.layout.notes, 1 + self.parameter("power", source)
        if (units := source.index_units) not in MEASURES:
            cause = OTHER_UNITS.get(units, f"its units ({units}) are not of abundance")
        elif source.index_error < 0 or not (rows["obs"] > 0).all():
            cause = "its errors are not lognormal, or an observation is not above zero"
        elif rows.empty:
            cause = "the assessment does not fit it"
        elif rows.duplicated(["yr", "seas"]).any():
            cause = "it has several observations in a season"
        elif power <= 0:
            cause = "its catchability has a power that makes it fall as abundance rises"
        else:
            varies = np.ptp(np.log(rows["exp"]) - power * np.log(rows["vuln_bio"])) > 0.01
            if not (varies and self.parameter("offset", source)):
                if varies:
                    notes.append(
                        f"the catchability of '{source.name}' varies in the assessment; here it is"
                        " constant"
                    )
                for season, own in rows.groupby("seas"):
                    suffix = f"_season_{season:.0f}" if len(own) < len(rows) else ""
                    self.series[source.name + suffix] = Series(source, own, power, int(season) - 1)
                return
            cause = "its catchability has an offset"
        notes.append(f"the index '{source.name}' is left out: {cause}")

    def index_keys(self, name: str, series: Series) -> Toml:
        """A series' keys, less its catchability. A survey's rows are added to `surveys`."""
        layout, source = self.layout, series.source
        keys: Toml = {"measures": MEASURES[source.index_units], "sigma": "cv"}
        if keys["measures"] == "spawning":
            keys |= {"time": layout.spawning_time} | layout.place(source)
        elif keys["measures"] == "recruits":
            latest = layout.starts[(self.fleets.fish.settles % layout.seasons).max()]
            keys["time"] = max(round(float(latest), 6), layout.spawning_time * (not layout.ages[0]))
        else:
            keys |= self.survey_keys(name, series) | layout.place(source)
        keys |= {"power": round(series.power, 6)} if series.power != 1 else {}
        return keys | ({"in_numbers": True} if source.index_units in (0, 33) else {})

    def survey_keys(self, name: str, series: Series) -> Toml:
        """The keys of a series that selects its fish. Its time is its last observation's."""
        layout, source, season = self.layout, series.source, series.season
        years = series.rows["yr"].to_numpy(int) - layout.years[0]
        passed = self.listed_times(series)
        spans_season = source.spans_season and not self.keeps_own_time(series, years, passed)
        passed = np.full(len(years), 0.5) if spans_season else passed
        time = layout.starts[season] + passed[-1] * layout.lengths[season]
        keys: Toml = {"time": round(float(time), 4)}
        keys |= {"after_catch": 0.0} if spans_season and layout.pope else {}
        if not np.ptp(passed) and self.follows_fleet(series, years):
            return keys | {"measures": "exploitable", "fleet": source.name}
        label = f"{source.name}_index" if source in self.fleets.landing else source.name
        if label not in self.surveys:
            self.surveys[label] = self.survey_columns(source)
        # In a year when it was made earlier, it met the fish that died in between as well.
        survival = self.survival[years, season, source.area].clip(min=1e-30)
        later = (passed - passed[-1])[:, None, None]
        self.surveys[label]["fishing_mortality"][years, season] *= survival**later
        return keys | ({"selectivity": label} if label != name else {})

    def listed_times(self, series: Series) -> Array:
        """The share of its season that has passed at each observation."""
        layout, rows = self.layout, series.rows
        times = (rows["month"] % 1000 - 1) / 12 if "month" in rows else rows["time"] - rows["yr"]
        within = times.to_numpy(float) / layout.durations.sum() - layout.starts[series.season]
        length = layout.lengths[series.season]
        return within.clip(0, length - 2 * SAME_TIME).round(4) / length

    def keeps_own_time(self, series: Series, years: Array, passed: Array) -> bool:
        """Whether a fleet's index is at its listed time after all, which only its values show."""
        if (gear := self.fleets.gears.get(series.source)) is None:
            return False
        at, area = (years, series.season), series.source.area
        seen = (gear.selectivity * gear.kept * gear.weight**series.source.index_units)[at]
        seen = seen * self.fleets.fish.numbers[at][:, area]

        def drift(times: Array) -> float:
            ours = (seen * self.survival[at][:, area] ** times[:, None, None]).sum(axis=(1, 2))
            return np.ptp(np.log(series.rows["vuln_bio"] / (ours + 1e-30)))

        return drift(passed) < drift(0 * passed + 0.5) - 0.01

    def follows_fleet(self, series: Series, years: Array) -> bool:
        """Whether a series follows its fleet's F at age, scaled to peak at 1, in all its years."""
        if series.source not in self.fleets.landing:
            return False
        gear, layout = self.fleets.gears[series.source], self.layout
        future = np.arange(len(layout.past), len(layout.years))
        peaks = gear.selectivity[np.append(years, future), series.season].max(axis=(1, 2))
        is_fished = gear.fishing[years, series.season].any(axis=(1, 2)).all()
        return bool(is_fished and np.ptp(peaks) < 0.01 * peaks.max())

    def survey_columns(self, source: Source) -> dict[str, Array]:
        layout, fish = self.layout, self.fleets.fish
        if source in self.fleets.landing:
            gear = self.fleets.gears[source]
            return {"fishing_mortality": gear.selectivity * gear.kept, "catch_weight": gear.weight}
        if len(rows := layout.factor("bodywt", source)):
            weight = layout.grid(rows, f"the weights of {source.name}")
        elif (middle := fish.weight_from_biomass("M")) is not None and middle.any():
            weight = middle
        else:
            weight = self.fleets.gears[self.fleets.landing[0]].weight
        rows = pd.concat(each.rows for each in self.series.values() if each.source == source)
        selectivity, weight = at_own_sizes(
            layout, source, rows, selectivity_of(layout, source), weight
        )
        return {"fishing_mortality": selectivity * fish.settled, "catch_weight": weight}

    def table(self) -> pd.DataFrame:
        columns = {
            name + suffix: pd.Series(each.rows[column].to_numpy(), each.rows["yr"].to_numpy(int))
            for name, each in self.series.items()
            for suffix, column in (("", "obs"), ("_cv", "se"))
        }
        return pd.DataFrame(columns, pd.Index(self.layout.past, name="year")).reset_index()

    def future(self) -> Toml:
        """The keys of [future.indices]."""
        return {
            name: usual_sampling(each.rows["yr"].to_numpy(int))
            for name, each in self.series.items()
            if self.layout.last_year - each.rows["yr"].max() < STILL_RUNNING
        }
