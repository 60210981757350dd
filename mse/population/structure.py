"""What a model is made of: all about it that is the same in every year and replicate."""

from dataclasses import dataclass
from typing import Literal

from mse.arrays import Array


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
    def birth_time(self) -> float:
        """The share of the year that has passed when fish of age 0 appear."""
        return 0.0 if self.born_at_start else self.spawning_time

    @property
    def pulse_time(self) -> float:
        """The share of the year that has passed when the fleets meet the fish."""
        return 0.5 if self.catch_timing == "mid_year" else 0.0

    @property
    def landing_fleets(self) -> list[int]:
        return [place for place, fleet in enumerate(self.fleets) if fleet.lands]

    def share_caught_by(self, time: float) -> float:
        """The share of the year's fishing that is done by `time`. A pulse at that time is half."""
        if self.catch_timing == "continuous" or time == 0:
            return time
        return 0.5 if time == self.pulse_time else float(time > self.pulse_time)
