"""North Sea cod: SAM's fit (Nielsen and Berg 2014), and the ICES evaluation of 2019 (WKNSMSE)."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from xarray import Dataset

import mse
from mse.runtime.runner import local_cores
from validation.lowestoft import write_surveys, write_table

Row = tuple[str, float, float, float]  # the quantity, published, ours, and a relative tolerance
COLUMNS = {"cn": "catch_n", "cw": "catch_wt", "sw": "stock_wt", "mo": "mat", "nm": "m"}
RULES = ((0.31, 150_000), (0.38, 170_000), (0.38, 150_000))
LIMIT, CATCH_OF_2018, RISK_TOLERANCE = 107_000, 53_058, 0.02


def compare(folder: Path) -> list[Row]:
    """The fit, with each trajectory and its standard errors in their worst year."""
    source = folder / "sam_north_sea_cod"
    with tempfile.TemporaryDirectory() as stock:
        history = mse.import_sam(source, out=stock)
    theirs = pd.read_csv(source / "expected_summary.csv", index_col="year")
    theirs["recruits"] *= 1000
    rows = [("negative log likelihood", 145.516678, history.attrs["nll"], 0.001 / 145.5167)]
    names = {"ssb_at_spawning": "ssb", "fbar": "fbar", "recruitment": "recruits"}
    for quantity, name in names.items():
        ours = history[history.quantity == quantity].set_index("year")
        for label, column, tolerance in ((name, "estimate", 0.001), (f"sd_log_{name}", "cv", 0.02)):
            year = (ours[column] / theirs[label] - 1).abs().idxmax(skipna=False)
            rows.append(
                (
                    f"{label}, at its worst ({year})",
                    theirs[label][year],
                    ours[column][year],
                    tolerance,
                )
            )
    return rows


def evaluation_study(folder: Path, work: Path, as_tabled: bool = False) -> mse.Study:
    """The 2019 evaluation, from its inputs through `mse import sam`.

    The table's catch numbers are an assessment's fitted values. Unless `as_tabled`, the observed
    ones are worked out from the landings, whose share of the catch the mean weights give.
    """
    source, files = folder / "wknsmse_cod", work / "lowestoft"
    files.mkdir()
    stock = pd.read_csv(source / "stock.csv")
    if not as_tabled:
        heavier = stock[["catch_wt", "landings_wt"]].sub(stock.discards_wt, axis=0)
        stock["catch_n"] = stock.landings_n * heavier.landings_wt / heavier.catch_wt
    for stem, column in COLUMNS.items():
        write_table(
            files / f"{stem}.dat", column, stock.pivot(index="year", columns="age", values=column)
        )
    surveys = {
        str(name): (rows.time.iloc[0], rows.pivot(index="year", columns="age", values="index"))
        for name, rows in pd.read_csv(source / "surveys.csv").groupby("survey")
    }
    write_surveys(files / "survey.dat", "surveys", surveys)
    shutil.copy(source / "model.cfg", files)
    mse.import_sam(files, out=work / "stock")
    model = {
        "assessment": {"recruitment_years": [1998, 2017], "recruitment_bootstrap": False},
        "recruitment": {"autocorrelation": 0.0},
        "future": {"recruitment_residuals": "smoothed"},
    }
    rule = {
        "parameters": {"target_f": 0.38, "trigger": 170_000, "recruits_from": 1998},
        "limits": {"agreed": {"2018": CATCH_OF_2018}},
    }
    return mse.load_study(work / "stock").changed(
        model=model,
        procedures={"full_feedback": rule},
        statistics={"risk_3": {"parameters": {"limit": LIMIT}}},
    )


def compare_evaluation(folder: Path) -> list[Row]:
    """Each rule in full, and its shortcut with the error that the full run found."""
    published, rows = pd.read_csv(folder / "wknsmse_cod" / "expected_results.csv"), list[Row]()
    published = published[(published.HCR == "A") & ~published.TACconstr & ~published.BB]
    with tempfile.TemporaryDirectory() as work, tempfile.TemporaryDirectory() as other:
        study, tabled = (
            evaluation_study(folder, Path(work)),
            evaluation_study(folder, Path(other), True),
        )
        for f, trigger in RULES:
            theirs = published[
                np.isclose(published.Ftrgt, f) & (published.Btrigger == trigger)
            ].iloc[0]
            rule, label = {"target_f": f, "trigger": trigger}, f"F {f}, trigger {trigger:,}"
            full = run(study, "full_feedback", rule)
            rows += long_term(label, theirs, full, is_judged=True)
            error = mse.assessment_error(full).iloc[0, 2:].to_dict()
            rows += long_term(f"{label}, shortcut", theirs, run(study, "shortcut", rule | error))
            rows += long_term(
                f"{label}, catch as tabled", theirs, run(tabled, "full_feedback", rule)
            )[2:]
    rows.append(("assessment error: sigma", 0.1066, error["sigma"], np.inf))
    return [*rows, ("assessment error: autocorrelation", 0.2506, error["autocorrelation"], np.inf)]


def run(study: mse.Study, name: str, parameters: dict[str, float]) -> Dataset:
    changed = study.changed(procedures={name: {"parameters": parameters}})
    return mse.run(changed, procedures=name, workers=local_cores())


def long_term(
    label: str, theirs: pd.Series, results: Dataset, is_judged: bool = False
) -> list[Row]:
    late = results.sel(year=slice(2029, 2038))
    risk, loose = float((late.ssb < LIMIT).mean("replicate").max()), 1 if is_judged else np.inf
    return [
        (
            f"{label}: median catch",
            theirs.catch_median_long,
            float(late.catch.median()),
            0.05 * loose,
        ),
        (f"{label}: median SSB", theirs.ssb_median_long, float(late.ssb.median()), 0.05 * loose),
        (f"{label}: risk 3", theirs.risk3_long, risk, RISK_TOLERANCE / theirs.risk3_long * loose),
    ]
