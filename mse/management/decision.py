"""Asks a procedure for advice and limits it: the one path to a TAC, simulated or real."""

import copy
from dataclasses import dataclass, field, replace

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, RunError
from mse.inputs.code.user_code import blame, explain
from mse.inputs.fishery.layout import ALL, Layout
from mse.inputs.scenario import Candidate
from mse.inputs.toml_files import Toml
from mse.management.books import Books
from mse.management.controls import (
    Controls,
    Regulations,
    for_each_replicate,
    joined,
    resolve,
    shared_out,
)
from mse.management.data import Data, latest, one_replicate
from mse.management.limits import is_decision_year, limit_steps
from mse.management.procedure import Advice

Diagnostics = dict[str, Array]
Steps = list[tuple[str, Array]]  # each limit in turn, by its key, with the value after it
SETTLED = ("agreed", "every")  # the limits that set a TAC whatever the advice


@dataclass(frozen=True)
class Decision:
    advice: Regulations  # before any limit
    limited: Regulations
    # By the stock that the rule was run for, or under `ALL` if it was run for the whole fishery.
    diagnostics: dict[str, Diagnostics]
    is_fixed: bool  # whether all was settled beforehand, so that the advice played no part
    tac_steps: dict[str, Steps] = field(default_factory=dict)  # by quota
    effort_steps: dict[str, Steps] = field(default_factory=dict)  # by fleet
    lifted: dict[str, Array | None] = field(default_factory=dict)  # whether each quota's limits are

    def is_agreed(self, quota: str) -> bool:
        """Whether a quota's TAC was agreed beforehand."""
        return self.tac_steps[quota][0][0] == "agreed"

    def is_settled(self, quota: str) -> bool:
        """Whether a quota's TAC was agreed beforehand, or is held since an earlier decision."""
        return self.tac_steps[quota][0][0] in SETTLED

    def failed(self) -> Array:
        """Whether any of the advice was NaN, infinite or less than zero."""
        advice, usable = self.advice, np.ones(self.advice.replicates, bool)
        for values in (advice.tac, advice.effort, advice.minimum_length, advice.closed):
            for each in values.values():
                usable &= (each >= 0) & (each < np.inf)
        return ~usable

    def unconverged(self) -> Array | bool:
        own = [each["converged"] == 0 for each in self.diagnostics.values() if "converged" in each]
        return np.any(own, axis=0) if own else False


class Manager:
    def __init__(self, candidate: Candidate, first_year: int) -> None:
        self.candidate, self.first_year = candidate, first_year
        if candidate.fault:  # Any state of its own must not pass from one procedure to the next.
            candidate.code.forget()
        self.function = candidate.code.load()
        self.parameters = {
            stock: copy.deepcopy(candidate.parameters | own)
            for stock, own in (candidate.stocks or {ALL: {}}).items()
        }

    def decide(
        self, books: Books, year: int, last: Regulations, truths: dict[str, object] | None = None
    ) -> Decision:
        """`last` were in force last year. A yardstick needs `truths`, by stock and under `ALL`."""
        advice, diagnostics = Regulations(last.layout, last.replicates), {}
        for stock, parameters in self.parameters.items():
            data = books.data_of(stock, year, last) if stock else books.data(year, last)
            truth = truths and truths[stock]
            own, diagnostics[stock] = self.ask(data, last.layout, parameters, truth, stock)
            advice = replace(own, tac=advice.tac | own.tac) if stock else own
            for name, values in diagnostics[stock].items():
                books.stocks.get(stock, books.whole).write("past", name, year, values)
        lifted = {
            it: each["lift_limits"] > 0 for it, each in diagnostics.items() if "lift_limits" in each
        }
        if threshold := self.candidate.limits.lifted_when:
            # These data are the limits' own: the procedure has not had them in its hands.
            series = books.data(year, last).index[threshold.index]
            low = latest(series, threshold.observations) < threshold.below
            lifted = {stock: low | lifted.get(stock, False) for stock in diagnostics}
        return self.limit(advice, diagnostics, year, last, lifted)

    def limit(
        self,
        advice: Regulations,
        diagnostics: dict[str, Diagnostics],
        year: int,
        last: Regulations,
        lifted: dict[str, Array],
    ) -> Decision:
        """Apply the limits. `lifted` is keyed as the diagnostics are."""
        limits, layout = self.candidate.limits, last.layout
        is_agreed = str(year) in limits.agreed
        is_held = not is_agreed and not is_decision_year(limits, year, self.first_year)
        tacs = advice.tac
        if is_agreed and not tacs:
            tacs = shared_out(np.full(last.replicates, np.nan), layout)
        shares = layout.shares_of_total(list(tacs)) if limits.agreed and len(tacs) > 1 else {}
        limited, tac_steps, free = Regulations(layout, last.replicates), {}, {}
        for name, values in tacs.items():
            own = limits.of_quota(name, shares.get(name, 1.0))
            free[name] = lifted.get(name, lifted.get(ALL))
            tac_steps[name] = list(
                limit_steps(own, values, year, last.tac_of(name), self.first_year, free[name])
            )
            limited.tac[name] = tac_steps[name][-1][1]
        if is_held:
            held = {kind: getattr(last, kind) for kind in ("effort", "minimum_length", "closed")}
            limited = replace(limited, **held)
        has_others = bool(advice.effort or advice.minimum_length or advice.closed)
        # An agreed TAC is its year's only control.
        is_idle = is_agreed or is_held or not has_others
        is_fixed = is_idle and all(steps[0][0] in SETTLED for steps in tac_steps.values())
        found = Decision(advice, limited, diagnostics, is_fixed, tac_steps, lifted=free)
        if not is_idle:
            self.limit_others(found, year, last, lifted.get(ALL))
        return found

    def limit_others(
        self, decision: Decision, year: int, last: Regulations, lifted: Array | None
    ) -> None:
        """Fill in effort, minimum lengths and closures. Where a rule gives NaN, the last stand."""
        advice, limited = decision.advice, decision.limited
        for name, values in advice.effort.items():
            limits = self.candidate.limits.of_effort()
            steps = limit_steps(limits, values, year, last.effort_of(name), self.first_year, lifted)
            decision.effort_steps[name] = [
                (key.replace("_tac", "_effort"), it) for key, it in steps
            ]
            limited.effort[name] = decision.effort_steps[name][-1][1]
        for kind in ("minimum_length", "closed"):
            for name, values in getattr(advice, kind).items():
                before = getattr(last, kind).get(name, 0.0)
                usable = np.where(np.isfinite(values), np.maximum(values, 0), before)
                getattr(limited, kind)[name] = usable

    def ask(
        self, data: Data, layout: Layout, parameters: Toml, truth: object = None, stock: str = ALL
    ) -> tuple[Regulations, Diagnostics]:
        """The rule's advice, for the whole fishery or for one stock."""
        count, extra = len(data.last_tac), [truth] if self.candidate.sees_truth else []
        try:
            with np.errstate(all="ignore"):  # What comes of a NaN is counted.
                if getattr(self.function, "vectorized", True):
                    return as_arrays(
                        self.function(data, *extra, **parameters), layout, count, stock
                    )
                calls = (
                    self.function(one_replicate(data, it), **parameters) for it in range(count)
                )
                results = [as_arrays(result, layout, 1, stock) for result in calls]
                return joined([each for each, _ in results]), side_by_side(
                    [it for _, it in results]
                )
        except Refused as error:
            raise InputError(f"procedure '{self.candidate.name}': {error}") from None
        except (Exception, SystemExit) as error:
            line, hint = blame(error, self.candidate.code.paths), ""
            if "truth value of an array" in str(error):
                hint = "\nFor a rule written with `if`, use @mse.procedure(vectorized=False)."
            raise RunError(
                f"procedure '{self.candidate.name}' failed in {data.year}{stock and ' for '}{stock}"
                f"{line and ' at '}{line}: {explain(error)}{hint}"
            ) from error


class Refused(Exception):
    """The rule worked, but the study cannot apply what it returned."""


def as_arrays(
    result: object, layout: Layout, count: int, stock: str
) -> tuple[Regulations, Diagnostics]:
    answer, diagnostics = (
        (result.tac, result.diagnostics) if isinstance(result, Advice) else (result, {})
    )
    if odd := [name for name in diagnostics if not name.isidentifier()]:
        raise ValueError(f"expected a diagnostic's name to be an identifier, found '{odd[0]}'")
    if stock and isinstance(answer, Controls):
        raise Refused("with `stocks` it is run for each stock, and must return a plain TAC")
    try:
        if isinstance(answer, Controls):
            advice = resolve(answer, layout, count)
        elif stock:
            tac = for_each_replicate("the TAC", answer, count)
            advice = resolve(Controls({stock: tac}), layout, count)
        else:
            tacs = shared_out(for_each_replicate("the TAC", answer, count), layout)
            advice = Regulations(layout, count, tacs)
            for name in tacs:
                layout.quota(name)
    except InputError as error:
        raise Refused(str(error)) from None
    return advice, {
        name: for_each_replicate(f"'{name}'", each, count) for name, each in diagnostics.items()
    }


def side_by_side(each: list[Diagnostics]) -> Diagnostics:
    names = dict.fromkeys(name for diagnostics in each for name in diagnostics)
    return {name: np.concatenate([one.get(name, [np.nan]) for one in each]) for name in names}
