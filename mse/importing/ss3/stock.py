"""The fish of a Stock Synthesis model: their numbers, natural mortality, weight and fecundity."""

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.importing.ss3.layout import Layout, share
from mse.importing.ss3.report import CHANGING

BY_PATTERN = ("bio_pattern", "sex", "settlement")


class Fish:
    """Arrays are (year, season, area, morph, age), in thousands and kilograms."""

    def __init__(self, layout: Layout) -> None:
        self.layout, numbers = layout, layout.numbers
        self.numbers = layout.by_area(numbers[numbers["beg/mid"] == "B"], "NUMBERS_AT_AGE")
        # Each morph's place in its life when it settles, counted in seasons from the youngest age.
        seen = self.numbers[: len(layout.past)].sum(axis=(0, 2)).transpose(1, 2, 0) > 0
        self.settles = seen.reshape(len(seen), -1).argmax(axis=1)
        life = np.arange(len(layout.ages)) * layout.seasons + np.arange(layout.seasons)[:, None]
        self.settled = life[:, None] >= self.settles[:, None]  # (season, morph, age)
        self.mortality = self.natural_mortality() * self.settled[:, None]
        self.weight = (self.body_weight() * self.settled)[:, :, None]

    def natural_mortality(self) -> Array:
        """For each of the model's years, which need not be twelve months long."""
        layout, report, what = self.layout, self.layout.report, "natural mortality"
        span = layout.durations.sum()
        listed = report.table("Natural_Mortality", "sex", "seas", "1", optional=True)
        if "yr" in listed and len(listed):
            return span * layout.by_area(listed, what, BY_PATTERN)
        # Older reports have one year's by season, and each year's total as Z with no fishing.
        yearly = report.table("Z_AT_AGE_Annual_1", "sex", "yr", optional=True)
        yearly = yearly[yearly["yr"] <= layout.last_year]  # A forecast's can have its F.
        if listed.empty:
            return layout.by_area(yearly, what, BY_PATTERN)
        found = span * layout.by_area(listed, what, BY_PATTERN)
        if len(yearly) and report.labelled(f"NatM{CHANGING}"):
            totals = layout.by_area(yearly, what, BY_PATTERN)
            listed_total = np.average(found, axis=1, weights=layout.lengths)[:, None]
            if layout.morphs["settlement"].nunique() > 1:  # Z is of all of them together.
                listed_total = totals[len(layout.past) - 1]
            change = share(totals, listed_total, np.inf)
            # Z misleads at the ages that recruits settle at, and where the plus group mixes in.
            first = min(-(-self.settles.max() // layout.seasons), len(layout.ages) - 3)
            ages = np.clip(np.arange(len(layout.ages)), first, len(layout.ages) - 3)
            found = found * np.where(change > 0, change, 1)[..., ages]
        benchmark = report.table("Natural_Mortality_Bmark", "sex", "seas", "1", optional=True)
        if len(benchmark) and (rates := layout.by_area(benchmark, what, BY_PATTERN)[-1]).all():
            found[-1] = span * rates
        return found

    def body_weight(self) -> Array:
        """At the start of each season, (year, season, morph, age)."""
        layout = self.layout
        rows = layout.report.table("MEAN_BODY_WT(begin)", "morph", "yr", optional=True)
        if len(rows):
            return layout.grid(rows, "MEAN_BODY_WT")
        if (weight := self.weight_from_biomass("B")) is not None:
            return weight
        layout.notes.append(
            "the report has no weights of the stock, so total biomass has those of the first"
            " fleet's catch"
        )
        return layout.grid(layout.factor("bodywt"), "the weight at age")

    def weight_from_biomass(self, when: str) -> Array | None:
        """Biomass over numbers, at a season's beginning (B) or middle (M), if the report has it."""
        layout = self.layout
        rows = layout.report.table("BIOMASS_AT_AGE", "morph", "yr", "beg/mid", optional=True)
        if rows.empty:
            return None
        biomass, numbers = (
            layout.by_area(each[each["beg/mid"] == when], "BIOMASS_AT_AGE").sum(axis=2)
            for each in (rows, layout.numbers)
        )
        weight = share(biomass, numbers, np.inf)
        return np.where(weight > 0, weight, weight[len(layout.past) - 1])

    def survival(self, killed: Array, part: float | Array = 1.0) -> Array:
        """Through a part of each season, under F, or with Pope's approximation a harvest rate."""
        lengths = self.layout.lengths[:, None, None, None]
        fishing = -np.log1p(-killed.clip(max=0.999)) if self.layout.pope else killed * lengths
        return np.exp(-part * (self.mortality * lengths + fishing))

    def exposure(self, killed: Array) -> Array:
        """The share of the fish that is caught for each unit of F, or of the harvest rate."""
        if self.layout.pope:
            return self.survival(0 * killed, 0.5)
        return share(1 - self.survival(killed), self.mortality + killed, np.inf)

    def exposed(self, killed: Array) -> Array:
        """The catch in numbers for each unit of F, or of the harvest rate."""
        return self.numbers * self.exposure(killed)

    def fecundity(self, killed: Array) -> Array:
        """What a fish adds to the report's spawning biomass, (year, 1, 1, morph, age)."""
        layout, season = self.layout, self.layout.spawning_season
        is_female = (layout.morphs["sex"].to_numpy() == 1)[:, None]
        found = layout.grid(layout.factor("Fecund"), "fecundity")[:, season] * is_female
        found = found * self.settled[season]
        passed = (layout.spawning_time - layout.starts[season]) / layout.lengths[season]
        alive = (self.numbers * self.survival(killed, passed))[:, season].sum(axis=1)
        born = layout.ages == 0
        output, past = (alive * found).sum(axis=1), slice(len(layout.past))
        reported, adults = layout.spawners().sum(axis=1), output[:, ~born].sum(axis=1)
        if len(barren := layout.past[(adults[past] <= 0) & (reported[past] > 0)]):
            raise InputError(
                f"{layout.report.path}: its fecundity at age is zero in {len(barren)} years that"
                f" have spawning biomass, from {barren[0]}; check that wtatage.ss has their rows"
            )
        # With Nsexes = -1 only the females' share counts, which the report does not say.
        females = next(iter(layout.report.labelled("FracFemale").values()), 1.0)
        ratio = np.median(reported[past] / adults[past])
        if is_female.all() and abs(ratio - females) < abs(ratio - 1):
            found, output, adults = found * females, output * females, adults * females
        if (newborn := output[:, born].sum(axis=1))[past].sum() > 1e-4 * adults[past].sum():
            # Age 1 takes on the output of age 0, where the report counts it.
            counted = share(reported - adults, newborn, 2) * (reported > (1 + 1e-4) * adults)
            for_each = share(alive[..., 0], alive[..., 1], np.inf) * counted[:, None]
            for_each[-1] = np.exp(layout.lengths @ self.mortality[-1, :, 0, :, 0])
            found[..., 1] += found[..., 0] * for_each
            layout.notes.append(
                "fish of age 0 spawn in the assessment; here their output is added to that of age 1"
            )
        return self.mended(found * ~born, alive)[:, None, None]

    def mended(self, fecundity: Array, alive: Array) -> Array:
        """Fecundity, (year, morph, age), that gives the forecast's spawning biomass too.

        With empirical weights, a report misprints its forecast's. The last year's then stands in,
        changed as the weights are, and scaled.
        """
        layout, last = self.layout, len(self.layout.past) - 1
        reported, weight = layout.spawners().sum(axis=1), self.weight[:, layout.spawning_season, 0]
        # The forecast can overwrite the last year's too.
        gaps = np.abs(
            (alive[last] * fecundity[last - 1 : last + 1]).sum(axis=(1, 2)) - reported[last]
        )
        if gaps[0] < 1e-4 * reported[last] < gaps[1]:
            fecundity[last] = fecundity[last - 1]
        for year in range(last + 1, len(fecundity) - 1):
            if not np.isclose((alive[year] * fecundity[year]).sum(), reported[year], rtol=1e-3):
                usual = fecundity[last] * share(weight[year], weight[last], np.inf)
                options = [usual, fecundity[last], fecundity[-1]]
                scales = reported[year] / ((alive[year] * options).sum(axis=(1, 2)) + 1e-300)
                best = int(np.abs(np.log(scales)).argmin())
                fecundity[year] = options[best] * scales[best]
                if abs(scales[best] - 1) > 0.01:
                    layout.notes.append(
                        "the report lacks its forecast's fecundity at age; an earlier year's is"
                        " scaled to give the forecast's spawning biomass"
                    )
        return fecundity

    def with_unsettled(self) -> Array:
        """The numbers, with the recruits that settle later among the first season's."""
        found, layout = self.numbers.copy(), self.layout
        for morph, settles in enumerate(self.settles):
            age, season = divmod(int(settles), layout.seasons)
            for younger in range(age + 1):
                years = np.minimum(np.arange(len(found)) + age - younger, len(found) - 2)
                found[:, 0, :, morph, younger] = self.numbers[years, season, :, morph, age]
        return found

    def benchmark_recruits(self) -> Array:
        """The youngest, (area, morph), for each recruit as the assessment counts them for MSY.

        It counts them when they settle, which can be after the start of their season.
        """
        layout, morphs = self.layout, self.layout.morphs
        youngest = self.with_unsettled()[: len(layout.past), 0, ..., 0]
        columns = "settle_timing#", "bio_pattern", "area", "time_w/in_seas"
        for title in ("RECRUITMENT_DIST_Bmark", "RECRUITMENT_DIST"):
            rows = layout.report.table(title, *columns, optional=True)
            shares = rows.filter(regex="frac|recr_dist").select_dtypes("number").sum(axis=1)
            found, usual = np.zeros(youngest.shape[1:]), youngest.sum(axis=0)
            if not shares.sum() > 0:
                continue
            for (timing, pattern, area, within), part in zip(
                rows[list(columns)].to_numpy(), shares / shares.sum(), strict=True
            ):
                own = (morphs["settlement"] == timing) & (morphs["bio_pattern"] == pattern)
                for morph in np.flatnonzero(own):
                    age, season = divmod(int(self.settles[morph]), layout.seasons)
                    rate = self.mortality[-1, season, int(area) - 1, morph, age]
                    fish = usual[int(area) - 1]
                    found[int(area) - 1, morph] += (
                        part
                        * share(fish[morph], fish[own].sum())
                        * np.exp(rate * within / layout.durations.sum())
                    )
            if found.any():
                return found
        return youngest[-1] / youngest[-1].sum()

    def table_numbers(self, killed: Array, moves: Array, recruits: Array) -> Array:
        """The table's numbers. Its last year has the survivors, and the benchmark's `recruits`."""
        found = self.with_unsettled()
        left = (self.numbers * self.survival(killed))[-2, -1]
        left = np.where(self.settled[-1], left, found[-2, 0])
        left = np.einsum("stma,sma->tma", moves[-1], left)
        found[-1, ..., 0], found[-1, ..., 1:] = recruits, left[..., :-1]
        found[-1, ..., -1] += left[..., -1]
        return found
