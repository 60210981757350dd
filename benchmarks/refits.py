"""The estimators' refits a second in a closed loop, on one core: python -m benchmarks.refits
[--cold] [ROW ...]

The time is the CPU time of the whole procedure, its forecast included. The first fit and the tapes,
which a run pays for once in each process, are timed apart. With --cold, some replicates are fitted
again in every year with nothing remembered, and the two TACs are compared.
"""

import argparse
import copy
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import mse
from mse.arrays import Array
from mse.inputs.code.model_parameter import read_model_parameter
from mse.inputs.code.user_code import read_code
from mse.inputs.content import shipped_procedures
from mse.runtime.runner import Runner
from mse.simulation.loop import simulate
from mse.simulation.operating_model import prepare
from mse.simulation.system import System
from mse.workflow.run.outlines import condition_stocks, draws_of

HERE = Path(__file__).parent
HAKE = HERE.parent / "scenarios" / "namibian_hake_omp.toml"
HAKE_MODEL = read_model_parameter(
    {"model_file": "namibian_hake_2001"}, HERE.parent / "operating_models", {}
)
MONKFISH = HERE.parent / "scenarios" / "monkfish_robustness.toml"
ALBACORE = HERE / "albacore" / "scenario.toml"
QUICK_DRAWS = {"model": {"conditioning": {"method": "normal"}}}
HAKE_LIMITS = {"max_increase": 0.15, "max_decrease": 0.15}
MONKFISH_LIMITS = {"max_increase": 0.05, "max_decrease": 0.15}
SAME_TAC = 0.005
Rule = Callable[[mse.Data], Any]  # It gives an `Advice` with the diagnostic `converged`.


@dataclass(frozen=True)
class Row:
    scenario: Path
    rule: Rule
    replicates: int
    cold_replicates: int
    target: int | None = None
    peer: tuple[str, float] | None = None  # its name, and its CPU seconds for one fit
    limits: dict[str, float] = field(default_factory=dict)


def shipped(name: str, **parameters: object) -> Rule:
    return partial(read_code(shipped_procedures()[name], name).load(), **parameters)


def pella_tomlinson(n: Any, **priors: tuple[float, float]) -> Rule:
    def rule(data: mse.Data) -> mse.Advice:
        fit = mse.fit_pella_tomlinson(data, n, priors=priors)
        return mse.Advice(0.9 * fit.msy_harvest_rate * fit.biomass, converged=fit.converged)

    return rule


def sam_row(scenario: Path, peer: tuple[str, float] | None = None) -> Row:
    """The row of a scenario's `full_feedback`, as `mse import sam` writes it."""
    parameters = mse.load_study(scenario).procedures["full_feedback"].parameters
    return Row(scenario, shipped("ices_rule", **parameters), 256, 48, 200, peer)


# The peers' times are from a machine of the same kind, and are the least that a loop could pay.
ROWS = {
    "sam": sam_row(HERE.parent / "scenarios" / "simulated_cod_ices.toml"),
    "spict": Row(
        ALBACORE, shipped("ices_spict", steps=4), 256, 48, 300, ("SPiCT 1.3.9, no errors", 0.12)
    ),
    "spict_16_steps": Row(
        ALBACORE, shipped("ices_spict"), 32, 8, None, ("SPiCT 1.3.9, no errors", 0.50)
    ),
    "catch_at_age": Row(
        HAKE, shipped("assessed_msy", model=HAKE_MODEL), 256, 64, 300, limits=HAKE_LIMITS
    ),
    "schaefer": Row(MONKFISH, shipped("schaefer_f0n", n=0.1), 2000, 2000, limits=MONKFISH_LIMITS),
    "fox": Row(MONKFISH, shipped("fox_f0n", n=0.1), 2000, 2000, limits=MONKFISH_LIMITS),
    "fox_rugged": Row(HAKE, shipped("fox_f0n", n=0.1, recency=0.2), 256, 256, limits=HAKE_LIMITS),
    "pella_tomlinson": Row(MONKFISH, pella_tomlinson(1.5), 2000, 100, 100_000),
    "pella_tomlinson_prior": Row(
        MONKFISH, pella_tomlinson("estimated", shape=(2, 0.5)), 2000, 100, 100_000
    ),
    "pella_tomlinson_free": Row(MONKFISH, pella_tomlinson("estimated"), 2000, 100, 100_000),
    "pella_tomlinson_rugged": Row(
        HAKE, pella_tomlinson("estimated", shape=(2, 0.5)), 256, 64, limits=HAKE_LIMITS
    ),
}


@dataclass
class Loop:
    """What a procedure did in a closed loop. Each list has an array of replicates for each year."""

    seconds: float = 0.0
    tacs: list[Array] = field(default_factory=list)
    converged: list[Array] = field(default_factory=list)
    data: list[mse.Data] = field(default_factory=list)


def closed_loop(row: Row, replicates: int, keep_data: bool = False) -> Loop:
    loop = Loop()

    def timed(data: mse.Data) -> mse.Advice:
        start = time.process_time()
        advice = row.rule(data)
        loop.seconds += time.process_time() - start
        loop.tacs.append(advice.tac)
        loop.converged.append(advice.diagnostics["converged"])
        if keep_data:  # A copy has no memory.
            loop.data.append(copy.deepcopy(data))
        return advice

    study = mse.load_study(row.scenario)
    study = study.only(["base"])
    keys = study.stock.model().keys
    if keys.biology and keys.conditioning.method in ("posterior", "bootstrap"):
        study = study.changed(QUICK_DRAWS)
    study = study.with_procedure("timed", timed, limits=row.limits)
    model = prepare(study, "base", draws_of(condition_stocks(study, ["base"], Runner())["base"]))
    simulate(System(model, 1, range(replicates)), study.procedures["timed"])
    return loop


def speed(row: Row) -> str:
    first = closed_loop(row, 2).seconds
    loop = closed_loop(row, row.replicates)
    if loop.seconds < 2:  # A rare fit may have recorded a tape of its own, which would show.
        loop = closed_loop(row, row.replicates)
    rate, failed = np.size(loop.tacs) / loop.seconds, 1 - np.mean(loop.converged)
    target = f"{row.target:,}" if row.target else ""
    ratio = f"{rate * row.peer[1]:,.0f} times {row.peer[0]}" if row.peer else ""
    return f"{rate:10,.0f}{target:>10}{failed:13.2%}{first:11.1f} s  {ratio}"


def agreement(row: Row) -> str:
    """The share of replicate-years whose TAC is that of a cold fit. No advice equals no advice."""
    loop = closed_loop(row, row.cold_replicates, keep_data=True)
    with np.errstate(all="ignore"):
        cold = [row.rule(data).tac for data in loop.data]
    same = np.isclose(loop.tacs, cold, rtol=SAME_TAC, atol=0, equal_nan=True)
    return f"{same.mean():.2%} of {same.size:,} TACs are within {SAME_TAC:.1%} of a cold fit's"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--cold", action="store_true")
    parser.add_argument("--cod", type=Path, help="SAM's North Sea cod, imported: the row sam_cod")
    options = parser.parse_args()
    if options.cod:
        ROWS["sam_cod"] = sam_row(options.cod, ("SAM 0.12.0, warm, no errors", 0.17))
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"no row '{min(unknown)}'; expected some of {', '.join(ROWS)}")
    if not options.cold:
        print(f"{'':24}{'refits/s':>10}{'target':>10}{'unconverged':>13}{'first use':>13}")
    for name in options.rows or ROWS:
        with threadpool_limits(1):
            print(f"{name:24}{(agreement if options.cold else speed)(ROWS[name])}", flush=True)


if __name__ == "__main__":
    main()
