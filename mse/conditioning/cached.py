"""Conditions several models at once, and never the same one twice."""

from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from mse.conditioning.draws import Conditioned
from mse.inputs.model import Model
from mse.runtime.cache import (
    cache_folder,
    digest,
    fetch,
    library_versions,
    remove_abandoned,
    source_digest,
    store,
)
from mse.runtime.packing import Compressed
from mse.runtime.runner import Runner

REFITS_A_TASK = 100
MOST_BEGUN = 12  # Their draws wait in the workers' memory.
Name = TypeVar("Name")


def fit_key(model: Model) -> str:
    code = source_digest("inputs", "population", "observation", "fitting", "conditioning")
    return digest(model.past_digest(), code, library_versions("numpy", "scipy", "casadi", "numba"))


def fit_path(model: Model) -> Path:
    return cache_folder("fits") / fit_key(model)


def begin_conditioning(models: Iterable[Model], runner: Runner, modules: list[str]) -> None:
    """If several posteriors are wanted, let local workers begin while the study is checked.

    They first import `modules`, which later jobs will need.
    """
    sampled = {fit_path(it): it for it in models if it.keys.conditioning.method == "posterior"}
    missing = [path for path in sampled if not path.exists()][:MOST_BEGUN]
    if len(missing) > 1:
        modules = ["mse.conditioning.tasks", "arviz_stats.base", *modules]
        runner.start_early(modules, "mse.conditioning.methods.posterior:warm_up")
        from mse.conditioning import tasks

        runner.begin({path: (tasks.condition, sampled[path]) for path in missing})


def condition_all(models: dict[Name, Model], runner: Runner) -> dict[Name, Conditioned]:
    paths = {name: fit_path(model) for name, model in models.items()}
    found = {path: old for path in set(paths.values()) if (old := fetch(path, Conditioned))}
    missing = {
        paths[name]: each for name, each in reversed(models.items()) if paths[name] not in found
    }
    if missing:
        # Slow to import, and a run that finds its fits needs none.
        from mse.conditioning import tasks

        remove_abandoned(cache_folder("fits"))

        def keep(path: Path, conditioned: Conditioned) -> None:
            found[path] = conditioned
            store(path, Compressed(conditioned))

        fits = {}
        jobs = {path: (tasks.condition, model) for path, model in missing.items()}
        for path, result in runner.run("Fitting", jobs):
            if isinstance(result, Conditioned):
                keep(path, result)
            else:
                fits[path] = result
        parts: dict[Path, dict[int, object]] = {path: {} for path in fits}
        refits = {
            (path, start): (tasks.refit, missing[path], fit, every[start : start + REFITS_A_TASK])
            for path, fit in fits.items()
            for every in [range(missing[path].keys.conditioning.draws)]
            for start in every[::REFITS_A_TASK]
        }
        for (path, start), part in runner.run("Bootstrapping", refits):
            parts[path][start] = part
            if len(parts[path]) * REFITS_A_TASK >= missing[path].keys.conditioning.draws:
                ordered: list = [parts[path][start] for start in sorted(parts[path])]
                keep(path, tasks.finish_bootstrap(missing[path], fits[path], ordered))
    return {name: found[path] for name, path in paths.items()}
