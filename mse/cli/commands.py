"""The commands, each a thin layer over the Python API.

Each imports what it needs as it runs, so that `mse --help` and `mse check` stay quick.
"""

import contextlib
import json
import os
import shlex
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from mse.cli.options import (
    NO_REPORT,
    REPLICATES,
    SCENARIO,
    STOCK,
    WORKERS,
    command,
    one_or_named,
    option,
    output,
    picked,
    repeated,
    where_to_run,
)
from mse.errors import InputError, RunError
from mse.runtime import cache


@command(
    "run",
    SCENARIO,
    output("results/<scenario>"),
    NO_REPORT,
    *REPLICATES,
    repeated("--model"),
    repeated("--procedure"),
    *WORKERS,
)
def run_command(options: Namespace) -> None:
    """Condition the models, simulate every procedure, and print the answer."""
    from mse.workflow.run.running import as_study, run_into, runner_for

    study = as_study(
        options.scenario, options.replicates, options.seed, options.model, options.procedure
    )
    out = Path(options.out or Path("results") / study.path.stem)
    runner = runner_for(study, **where_to_run(options, study.keys.cluster is not None))
    runner.workers_are_optional = options.workers is None and not runner.is_remote
    with run_into(out, study, runner, report=not options.no_report) as answer:
        print(answer)
    print(f"\nWritten to {out if options.no_report else out / 'report.html'}")


@command(
    "explore",
    SCENARIO,
    option("--port", "N", "default: any that is free", type=int, default=0),
    output("results/<scenario>_explored"),
    *REPLICATES,
    repeated("--model"),
    repeated("--procedure"),
    *WORKERS,
)
def explore_command(options: Namespace) -> None:
    """Serve the report on this computer, with controls that simulate other settings."""
    from mse.workflow.explore.server import explore
    from mse.workflow.run.running import as_study, runner_for

    study = as_study(
        options.scenario, options.replicates, options.seed, options.model, options.procedure
    )
    out = Path(options.out or f"results/{study.path.stem}_explored")
    runner = runner_for(study, **where_to_run(options, study.keys.cluster is not None))
    explore(study, runner, options.port, out)


@command("check", option("file", "FILE", "a scenario, a model.toml or a stock's folder"))
def check_command(options: Namespace) -> None:
    """Validate a scenario or a model, with its tables and procedures; say what was understood."""
    from mse.workflow.checking import check

    print(check(options.file))


@command(
    "fit",
    STOCK,
    repeated("--variant"),
    output("results/<stock>_fit"),
    NO_REPORT,
    option(
        "--method",
        help="in place of the model's",
        choices=["best_fit", "normal", "bootstrap", "posterior"],
    ),
    option("--draws", "N", "in place of the model's", type=int),
    repeated("--profile", "PARAMETER", "k, m, h or any estimated key; can be repeated"),
    option(
        "--retrospective",
        "YEARS",
        "refit without the last years, for Mohn's rho",
        type=int,
        default=0,
    ),
    option("--jitter", "N", "refit from N jittered starts", type=int, default=0),
    *WORKERS,
)
def fit_command(options: Namespace) -> None:
    """Condition a stock's models, and say whether to trust the fits."""
    from mse.reporting.text.fit_wording import fit_passages
    from mse.reporting.text.terminal import as_text
    from mse.workflow.fitting import fit

    stock = Path(options.stock).resolve()
    out = Path(options.out or f"results/{(stock if stock.is_dir() else stock.parent).name}_fit")
    passed = picked(options, "method", "draws", "profile", "retrospective", "jitter")
    table = fit(
        options.stock,
        variants=options.variant,
        out=out,
        report=not options.no_report,
        **passed,
        **where_to_run(options),
    )
    print(as_text(fit_passages(table.attrs["fits"])))
    print(f"\nWritten to {out if options.no_report else out / 'report.html'}")


@command(
    "reference-points",
    STOCK,
    repeated("--variant", help="in place of the base model; can be repeated"),
    output("results/<stock>_reference_points"),
    *WORKERS,
)
def reference_points_command(options: Namespace) -> None:
    """Find the F of the greatest median catch, its range, and the Fs of given risks."""
    from mse.reporting.text.terminal import as_text
    from mse.workflow.stochastic_points.finding import reference_points
    from mse.workflow.stochastic_points.wording import points_passages

    stock = Path(options.stock).resolve()
    name = (stock if stock.is_dir() else stock.parent).name
    out = Path(options.out or f"results/{name}_reference_points")
    where = where_to_run(options)
    table = reference_points(options.stock, variants=options.variant, out=out, **where)
    print(as_text(points_passages(table)))
    print(f"\nWritten to {out}: reference_points.csv, yield_curves.csv and reference_points.png")


@command("compare", option("results", "RESULTS_DIR", nargs="+"), output("the first run's folder"))
def compare_command(options: Namespace) -> None:
    """Print the tables of one or more stored runs, and write them as CSV, Markdown and xlsx."""
    from mse.reporting.text.terminal import as_text
    from mse.workflow.comparing import comparison

    first = Path(options.results[0])
    out = Path(options.out or (first if first.is_dir() else first.parent))
    print(as_text(comparison(options.results, out)[1]))
    print(f"\nWritten to {out}: comparison.xlsx, comparison.md and three CSV files")


@command("report", option("results", "RESULTS_DIR"))
def report_command(options: Namespace) -> None:
    """Write the report of a stored run."""
    from mse.workflow.comparing import report

    print(f"Written to {report(options.results)}")


@command(
    "tune",
    SCENARIO,
    output("results/<scenario>_tuned"),
    repeated("--procedure"),
    *REPLICATES,
    *WORKERS,
)
def tune_command(options: Namespace) -> None:
    """Find the settings that meet a target, or the best trade-offs among several."""
    from mse.reporting.text.terminal import as_text
    from mse.reporting.text.tuning_wording import tuning_passages
    from mse.workflow.run.running import as_study
    from mse.workflow.tune.tuning import tune

    study = as_study(options.scenario, options.replicates, options.seed)
    out = Path(options.out or f"results/{study.path.stem}_tuned")
    where = where_to_run(options, study.keys.cluster is not None)
    table = tune(study, out=out, procedures=options.procedure, **where)
    print(as_text(tuning_passages(table, study.keys.seed)))
    then = f" Next: mse run {out / 'tuned.toml'}" if table.tuned.any() else ""
    print(f"\nWritten to {out}.{then}")
    if table.attrs["failures"]:
        raise RunError("\n".join(table.attrs["failures"]))


@command(
    "monitoring",
    SCENARIO,
    output("results/<scenario>_worth"),
    repeated("--procedure"),
    *REPLICATES,
    *WORKERS,
)
def monitoring_command(options: Namespace) -> None:
    """Find the catch that each plan of monitoring gains or loses, at the same risk."""
    from mse.reporting.text.terminal import as_text
    from mse.workflow.monitoring.valuing import FILE, monitoring
    from mse.workflow.monitoring.wording import monitoring_passages
    from mse.workflow.run.running import as_study

    study = as_study(options.scenario, options.replicates, options.seed)
    out = Path(options.out or f"results/{study.path.stem}_worth")
    where = where_to_run(options, study.keys.cluster is not None)
    table = monitoring(study, out=out, procedures=options.procedure, **where)
    print(as_text(monitoring_passages(table)))
    print(f"\nWritten to {out / FILE}")


@command(
    "freeze",
    STOCK,
    option("--variant", "NAME", default="base"),
    option("--out", "FILE", "default: frozen.toml in the stock's folder"),
)
def freeze_command(options: Namespace) -> None:
    """Write a best fit as the file that a procedure's age-structured estimator reads."""
    from mse.workflow.freezing import write_frozen

    print(f"Written to {write_frozen(options.stock, options.variant, options.out)}")


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keeps what a rule prints out of the JSON, and what any program that it runs prints too."""
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)


@command(
    "advise",
    SCENARIO,
    option("--procedure", "NAME", required=True),
    repeated("--catch", "FILE", "in place of the stock's table; for one of several, STOCK=FILE"),
    repeated("--indices", "FILE", "in place of the stock's table"),
    repeated("--composition", "NAME=FILE", "in place of one of the stock's"),
    repeated("--tacs", "FILE", "past TACs (year, tac), for rules that read them"),
    repeated("--stock", "DIR", "a newer folder of the stock, in place of all its tables"),
    repeated("--assessment", "FILE", "numbers and F at age from elsewhere, in place of fit_sam's"),
    option(
        "--year",
        "Y",
        "default: the year after the last catch; for a state-space stock, future.catch_lag after",
        type=int,
    ),
    repeated("--last-tac", "T", "the TAC of the year before, in tonnes; or QUOTA=T"),
    repeated("--last-effort", "E", "the effort that was set for the year before; or FLEET=E"),
    option("--results", "DIR", "a stored run, to check for exceptional circumstances"),
    repeated("--biomass", "YEAR=SSB", "a new assessment's, to check against the stored run"),
    output("results/<scenario>_advice; with --json, nowhere"),
    ("--json", {"action": "store_true", "help": "print JSON"}),
)
def advise_command(options: Namespace) -> None:
    """Set next year's TAC from real data, with one of a scenario's procedures."""
    from mse.inputs.scenario import load_study
    from mse.reporting.text.advice_wording import advice_passages
    from mse.reporting.text.terminal import as_text
    from mse.workflow.advise.advising import advise

    if not all("=" in each for each in options.composition):
        raise InputError("--composition: expected NAME=FILE")
    out = options.out or (None if options.json else f"results/{Path(options.scenario).stem}_advice")
    with stdout_to_stderr() if options.json else contextlib.nullcontext():
        study, passed = load_study(options.scenario), picked(options, "year", "results")
    for name in ("catch", "indices", "tacs", "stock", "assessment"):
        passed[name] = one_or_named(options, name, str, may_be_named=study.is_mixed)
    for name in ("last_tac", "last_effort"):
        passed[name] = one_or_named(options, name, float)
    try:
        biomass: dict[str, dict[int, float]] = {}
        for key, value in (each.split("=") for each in options.biomass):
            stock, _, year = key.rpartition(".")
            biomass.setdefault(stock, {})[int(year)] = float(value)
        passed["biomass"] = biomass[""] if list(biomass) == [""] else biomass
    except ValueError:
        raise InputError("--biomass: expected YEAR=SSB, such as 2025=140000") from None
    samples = dict(each.split("=", 1) for each in options.composition)
    with stdout_to_stderr() if options.json else contextlib.nullcontext():
        advice = advise(study, options.procedure, compositions=samples, out=out, **passed)
    if options.json:
        print(json.dumps(advice, indent=2))
    else:
        print(as_text(advice_passages(advice)))
        print(f"\nWritten to {Path(str(out)) / 'advice.png'}")


@command("biomass", option("file", "FILE.toml"), output("results/<file>"))
def biomass_command(options: Namespace) -> None:
    """Estimate biomass from a swept-area survey, with its biases as distributions."""
    from mse.reporting.text.terminal import as_text
    from mse.reporting.text.wording import Passage
    from mse.workflow.swept_area.surveying import biomass
    from mse.workflow.swept_area.wording import biomass_passages

    out = Path(options.out or Path("results") / Path(options.file).stem)
    table = biomass(options.file, out=out)
    passages = biomass_passages(table)
    if table.attrs["not_read"]:
        passages.append(Passage("Not read", notes=table.attrs["not_read"]))
    print(as_text(passages))
    print(
        f"\nWritten to {out}. A model can name the draws: unfished_biomass = {{ draws ="
        ' "draws.csv" }'
    )


@command(
    "import",
    option("program", choices=["ss3", "sam"]),
    option(
        "folders",
        "DIR",
        "for ss3, each with a Report.sso(.gz), and several make a reference set; for sam, one with"
        " Lowestoft files",
        nargs="+",
    ),
    option("--out", "STOCK_DIR", required=True),
    option(
        "--state-cv",
        "CV",
        "for ss3, of today's abundance (default: the report's, for its last spawning biomass)",
        type=float,
    ),
    option(
        "--levels",
        "FILE",
        "for ss3, a grid's table: model (a folder's name), weight, and a column a factor",
    ),
)
def import_command(options: Namespace) -> None:
    """Build a stock from Stock Synthesis reports, or from SAM's input files."""
    (import_from_sam if options.program == "sam" else import_from_ss3)(options)
    print(f"Written to {options.out}. Next: mse run {Path(options.out) / 'scenario.toml'}")


def import_from_sam(options: Namespace) -> None:
    from mse.reporting.text.fit_wording import recent_history
    from mse.reporting.text.terminal import as_text
    from mse.reporting.text.wording import Passage
    from mse.workflow.import_sam import import_sam

    if len(options.folders) > 1 or options.state_cv is not None or options.levels:
        raise InputError("import sam: expected one folder, and no --state-cv or --levels")
    table = import_sam(options.folders[0], out=options.out)
    notes = [Passage("Notes", notes=table.attrs["notes"])] if table.attrs["notes"] else []
    print(as_text([recent_history(table, table.attrs["nll"]), *notes]))
    print("\nIn scenario.toml, put the stock's own figures on the lines marked CHECK.")


def import_from_ss3(options: Namespace) -> None:
    from mse.reporting.text.terminal import as_text
    from mse.reporting.text.wording import Passage
    from mse.workflow.import_wording import match_passages
    from mse.workflow.importing import import_ss3

    table = import_ss3(
        *options.folders, out=options.out, state_cv=options.state_cv, levels=options.levels
    )
    passages = match_passages(table)
    if table.attrs["notes"]:
        passages.append(Passage("Notes", notes=table.attrs["notes"]))
    print(as_text(passages))
    print("\nAdd history.last_tac to model.toml for rules that build on the last TAC.")


@command(
    "new",
    option("folder", "DIR"),
    option(
        "--from", "STOCK", "a shipped stock, or a study of several; see `mse list`", dest="stock"
    ),
    option("--catch", "FILE", "your table of catches"),
    option("--indices", "FILE", "your table of indices"),
    option("--catch-unit", help="default: t", choices=["kg", "t", "kt"], default="t"),
    option("--decimal-mark", help="settles numbers such as 1,234", choices=[".", ","]),
)
def new_command(options: Namespace) -> None:
    """Start a study, from a shipped one or around your own tables."""
    from mse.workflow.starting import new

    passed = picked(options, "stock", "catch", "indices", "catch_unit", "decimal_mark")
    started = new(options.folder, **passed)
    for report in started.reports:
        for text in report.notes:
            print(f"not read: {text}")
        for text in report.doubts:
            print(f"warning: {text}")
    path = (subprocess.list2cmdline if os.name == "nt" else shlex.join)([str(started.scenario)])
    if options.catch:
        model = Path(options.folder) / "stock" / "model.toml"
        print(f"Written to {options.folder}. Fill in the biology in {model}, and then:\n")
        print(f"    mse check {path}")
    else:
        print(f"Written to {options.folder}. Next:\n")
    print(f"    mse run {path}")


@command("list")
def list_command(options: Namespace) -> None:
    """List the shipped stocks, scenarios, procedures and statistics."""
    from mse.workflow.listing import listing

    print(listing())


@command(
    "cache",
    option("action", nargs="?", choices=["show", "clear"], default="show"),
    option("--only", help="clear just this kind", choices=cache.KINDS),
)
def cache_command(options: Namespace) -> None:
    """Show what the cache holds, or clear it."""
    from rich.filesize import decimal

    from mse.runtime.cache_limit import most_bytes
    from mse.runtime.output import remove_dead_scratch

    if options.action == "clear":
        for kind in [options.only] if options.only else cache.KINDS:
            if kind == "scratch":
                remove_dead_scratch()
            else:
                cache.clear(kind)
    print(f"The cache is in {cache.cache_folder()}; MSE_CACHE_DIR moves it.")
    print(f"It is kept to {most_bytes() / 1e9:g} GB; MSE_CACHE_GB changes that.")
    for kind in cache.KINDS:
        files, size = cache.usage(kind)
        print(f"  {kind:8}{files:10,} files{decimal(size):>15}")
