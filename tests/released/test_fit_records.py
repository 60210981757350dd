"""The first release stored an estimate's name, and not its kind or units."""

from pathlib import Path

import mse
from mse.performance.tables import Performance
from mse.results.fit_records import described

HERE = Path(__file__).parent
STOCKS = HERE.parents[1] / "operating_models"
TRAITS = ("kind", "subject", "units")


def traits_of(fit):
    return {row["quantity"]: {key: row[key] for key in TRAITS} for row in fit["estimates"]}


def test_its_estimates_gain_their_kinds_and_units():
    found = traits_of(Performance(mse.open_results(HERE / "results")).fits_of("")["base"])
    assert found["nll"] == {"kind": "likelihood", "subject": "", "units": ""}
    assert found["nll_shortfall"]["kind"] == "penalty"
    assert found["k"] == {"kind": "quantity", "subject": "", "units": "as the spawners"}


def test_a_name_of_the_first_release_is_described_as_a_fit_declares_it_today():
    tables = [
        mse.fit(STOCKS / name, variants="base", method="best_fit")
        for name in ("south_coast_capensis", "namibian_hake_2001")
    ]
    south, north = (traits_of(each.attrs["fits"]["base"]) for each in tables)
    declared = south | north
    assert len({each["kind"] for each in declared.values()}) == 4
    assert any(each["subject"] and each["units"] for each in declared.values())
    assert {name: described(name) for name in declared} == declared
