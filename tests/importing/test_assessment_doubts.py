"""What an assessment is warned of, and what it is spared."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import mse
from mse.inputs.checks.doubts import model_doubts
from mse.inputs.stock import load_stock
from mse.workflow.import_wording import match_passages
from tests.fishery.stocks import CONTINUOUS, catch
from tests.importing.test_tables_at_age import YEARS, assessment, write


def scale_doubts(folder, table, landings):
    model = load_stock(write(folder, table, landings, "state_cv = 0\n[recruitment]")).model()
    return [each for each in model_doubts(model) if "outside the scale" in each]


@pytest.mark.parametrize("is_assessed", [True, False])
def test_an_odd_catch_passes_only_if_the_assessment_has_it_too(tmp_path, is_assessed):
    table, landings, _, _ = assessment("ricker")
    landings[list(YEARS).index(2000)] /= 1000
    if is_assessed:
        table.loc[table.year == 2000, "fishing_mortality"] /= 1000
    assert len(scale_doubts(tmp_path, table, landings)) == (not is_assessed)


@pytest.mark.parametrize("is_cohort", [True, False])
def test_odd_numbers_pass_only_if_their_cohort_bears_them_out(tmp_path, is_cohort):
    table, landings, _, _ = assessment("ricker")
    odd = (table.year - table.age == 1977) & (is_cohort | (table.age == 5))
    table.loc[odd, "numbers"] *= 1000
    assert len(scale_doubts(tmp_path, table, landings)) == (not is_cohort)


def test_shares_that_miss_msy_are_warned_of_with_those_that_meet_it(write_stock):
    def warnings(split):
        keys = f"""{CONTINUOUS}
            history.msy_holds = "effort_shares"
            recruitment.unfished_biomass = 9000
            conditioning.method = "best_fit"
            indices.cpue.fleet = "trawl"
            selectivity = {{ trawl.at_age = [1], line.at_age = [0, 0, 0, 0, 1] }}
            fleets.line = {{}}
            future.tac_split = {split}"""
        found = mse.fit(write_stock(keys, catch(trawl=0.02, line=0.3)))
        return [each for each in found.attrs["fits"]["base"]["warnings"] if "SSB_MSY" in each]

    (text,) = warnings("{ trawl = 9, line = 1 }")
    split = re.search(r"tac_split = (\{.*\})", text)[1]
    assert sum(tomllib.loads(f"it = {split}")["it"].values()) == pytest.approx(1, abs=0.002)
    assert not warnings(split)


def test_many_imports_are_one_table_of_the_worst_gaps():
    rows = [
        (model, quantity, 100, 100, gap, tolerance)
        for model, year, ssb, msy, allowed in (
            ("a", 1990, 0.001, 0.5, np.inf),
            ("b", 1995, -0.009, 0.02, 0.03),
            ("c", 1990, 0.004, np.nan, 0.03),
            ("d", 2001, 0.0, 0.01, 0.03),
        )
        for quantity, gap, tolerance in ((f"SSB {year}", ssb, 0.01), ("MSY", msy, allowed))
    ]
    names = ["model", "quantity", "assessment", "imported", "difference", "tolerance"]
    table = pd.DataFrame(rows, columns=names)
    (worst,) = match_passages(table)
    shown = [(row[0], row[1], row[-1]) for row in worst.rows[1:]]
    assert shown == [("SSB 1995", "b", "1%"), ("MSY", "a", "any"), ("MSY", "c", "3%")]
    assert len(match_passages(table[table.model != "d"])) == 3
