"""Orange roughy to 2005 (Brandão and Butterworth 2006)."""

from validation.assessments import fits
from validation.published import Rows, beside, published, run


def aggregations() -> Rows:
    rows: Rows = []
    for name in ("johnies", "frankies", "rix", "hotspot"):
        header, *own = fits(f"orange_roughy_{name}")
        rows = [header, *rows[1:], *([f"{name.title()} {row[0]}", *row[1:]] for row in own)]
    return rows


def projections() -> Rows:
    rows = [["aggregation", "catch (t)", "depletion after 35 years"]]
    for name in ("johnies", "frankies", "rix", "hotspot"):
        ours = run(f"orange_roughy_{name}_constant_catch").final_depletion
        for quantity, row in published(f"orange_roughy_{name}")["base"].items():
            if (procedure := quantity.removeprefix("depletion_after_35_years_")) != quantity:
                rows.append(
                    [
                        name.title(),
                        procedure.removeprefix("catch_"),
                        beside(row["value"], ours.sel(procedure=procedure).item(), False),
                    ]
                )
    return rows


TABLES = {"aggregations": aggregations, "aggregation_projections": projections}
