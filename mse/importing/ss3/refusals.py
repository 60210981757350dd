"""All that keeps a report from being imported, found before any of it is converted."""

from mse.errors import InputError
from mse.importing.ss3.recruitment import CURVE_CODES, curve_code
from mse.importing.ss3.report import Report
from mse.importing.ss3.sources import PREDATOR, listed
from mse.inputs import bounds

NEEDED = ("DERIVED_QUANTITIES", "TIME_SERIES", "SPAWN_RECRUIT", "AGE_SELEX", "NUMBERS_AT_AGE")


def last_ssb_cv(report: Report) -> float:
    """The CV of the last year's spawning biomass; not above 0 if there are no standard errors."""
    series = report.table("TIME_SERIES", "yr", "era", optional=True)
    years = series["yr"][series["era"] == "TIME"]
    labels = [f"{name}_{year:.0f}" for year in years[-1:] for name in ("SSB", "SPB")]
    return report.value(*labels, column=1) / (report.value(*labels) or float("nan"))


def refuse_unsupported(report: Report, needs_errors: bool) -> None:
    """Raises one error that lists every cause."""
    causes = [
        f"it has no {title}; expected a complete, detailed report (see starter.ss)"
        for title in NEEDED
        if not report.has(title)
    ]
    is_complete = not causes
    if report.labelled("Herm_") or "MaleSpawnBio_GP:1" in sum(report.section("TIME_SERIES", 2), []):
        causes.append("its fish change sex (hermaphroditism), which the import cannot carry over")
    if predators := [row[0] for row in listed(report) if row[1] == str(PREDATOR)]:
        causes.append(
            f"it has predators ({', '.join(predators)}), which the import cannot carry over"
        )
    if report.labelled("RecrDev_Cycle"):
        causes.append("its recruitment has a cycle, which the import cannot carry over")
    if report.has("SPAWN_RECRUIT") and (code := curve_code(report)) not in CURVE_CODES:
        causes.append(f"its stock-recruit curve (code {code:g}) is not one that the import knows")
    if report.value("N_areas") > bounds.MOST_AREAS:
        causes.append(f"it has more than {bounds.MOST_AREAS} areas")
    if needs_errors and is_complete and not last_ssb_cv(report) > 0:
        causes.append(
            "it has no standard errors; give today's uncertainty with --state-cv, such as 0.2"
        )
    if causes:
        raise InputError(*(f"{report.path}: {cause}" for cause in causes))
