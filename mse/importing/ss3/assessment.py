"""A Stock Synthesis assessment as a model's keys and tables."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from mse.importing.ss3.fleets import Fleets
from mse.importing.ss3.indices import Indices
from mse.importing.ss3.layout import Layout
from mse.importing.ss3.movement import movement_keys, moves_of
from mse.importing.ss3.recruitment import Recruitment
from mse.importing.ss3.refusals import last_ssb_cv, refuse_unsupported
from mse.importing.ss3.report import Report
from mse.importing.ss3.stock import Fish
from mse.importing.ss3.yield_profile import fish_as_profile
from mse.inputs.toml_files import Toml

USUAL_CEILING = 0.9  # on the harvest rate
NO_DISCARDS = {"retention": 1.0, "discard_mortality": 1.0}


class Synthesis:
    """A Stock Synthesis assessment. `state_cv` replaces its own uncertainty of today's stock."""

    def __init__(self, source: Path, state_cv: float | None = None) -> None:
        self.report = report = Report(source)
        refuse_unsupported(report, needs_errors=state_cv is None)
        self.state_cv = round(last_ssb_cv(report), 4) if state_cv is None else state_cv
        self.layout = layout = Layout(report)
        self.notes, self.fish = layout.notes, Fish(layout)
        self.fleets = Fleets(layout, self.fish)
        self.indices, self.recruitment = Indices(layout, self.fleets), Recruitment(layout)
        self.moves = moves_of(layout, self.fish.settled)
        self.scales_bycatch = False  # whether the report's MSY varies it with the other fleets' F
        if len(self.fleets.gears) * layout.seasons > 1 and not self.fleets.has_relative_f:
            self.infer_relative_f()
        self.killed = self.fleets.killed()
        self.fecundity = self.fish.fecundity(self.killed)
        self.recruits = self.recruitment.recruits * self.fish.benchmark_recruits()
        if report.value("Retro_year") < layout.last_year:
            self.notes.append("it is a retrospective run, whose last years are not fitted to data")
        if abs((months := 12 * layout.durations.sum()) - 12) > 0.1:
            self.notes.append(
                f"each of the assessment's years is {months:.3g} months long, and so is each of the"
                " model's: TACs, MSY, ages and lags are all for that step"
            )

    def infer_relative_f(self) -> None:
        """Finds the fleets' F at MSY for a report that does not state it."""
        fleets, lacking = self.fleets, "the fleets' relative F at MSY"
        if len(fleets.gears) > 1 and fish_as_profile(fleets, self.moves):
            has_bycatch = len(fleets.landing) < len(fleets.gears)
            self.scales_bycatch = has_bycatch and self.report.version == "3.24"
            if self.layout.seasons == 1:
                return
            lacking = "each fleet's seasons of fishing at MSY"
        self.notes.append(
            f"the report does not give {lacking}; the last year with a catch stands in"
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        layout, fish = self.layout, self.fish
        # Numbers are in thousands, and spawning output is for a thousand fish.
        stock = {
            "numbers": fish.table_numbers(self.killed, self.moves, self.recruits),
            "natural_mortality": fish.mortality,
            "weight": fish.weight,
            "fecundity": self.fecundity / 1000,
        } | self.fleets.bycatch()
        gears = {each.name: self.fleets.columns(each) for each in self.fleets.landing}
        fleets = pd.concat(
            layout.long(columns, fleet=name)
            for name, columns in (gears | self.indices.surveys).items()
        )
        if "retention" in fleets:
            fleets = fleets.reset_index(drop=True)
            fleets = fleets.fillna(NO_DISCARDS | {"discard_weight": fleets["catch_weight"]})
        catch = pd.DataFrame({"year": layout.years} | self.fleets.catches())
        return {
            "stock": layout.long(stock),
            "fleets": fleets,
            "catch": catch[: len(layout.past)],
        } | ({"indices": self.indices.table()} if self.indices.series else {})

    def keys(self) -> Toml:
        """The keys of model.toml for this report, less table paths and catchabilities."""
        layout, heaviest = self.layout, self.fish.weight.max()
        in_tonnes = 0.05 * heaviest < self.fecundity.max() <= 1.5 * heaviest
        areas: Toml = {layout.area_name(at): {} for at in range(layout.areas)}
        movement = movement_keys(layout, self.moves)
        return {
            "history": self.history_keys(),
            "assessment": {
                "numbers_unit": 1000,
                "weight_unit": "kg",
                "spawning_unit": "t" if in_tonnes else "spawning output",
                "spawning_time": layout.spawning_time,
                "biology_years": [int(layout.years[-1])] * 2,
                "unfished_recruits": float(f"{1000 * self.recruits.sum():.8g}"),
                "state_cv": self.state_cv,
            },
            "recruitment": self.recruitment.keys,
            **({"areas": areas} if layout.areas > 1 else {}),
            **({"movement": movement} if movement else {}),
            "fleets": {each.name: layout.place(each) for each in self.fleets.landing},
            "indices": self.indices.keys,
            "future": self.recruitment.future() | {"indices": self.indices.future()},
        }

    def history_keys(self) -> Toml:
        layout = self.layout
        keys: Toml = {
            "catch_timing": "mid_year" if layout.pope else "continuous",
            "msy_holds": "effort_shares",
        }
        if layout.seasons > 1:
            keys["seasons"] = [round(12 * each, 5) for each in layout.lengths.tolist()]
        # The ceiling on the harvest rate must allow the forecast's.
        future = self.killed[len(layout.past) : -1]
        lengths = np.ones(layout.seasons) if layout.pope else layout.lengths
        peak = np.einsum("s,ys...->y...", lengths, future).max(initial=0)
        if (highest := peak if layout.pope else -math.expm1(-peak)) > USUAL_CEILING:
            keys["max_harvest_rate"] = min(math.ceil(1000 * highest) / 1000, 0.999)
        return keys
