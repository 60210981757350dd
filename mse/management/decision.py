"""Asks a procedure for advice and limits it: the one path to a TAC, simulated or real."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mse.arrays import Array
from mse.errors import RunError
from mse.inputs.scenario import Candidate
from mse.inputs.user_code import blame, explain
from mse.management.data import Data, data_known, latest, one_replicate
from mse.management.limits import limit_steps
from mse.management.procedure import Advice
from mse.management.records import Records


@dataclass(frozen=True)
class Decision:
    advice: Array  # before any limit
    diagnostics: dict[str, Array]
    steps: list[tuple[str, Array]]
    lifted: Array | bool = False  # whether the rule or `lifted_when` has lifted the limits

    @property
    def tac(self) -> Array:
        return self.steps[-1][1]

    @property
    def is_agreed(self) -> bool:
        return self.steps[0][0] == "agreed"

    @property
    def fixed(self) -> bool:
        """Whether the TAC was settled beforehand, so that the advice played no part."""
        return self.steps[0][0] in ("agreed", "every")


class Manager:
    def __init__(self, candidate: Candidate, first_year: int) -> None:
        self.candidate, self.first_year = candidate, first_year
        if candidate.fault:  # Any state of its own must not pass from one procedure to the next.
            candidate.code.forget()
        self.function = candidate.code.load()
        self.parameters = copy.deepcopy(candidate.parameters)

    def decide(
        self, records: Records, year: int, last_tac: Array, truth: object = None
    ) -> Decision:
        advice, diagnostics = self.ask(data_known(records, year, last_tac), truth)
        for name, values in diagnostics.items():
            records.write("past", name, year, values)
        lifted = diagnostics["lift_limits"] > 0 if "lift_limits" in diagnostics else None
        limits = self.candidate.limits
        if threshold := limits.lifted_when:
            # These data are the limits' own: the procedure has not had them in its hands.
            series = data_known(records, year, last_tac).index[threshold.index]
            low = latest(series, threshold.observations) < threshold.below
            lifted = low if lifted is None else low | lifted
        steps = list(limit_steps(limits, advice, year, last_tac, self.first_year, lifted))
        return Decision(advice, diagnostics, steps, False if lifted is None else lifted)

    def ask(self, data: Data, truth: object = None) -> tuple[Array, dict[str, Array]]:
        count, extra = len(data.last_tac), [truth] if self.candidate.sees_truth else []
        try:
            with np.errstate(all="ignore"):  # What comes of a NaN is counted.
                if getattr(self.function, "vectorized", True):
                    return as_arrays(self.function(data, *extra, **self.parameters), count)
                calls = (
                    self.function(one_replicate(data, each), **self.parameters)
                    for each in range(count)
                )
                return joined([as_arrays(result, 1) for result in calls])
        except (Exception, SystemExit) as error:
            line, hint = blame(error, self.candidate.code.paths), ""
            if "truth value of an array" in str(error):
                hint = "\nFor a rule written with `if`, use @mse.procedure(vectorized=False)."
            raise RunError(
                f"procedure '{self.candidate.name}' failed in {data.year}"
                f"{line and ' at '}{line}: {explain(error)}{hint}"
            ) from error


def as_arrays(result: Advice | ArrayLike, count: int) -> tuple[Array, dict[str, Array]]:
    def for_each_replicate(name: str, values: Any) -> Array:
        array = (
            np.ma.filled(values.astype(float), np.nan)
            if np.ma.isMaskedArray(values)
            else np.asarray(values)
        )
        if array.dtype.kind not in "fiub" or array.shape not in ((), (1,), (count,)):
            found = f"shape {array.shape}" if array.ndim else repr(values)
            raise ValueError(
                f"expected {name} as one number, or one for each replicate; found {found} for"
                f" {count} replicates"
            )
        return np.full(count, array, float)

    advice = result if isinstance(result, Advice) else Advice(result)
    if odd := [name for name in advice.diagnostics if not name.isidentifier()]:
        raise ValueError(f"expected a diagnostic's name to be an identifier, found '{odd[0]}'")
    return for_each_replicate("the TAC", advice.tac), {
        name: for_each_replicate(f"'{name}'", each) for name, each in advice.diagnostics.items()
    }


def joined(results: list[tuple[Array, dict[str, Array]]]) -> tuple[Array, dict[str, Array]]:
    names = dict.fromkeys(name for _, diagnostics in results for name in diagnostics)
    return np.concatenate([tac for tac, _ in results]), {
        name: np.concatenate([each.get(name, [np.nan]) for _, each in results]) for name in names
    }
