"""A Stock Synthesis model's years, seasons, areas and groups, and its tables as arrays on them."""

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.errors import InputError
from mse.importing.ss3.report import Report, number
from mse.importing.ss3.sources import Source, sources

# The columns that tell the groups of one sex apart, and their words in a group's label.
GROUPINGS = {"bio_pattern": "pattern", "settlement": "settlement", "platoon": "platoon"}


class Layout:
    """Arrays are (year, season, morph, age); the stock's have the area before the morph.

    A morph is one sex of one group. The years are the history's, the forecast's, and then one with
    the benchmark biology, which the assessment used for MSY.
    """

    def __init__(self, report: Report) -> None:
        self.report, self.sources = report, sources(report)
        self.notes: list[str] = []
        series = report.table("TIME_SERIES", "area", "yr", "seas", "era", "spawnbio")
        self.series = series[series["era"].isin(["TIME", "FORE"])]
        numbers = report.table("NUMBERS_AT_AGE", "area", "sex", "yr", "seas", "beg/mid", "era")
        numbers = numbers.assign(morph=numbers.get("morph", numbers["sex"]))
        self.numbers = numbers = numbers[numbers["era"].isin(["TIME", "FORE"])]
        self.past = np.unique(series["yr"][series["era"] == "TIME"]).astype(int)
        counts = numbers[numbers["era"] == "TIME"].groupby("yr").size()
        if not len(self.past) or list(counts.index) != list(self.past) or counts.nunique() > 1:
            raise InputError(
                f"{report.path}: TIME_SERIES or NUMBERS_AT_AGE lacks years; is the file cut short?"
            )
        self.last_year = int(self.past[-1])
        self.has_benchmark = report.value("SSB_unfished", "SSB_MSY") > 0
        self.forecast = self.forecast_years()
        self.years = np.arange(self.past[0], self.last_year + len(self.forecast) + 2)
        self.lookup = np.append(self.years[:-1], self.past[0] - 3)  # The benchmark's year.
        self.areas, self.seasons = int(numbers["area"].max()), int(numbers["seas"].max())
        self.morphs = self.listed_morphs()
        listed = [int(column) for column in numbers if column.isdigit()]
        youngest = next(age for age in listed if numbers[str(age)].any())
        self.ages = np.arange(youngest, listed[-1] + 1)
        durations = [number(each) for each in report.words("Season_Durations")]
        self.durations = np.array(durations or [1 / self.seasons] * self.seasons)  # in true years
        self.lengths = self.durations / self.durations.sum()
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.pope = any(column.startswith("hrate:") for column in series)
        selex = report.table("AGE_SELEX", "factor", "fleet", "yr", "sex")
        self.selex = selex.assign(morph=selex.get("morph", selex["sex"]))
        self.spawning_season, self.spawning_time = self.spawning()

    def forecast_years(self) -> Array:
        """The years of the forecast, up to the first in which it has no stock."""
        spawners = self.series.groupby("yr")["spawnbio"].sum()
        year, listed = self.last_year + 1, set(self.numbers["yr"])
        while spawners.get(year, 0) > 0 and year in listed:
            year += 1
        return np.arange(self.last_year + 1, year)

    def listed_morphs(self) -> pd.DataFrame:
        """A row a morph, by group and then sex, with a `group` label if there are several."""
        rows = self.numbers.drop_duplicates("morph")
        rows = rows.reindex(columns=["morph", "sex", *GROUPINGS], fill_value=1)
        rows = rows.sort_values([*GROUPINGS, "sex"]).astype(int).reset_index(drop=True)
        varied = [key for key in GROUPINGS if rows[key].nunique() > 1]
        labels = [
            "_".join(f"{GROUPINGS[key]}{row[key]}" for key in varied) for _, row in rows.iterrows()
        ]
        return rows.assign(group=labels)

    def spawning(self) -> tuple[int, float]:
        """The season of spawning, from 0, and its time as a share of the year."""
        report, span = self.report, self.durations.sum()
        season = int(self.series["seas"][self.series["spawnbio"] > 0].iloc[0]) - 1
        within = report.value("Spawn_timing_in_season") / span
        if np.isnan(within):
            within = (report.value("Spawn_month") - 1) / 12 / span - self.starts[season]
        return season, round(float(self.starts[season] + (within if within > 1e-4 else 0)), 6)

    def area_name(self, area: int) -> str:
        return f"area_{area + 1}"

    def place(self, source: Source) -> dict[str, str]:
        """The key that puts a fleet or an index in its area."""
        return {"area": self.area_name(source.area)} if self.areas > 1 else {}

    def factor(self, name: str, source: Source | None = None) -> pd.DataFrame:
        """Some rows of AGE_SELEX."""
        rows = self.selex[self.selex["factor"] == name]
        return rows if source is None else rows[rows["fleet"] == source.number]

    def column(self, name: str, area: int) -> Array:
        """A column of TIME_SERIES, (year, season), with zeros for the benchmark and for gaps."""
        found = np.zeros((len(self.years), self.seasons))
        rows = self.series[(self.series["area"] == area + 1) & (self.series["yr"] < self.years[-1])]
        if name in rows:
            places = rows["yr"].to_numpy(int) - self.years[0], rows["seas"].to_numpy(int) - 1
            found[places] = np.nan_to_num(pd.to_numeric(rows[name], errors="coerce"))
        return found

    def caught(self, name: str, source: Source) -> Array:
        """A fleet's column of TIME_SERIES, (year, season)."""
        return self.column(f"{name}:_{source.number}", source.area)

    def spawners(self) -> Array:
        """The report's spawning biomass, (year, area)."""
        areas = [self.column("spawnbio", area) for area in range(self.areas)]
        return np.array(areas).sum(axis=2).T

    def grid(self, rows: pd.DataFrame, what: str, by: tuple[str, ...] = ("morph",)) -> Array:
        """Rows as an array. Each holds until the next year listed, as only changes are printed.

        Where the benchmark has no row, the last year of the history stands in.
        """
        found = np.full((len(self.years), self.seasons, len(self.morphs), len(self.ages)), np.nan)
        ages = rows.reindex(columns=[str(age) for age in self.ages])
        values = ages.apply(pd.to_numeric, errors="coerce").astype(float).ffill(axis=1).to_numpy()
        years = rows["yr"].to_numpy(float) if "yr" in rows else np.zeros(len(rows))
        usable = np.isfinite(values).all(axis=1)
        usable &= (years != self.lookup[-1]) | (values.any(axis=1) & self.has_benchmark)
        usable = usable if usable.any() else np.isfinite(values).all(axis=1)
        for season, place in np.ndindex(found.shape[1:3] if usable.any() else (0, 0)):
            own, labels = usable, {key: self.morphs[key][place] for key in by}
            for key, label in (labels | {"seas": season + 1}).items():
                if key in rows and (narrowed := own & (rows[key].to_numpy() == label)).any():
                    own = narrowed
            listed, first = np.unique(years[own], return_index=True)
            wanted = self.lookup.copy()
            wanted[-1] = wanted[-1] if wanted[-1] in listed else self.last_year
            places = np.maximum(np.searchsorted(listed, wanted, side="right") - 1, 0)
            found[:, season, place] = values[own][first[places]]
        if np.isnan(found).any():
            raise InputError(
                f"{self.report.path}: {what} is missing or incomplete; expected a complete,"
                " detailed report"
            )
        return found

    def by_area(self, rows: pd.DataFrame, what: str, by: tuple[str, ...] = ("morph",)) -> Array:
        """Rows as an array of the stock. Rows with no area serve for all."""
        areas = rows["area"].to_numpy() if "area" in rows else np.zeros(len(rows))
        own = [rows[areas == at] if at in areas else rows for at in range(1, self.areas + 1)]
        return np.stack([self.grid(each, what, by) for each in own], axis=2)

    def long(self, columns: dict[str, Array], **labels: str) -> pd.DataFrame:
        """Arrays as a table, with a column for each axis that the model has."""
        shape = np.broadcast_shapes(*(each.shape for each in columns.values()))
        year, season, *area, morph, age = np.indices(shape).reshape(len(shape), -1)
        axes = {"year": self.years[year]}
        if self.seasons > 1:
            axes["season"] = season + 1
        if area and self.areas > 1:
            axes["area"] = np.array([self.area_name(at) for at in range(self.areas)])[area[0]]
        if self.morphs["group"].nunique() > 1:
            axes["group"] = self.morphs["group"].to_numpy()[morph]
        axes |= {"sex": self.morphs["sex"].to_numpy()[morph], "age": self.ages[age]}
        flat = {name: np.broadcast_to(each, shape).ravel() for name, each in columns.items()}
        return pd.DataFrame(axes | labels | flat)


def share(part: Array, whole: Array, most: float = 1.0) -> Array:
    part, whole = np.broadcast_arrays(part, whole)
    return np.clip(np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0), 0, most)
