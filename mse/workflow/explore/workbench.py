"""The settings that a group has tried, and the thread that simulates them."""

import itertools
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from mse.errors import InputError, RunError, suggestion
from mse.inputs.moving import scenario_text
from mse.inputs.procedure_grids import expand_grids
from mse.inputs.scenario import Study
from mse.inputs.toml_files import Toml
from mse.performance.tables import line_of
from mse.reporting.figures.colours import TRIED
from mse.reporting.page.content import Json
from mse.results.variables import split_stock
from mse.runtime.new_files import new_files
from mse.workflow.explore.dials import changes_of, dials_of, study_of, table_with
from mse.workflow.explore.simulator import Simulator

MOST_SETTINGS = 50


class Overtaken(Exception):
    """The work in hand was cancelled, or must wait for a newer setting's first results."""


@dataclass
class Setting:
    number: int
    name: str
    parent: str
    values: dict[str, float]  # those that differ from the parent's, by their dial's key
    study: Study  # with only this procedure
    colour: str
    waiting: list[list[str]]  # the models still to simulate, in lots
    pieces: list[Json] = field(default_factory=list)  # the page's content for each lot that is done
    progress: float = 0.0  # of the lot in hand
    is_pinned: bool = False
    error: str = ""

    def state(self) -> Json:
        keys = ("number", "name", "parent", "values", "colour", "error")
        known = {key: getattr(self, key) for key in keys}
        counts = {"pieces": len(self.pieces), "waiting": len(self.waiting)}
        return known | counts | {"progress": self.progress, "isPinned": self.is_pinned}


class Workbench:
    def __init__(self, simulator: Simulator, out: Path) -> None:
        self.simulator, self.study, self.out = simulator, simulator.study, out
        self.dials = {name: dials_of(self.study, name) for name in self.study.procedures}
        self.lines = [line_of(each) for each in self.study.keys.objectives]
        self.settings: dict[int, Setting] = {}
        self.numbers, self.changed, self.is_open = itertools.count(1), threading.Condition(), True

    def controls(self) -> list[Json]:
        return [
            {
                "procedure": name,
                "dials": [vars(it) | {"key": it.key, "label": it.label} for it in own.values()],
            }
            for name, own in self.dials.items()
        ]

    def state(self) -> Json:
        with self.changed:
            return {"settings": [it.state() for it in self.settings.values()], "lines": self.lines}

    def setting(self, number: int) -> Setting:
        if (found := self.settings.get(number)) is None:
            raise InputError(f"no setting {number}; it may have been replaced")
        return found

    def add(self, parent: str, values: Mapping[str, float]) -> None:
        """Start on a setting. It takes the place of its procedure's last, unless that is pinned."""
        if parent not in self.dials:
            raise InputError(f"no procedure '{parent}'; {suggestion(parent, self.dials)}")
        changes = changes_of(self.dials[parent], values)
        name = f"{parent} with {', '.join(f'{it.label}={value}' for it, value in changes.items())}"
        study = changes and study_of(
            self.study, parent, name, table_with(self.study, parent, changes)
        )
        reference = list(self.study.reference_models)
        lots = [reference, *([each] for each in self.study.fisheries if each not in reference)]
        with self.changed:
            is_known = name in self.study.procedures or any(
                each.name == name and not each.error for each in self.settings.values()
            )
            # One with results stays until its successor has its own.
            for each in self.unpinned(parent):
                is_replaced = each.name != name and (is_known or not study or not each.pieces)
                if is_replaced or each.error:
                    del self.settings[each.number]
            if len(self.settings) >= MOST_SETTINGS:
                raise InputError(f"the limit is {MOST_SETTINGS} settings; remove some")
            if study and not is_known:
                number, colour = next(self.numbers), self.colour(parent)
                own = {dial.key: value for dial, value in changes.items()}
                self.settings[number] = Setting(number, name, parent, own, study, colour, lots)
            self.changed.notify()

    def unpinned(self, parent: str) -> list[Setting]:
        return [it for it in self.settings.values() if it.parent == parent and not it.is_pinned]

    def colour(self, parent: str) -> str:
        """The least used, among the settings that a new one of this procedure will not replace."""
        used = [it.colour for it in self.settings.values() if it.is_pinned or it.parent != parent]
        return min(TRIED, key=used.count)

    def pin(self, number: int, is_pinned: bool) -> None:
        with self.changed:
            if (setting := self.setting(number)).error and is_pinned:
                raise InputError("a setting that failed cannot be pinned")
            setting.is_pinned = is_pinned

    def remove(self, number: int) -> None:
        with self.changed:
            del self.settings[self.setting(number).number]

    def set_lines(self, lines: list[float]) -> None:
        if len(lines) != len(self.lines):
            raise InputError(f"expected a threshold for each of {len(self.lines)} objectives")
        chances = {each.name for each in self.simulator.source.measures if each.traits.probability}
        for objective, line in zip(self.study.keys.objectives, lines, strict=True):
            if split_stock(objective.statistic)[1] in chances and not 0 <= line <= 1:
                raise InputError(f"'{objective.statistic}' is a chance; expected 0% to 100%")
        self.lines = lines

    def save(self) -> Path:
        """Write the study, with the pinned settings and the thresholds, to a new file."""
        content: Toml = expand_grids(self.study.content, self.study.path)
        with self.changed:
            pinned = [each for each in self.settings.values() if each.is_pinned and not each.error]
        tables = dict(content["procedures"])
        for each in pinned:
            tables |= each.study.content["procedures"]
        objectives = [
            it.model_dump(exclude_none=True)
            | {"at_least" if it.at_most is None else "at_most": line}
            for it, line in zip(self.study.keys.objectives, self.lines, strict=True)
        ]
        tuning = {name: each for name, each in content.get("tuning", {}).items() if name in tables}
        content = content | {"procedures": tables, "objectives": objectives, "tuning": tuning}
        text = scenario_text(replace(self.study, content=content), self.out)
        names = (f"explored_{number}.toml" for number in itertools.count(1))
        name = next(each for each in names if not (self.out / each).exists())
        with new_files(self.out) as draft:
            (draft / name).write_text(text, encoding="utf-8")
        return self.out / name

    def next_setting(self) -> Setting | None:
        """A setting with no results yet comes first, and among those the newest."""
        waiting = [each for each in self.settings.values() if each.waiting]
        return min(waiting, key=lambda each: (bool(each.pieces), -each.number), default=None)

    def work(self) -> None:
        while self.is_open:
            with self.changed:
                if (setting := self.next_setting()) is None:
                    self.changed.wait()
                    continue
                models = setting.waiting[0]
            try:
                self.simulate(setting, models)
            except Overtaken:
                setting.progress = 0.0
            except Exception as error:  # Whatever went wrong, the other settings must go on.
                is_ours = isinstance(error, InputError | RunError)
                with self.changed:
                    setting.error = str(error) if is_ours else f"{type(error).__name__}: {error}"
                    setting.waiting = []

    def simulate(self, setting: Setting, models: list[str]) -> None:
        steps, setting.progress = self.simulator.steps(models), 0.0

        def step() -> None:
            with self.changed:
                if not self.is_open or self.next_setting() is not setting:
                    raise Overtaken
            setting.progress += 1 / steps

        piece = self.simulator.content(setting.study, models, setting.colour, step)
        with self.changed:
            if setting.number in self.settings:
                for each in [] if setting.pieces else self.unpinned(setting.parent):
                    if each.number < setting.number:
                        del self.settings[each.number]
                setting.pieces.append(piece)
                setting.waiting, setting.progress = setting.waiting[1:], 0.0

    def close(self) -> None:
        with self.changed:
            self.is_open = False
            self.changed.notify()
