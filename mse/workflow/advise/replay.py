"""Takes a rule through the years since its study began, to its decision for the real year."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from mse.errors import InputError, listed
from mse.inputs.fishery.layout import ALL
from mse.inputs.scenario import Candidate
from mse.management.controls import Regulations, check_control
from mse.management.decision import Decision, Manager
from mse.management.remarks import Remarks, gathering
from mse.workflow.advise.real_books import RealBooks
from mse.workflow.run.findings import unreturned

Amounts = float | Mapping[str, float] | None  # one for all, or by name


class Replay:
    """The years gone through give the rule its past diagnostics, and any controls not given."""

    def __init__(
        self, real: RealBooks, candidate: Candidate, last_tac: Amounts, last_effort: Amounts
    ) -> None:
        self.real, self.candidate, self.notes = real, candidate, real.notes
        self.study, self.layout, self.year = real.study, real.study.base.layout, real.year
        self.first = self.study.keys.first_year
        self.given_tacs = self.checked("tac", last_tac, [ALL])
        self.given_effort = self.checked("effort", last_effort, self.layout.fleets)
        # The TACs on record: of all stocks together, and of each of several.
        self.records = {ALL: real.whole} | (real.stocks if self.study.is_mixed else {})
        self.enter_tacs()
        self.assumed: list[int] = []

    def checked(
        self, kind: str, given: Amounts, every: tuple[str, ...] | list[str]
    ) -> dict[str, float]:
        found = dict(given) if isinstance(given, Mapping) else dict.fromkeys(every, given or 0.0)
        for name, value in found.items() if given is not None else ():
            if not 0 <= value < math.inf:
                unit = " tonnes" if kind == "tac" else ""
                raise InputError(f"last_{kind}: expected 0 or more{unit}, found {value}")
            try:
                check_control(kind, name, self.layout)
            except InputError as error:
                raise InputError(f"last_{kind}: {error}") from None
        return {} if given is None else found

    def enter_tacs(self) -> None:
        """Enter the scenario's TACs: over the stock's table, as in a run, but not the user's."""
        whole, agreed = self.real.whole, self.candidate.limits.agreed
        tacs, is_own = whole.book(("total", "tac"))[0], bool(self.real.newer.tacs)
        given = {self.first - 1: self.study.last_tac} | {int(key): agreed[key] for key in agreed}
        for year, tac in given.items():
            place = year - whole.first
            if tac is not None and 0 <= place < len(tacs) - 1:
                tacs[place] = tacs[place] if is_own and np.isfinite(tacs[place]) else tac
        for stock, records in self.real.stocks.items() if self.study.is_mixed else ():
            own, place = records.book(("total", "tac"))[0], self.first - 1 - records.first
            if (tac := self.study.last_tac_of(stock)) is not None and place < len(own) - 1:
                own[place] = own[place] if is_own and np.isfinite(own[place]) else tac

    def known_tacs(self, year: int) -> dict[str, float]:
        """The TACs of a year that are on record or given, by quota."""
        if year == self.year - 1 and self.given_tacs:
            return self.given_tacs
        found = {
            it: each.book(("total", "tac"))[0, year - each.first]
            for it, each in self.records.items()
        }
        if year == self.first - 1 and (found[ALL] == self.study.last_tac or np.isnan(found[ALL])):
            found = {name: each.last_tac for name, each in self.layout.quotas.items()} | found
        return {name: tac for name, tac in found.items() if np.isfinite(tac)}

    def in_force(self, year: int, own: Regulations) -> Regulations:
        """A past year's controls: the rule's `own`, but for the TACs that are known."""
        tacs = {name: np.array([tac]) for name, tac in self.known_tacs(year).items()}
        if not tacs and own.tac and year < self.year - 1:
            tacs = own.tac
            self.assumed.append(year)
        elif ALL not in tacs and tacs:  # The sum of some of the TACs is no total.
            covered = np.any([self.layout.quotas[name].covers for name in tacs], axis=0)
            needed = own.tac or self.layout.declared or [ALL]
            if any((self.layout.quotas[name].covers & ~covered).any() for name in needed):
                tacs[ALL] = np.array([np.nan])
        found = replace(own, tac=tacs)
        if tacs:
            self.real.books.write_tacs(year, found)
        return found

    def decide(self) -> tuple[Decision, Regulations, Remarks]:
        """The year's decision, the controls of the year before, and the rule's remarks."""
        manager, books = Manager(self.candidate, self.first), self.real.books
        start = min(max(self.first, *(each.first + 1 for each in self.records.values())), self.year)
        last = self.in_force(start - 1, Regulations(self.layout, 1))
        for year in range(start, self.year):
            last = self.in_force(year, manager.decide(books, year, last).limited)
        if guessed := [name for name in last.effort if name not in self.given_effort]:
            self.notes.append(
                f"last year's effort of {listed(guessed)} is taken to have been the procedure's"
                " own; if it was not, give --last-effort"
            )
        given = {name: np.array([each]) for name, each in self.given_effort.items()}
        last = replace(last, effort=last.effort | given)
        with gathering() as remarks:
            decision = manager.decide(books, self.year, last)
        self.check_last_tacs(decision)
        returned = [name for each in decision.diagnostics.values() for name in each]
        said = [*remarks.sentences, *unreturned(self.candidate, remarks.unreturned, returned)]
        self.notes += [f"{self.candidate.name}: {text}" for text in said]
        read = set().union(*(each.read for each in self.records.values()))
        if self.assumed and any(kind == "past" or name == "tac" for kind, name in read):
            self.notes.append(
                f"the TACs of {', '.join(map(str, self.assumed))} are taken to have been the"
                " procedure's own; if they were not, give --tacs"
            )
        if np.any(books.mode_changes().get(self.year, False)):
            self.notes.append(
                "the rule's fit has left last year's optimum for another, so its advice may jump"
            )
        self.notes += [] if decision.is_fixed else self.fallbacks(decision, last)
        return decision, last, remarks

    def check_last_tacs(self, decision: Decision) -> None:
        year, known = self.year, self.known_tacs(self.year - 1)
        catch_is_late = self.real.whole.known_until("total", "catch", year) < year - 1
        for name in decision.tac_steps:
            if name in known or decision.is_agreed(name) or (name == ALL and known):
                continue
            if (
                catch_is_late
                or decision.is_settled(name)
                or self.candidate.limits.of_quota(name, 1).need_last_tac
            ):
                raise InputError(
                    f"this procedure needs the TAC of {year - 1}{name and f' for {name!r}'}; give"
                    f" --last-tac{name and f' {name}=T'}. It is never guessed from the last catch"
                )
            if known:
                self.notes.append(
                    f"the last TAC for '{name}' is taken to be its part of those given, as its last"
                    f" catch was; if it was not, give --last-tac {name}=T"
                )

    def fallbacks(self, decision: Decision, last: Regulations) -> Iterator[str]:
        advice = decision.advice
        for kind, name in sorted(advice.names(), key=repr):
            value, own = getattr(advice, kind)[name][0], name and f" for {name!r}"
            if not np.isfinite(value) and kind == "tac" and np.isnan(last.tac_of(str(name))[0]):
                raise InputError(
                    f"the rule gave no number{own} from these data; if it builds on the TAC of"
                    f" {self.year - 1}, give --last-tac"
                )
            if not np.isfinite(value):
                yield (
                    f"the rule gave no number{own} from these data, so the advice falls back on the"
                    f" last {'TAC' if kind == 'tac' else 'setting'}"
                )
            elif value < 0:
                yield f"the rule advised less than zero{own}, which counts as zero"
        if np.any(decision.unconverged()):
            yield "the rule's fit ended on a bound or did not converge"
