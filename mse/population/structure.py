"""What a model is made of: all about it that is the same in every year and replicate."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from mse.arrays import Array

SAME_TIME = 1e-3  # of a year


@dataclass(frozen=True)
class Fleet:
    name: str
    selectivity: str  # the name of its curve
    lands: bool = True  # false for an unrecorded removal, such as theft
    area: int | None = None  # by default it fishes everywhere


@dataclass(frozen=True, eq=False)
class Structure:
    ages: Array  # the last is a plus group
    part_areas: tuple[int, ...]  # the area of each part
    fleets: tuple[Fleet, ...]
    catch_timing: Literal["start", "mid_year", "continuous"]
    spawning_time: float = 0.0
    # Whether fish of age 0 are there, and are fished, all year, though their parents spawn later.
    born_at_start: bool = False
    cap_by_age: float | None = None  # the harvest rate above which each age's own bends off
    seasons: tuple[float, ...] = (1.0,)  # their lengths, as shares of the year
    areas: tuple[str, ...] = ()  # their names, if there are several
    moves: tuple[tuple[int, int], ...] = ()  # from a part to another, at the end of a season
    # What is reported besides biomass, recruits and the harvest rate.
    fbar_ages: tuple[int, int] | None = None
    old_fish_age: int | None = None
    reports_catch_length: bool = False
    # If so, "landings" are the total catch throughout: in the records, the TAC and MSY.
    counts_discards: bool = False

    @property
    def youngest(self) -> int:
        """The age of recruitment."""
        return int(self.ages[0])

    @property
    def is_stepped(self) -> bool:
        """Whether its year is taken a season at a time, with movement after each."""
        return len(self.seasons) > 1 or bool(self.areas or self.moves)

    def season_of(self, time: float) -> tuple[int, float]:
        """The season that holds a time of year, and the share of that season that has passed."""
        if len(self.seasons) == 1:
            return 0, time
        # A time that is typed as 0.333 is the start of a season that begins at a third.
        starts = np.cumsum([0, *self.seasons[:-1]])
        season = int(np.searchsorted(starts, time + SAME_TIME, side="right")) - 1
        passed = float(time - starts[season])
        return season, min(passed / self.seasons[season], 1.0) if passed > SAME_TIME else 0.0

    @cached_property
    def of_seasons(self) -> tuple["Structure", ...]:
        """Each season as a year of its own. Before the season of spawning, age 0 is not born."""
        if not self.is_stepped:
            return (self,)
        spawning, time = self.season_of(self.spawning_time)
        times = [1.0] * spawning + [time] + [0.0] * (len(self.seasons) - spawning - 1)
        return tuple(
            replace(self, seasons=(1.0,), areas=(), moves=(), spawning_time=each) for each in times
        )

    @property
    def birth_time(self) -> float:
        """The share of the year that has passed when fish of age 0 appear."""
        return 0.0 if self.born_at_start else self.spawning_time

    @property
    def pulse_time(self) -> float:
        """The share of the year that has passed when the fleets meet the fish."""
        return 0.5 if self.catch_timing == "mid_year" else 0.0

    @cached_property
    def landing_fleets(self) -> list[int]:
        return [place for place, fleet in enumerate(self.fleets) if fleet.lands]

    def share_caught_by(self, time: float) -> float:
        """The share of the year's fishing that is done by `time`. A pulse at that time is half."""
        if self.catch_timing == "continuous" or time == 0:
            return time
        return 0.5 if time == self.pulse_time else float(time > self.pulse_time)
