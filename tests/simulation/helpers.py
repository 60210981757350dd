"""Ways to run a function as a procedure, and to see what it was shown."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mse
from mse.runtime.runner import Runner
from mse.simulation.loop import simulate
from mse.simulation.operating_model import prepare
from mse.simulation.system import System
from mse.workflow.run.outlines import condition_stocks, draws_of
from mse.workflow.run.running import as_study

ROOT = Path(__file__).parents[2]
QUICK = {"conditioning": {"method": "normal", "draws": 40}}


def shipped(scenario, **changes):
    return mse.load_study(ROOT / "scenarios" / f"{scenario}.toml").changed(**changes)


def pair(results, procedure=None, model=None):
    """One model and procedure, by default the first."""
    return results.sel(
        operating_model=model or results.operating_model.values[0],
        procedure=procedure or results.procedure.values[0],
    )


def in_memory(study, **options):
    """As `pair(mse.run(...))` but for the statistics, and with no file: that takes far longer."""
    study = as_study(study, **options)
    model, candidate = next(iter(study.fisheries)), next(iter(study.procedures.values()))
    with Runner(None, None, None, False) as runner:
        draws = draws_of(condition_stocks(study, [model], runner)[model])
    system = System(prepare(study, model, draws), study.keys.seed, range(study.keys.replicates))
    arrays = system.shared_results() | simulate(system, candidate)
    series = list(system.worlds[0].observer.factors)
    arrays["depletion"] = arrays["ssb"] / arrays["ssb_unfished"]
    variables = {
        name: (("replicate", "history_year" if "_history" in name else "year")[: each.ndim], each.T)
        for name, each in arrays.items()
        if "/" not in name
    }
    indices = [arrays.get(f"index/{name}", np.nan * arrays["ssb"]).T for name in series]
    variables["index"] = ("replicate", "series", "year"), np.stack(indices, axis=1)
    return xr.Dataset(variables, {"year": study.years, "series": series})


def run_rule(study, rule, limits=None, **options):
    chosen = as_study(study).with_procedure("rule", rule, limits=limits)
    return in_memory(chosen, procedures=["rule"], **options)


def watch(study, rule=lambda data: 700.0, limits=None, **options):
    """The results, and the `Data` of each year."""
    seen = {}

    def spy(data):
        seen[data.year] = data
        return rule(data)

    return run_rule(study, spy, limits, **options), seen


def observed_years(data, values):
    """Of the first replicate."""
    return data.years[np.isfinite(values[0]).reshape(len(data.years), -1).any(axis=1)].tolist()


def tables(data, replicate):
    """One replicate's catches and indices, as a user would keep them."""
    fleets = {name: each[replicate] for name, each in data.catch_by_fleet.items()}
    series = {name: each[replicate] for name, each in data.index.items()}
    cvs = {f"{name}_cv": each[replicate] for name, each in data.index_cv.items()}
    cvs = {name: each for name, each in cvs.items() if np.isfinite(each).any()}
    return (
        pd.DataFrame({"year": data.years, **fleets})[:-1],
        pd.DataFrame({"year": data.years, **series, **cvs}),
    )
