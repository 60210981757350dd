"""Each shipped statistic by hand, and a user's own."""

import numpy as np
import pytest

import mse
from mse.performance.shipped import SHIPPED
from mse.performance.tables import Performance
from tests.simulation.helpers import pair

ONE_REPLICATE = {
    "tac": [90, 0, 60, 300],
    "catch": [120, 0, 60, 90],
    "ssb": [300, 150, 500, 250],
    "ssb_unfished": [1000, 1000, 800, 500],
    "ssb_msy": [400, 400, 320, 200],
    "ssb_without_fishing": [300, 450, 700, 625],
    "harvest_rate": [0.3, 0, 0.1, 0.4],
    "harvest_rate_msy": [0.2] * 4,
    "exploitable": [40, 20, 60, 40],
    "total_biomass": [900, 600, 700, 800],
    "old_fish_share": [0.1, 0.2, 0.3, 0.6],
    "catch_mean_length": [40, np.nan, 50, 33],
    "total_biomass_history": [1600, 1000],
    "catch_by_fleet/trawl": [100, 0, 40, 60],
    "catch_by_fleet/line": [20, 0, 20, 30],
    "discards_by_fleet/trawl": [8, 0, 4, 4],
    "effort/trawl": [1, 0, 0.5, 0.5],
    "effort/line": [1, 0, 1, 2],
    "revenue/trawl": [200, 0, 80, 120],
    "revenue/line": [100, 0, 100, 200],
    "profit/trawl": [100, -10, 40, 80],
    "profit/line": [50, -10, 40, 0],
    "catch_history": [70, 100],
    "ssb_history": [600, 200],
    "exploitable_history": [150, 50],
}
BY_HAND = [
    ("mean_catch", {}, 67.5),
    ("total_catch", {}, 270),
    ("discounted_catch", {"rate": 1}, 120 + 15 + 11.25),
    ("fleet_catch", {"fleet": "line"}, 17.5),
    ("mean_discards", {}, 4),
    ("mean_discards", {"fleet": "line"}, 0),
    ("mean_effort", {}, 0.75),
    ("mean_effort", {"fleet": "trawl"}, 0.5),
    ("mean_revenue", {}, 200),
    ("discounted_profit", {"rate": 1}, 150 - 10 + 20 + 10),
    ("aav", {}, (0.2 + 1 + 0.5) / 3),
    ("tac_change", {}, (0.1 + 1 + 4) / 3),
    ("relative_total_biomass", {"reference_year": 2008}, 0.5),
    ("mean_old_fish_share", {}, 0.3),
    ("mean_length_landed", {}, 41),
    ("aav_over_mean_catch", {}, 70 / 67.5),
    ("tac_cut", {}, 0.25),
    ("tac_cut", {"above": 0.09}, 0.5),
    ("closures", {}, 0.25),
    ("closures", {"below": 60}, 0.5),
    ("collapse", {}, 1),
    ("final_depletion", {}, 0.5),
    ("final_depletion_original", {}, 0.25),
    ("mean_depletion", {}, (0.3 + 0.15 + 0.625 + 0.5) / 4),
    ("lowest_depletion", {}, 0.15),
    ("lowest_ssb", {}, 150),
    ("ssb_change", {}, 1.25),
    ("final_ssb_over_msy", {}, 1.25),
    ("ssb_over_msy", {}, (0.75 + 0.375 + 1.5625 + 1.25) / 4),
    ("harvest_over_msy", {}, 1),
    ("f_over_fmsy", {}, np.log(0.7 * 0.9 * 0.6) / 4 / np.log(0.8)),
    ("collapse", {"biomass": "exploitable"}, 1),
    ("ssb_over_unfished_future", {}, 0.4),
    ("relative_catch_rate", {"reference_years": [2008, 2010]}, 0.5),
    ("years_to_rebuild", {}, 2),
    ("years_to_rebuild", {"limit": 0.9, "of": "k"}, 4),
    ("risk", {}, 1),
    ("risk", {"limit": 150, "of": "tonnes"}, 0),
    ("mean_risk", {"limit": 1, "of": "ssb_msy"}, 0.5),
    ("worst_year_risk", {}, [0, 1, 0, 0]),
    ("outcome_class", {"case": 1}, 1),
    ("kobe", {}, 0.25),
]


def outcome(window=(2010, 2013), **changes):
    arrays = {
        name: np.array(each, float)[:, None] for name, each in (ONE_REPLICATE | changes).items()
    }
    return mse.Outcome(
        arrays | {"ssb_unfished_original": np.array([1000])}, range(2010, 2014), window, 100
    )


@pytest.mark.parametrize(("name", "parameters", "expected"), BY_HAND)
def test_by_hand(name, parameters, expected):
    np.testing.assert_allclose(SHIPPED[name](outcome(), **parameters)[0], expected)
    assert {each[0] for each in BY_HAND} | {"mean_fbar"} == set(SHIPPED)


def test_statistics_of_mean_f():
    given = outcome(fbar=[0.1, 0.2, 0.3, 0.6], fbar_msy=[0.2] * 4)
    found = [SHIPPED[name](given)[0] for name in ("mean_fbar", "f_over_fmsy")]
    assert found == pytest.approx([0.3, 1.5])


def test_windows():
    assert SHIPPED["aav"](outcome((2011, 2012))) == 1
    assert SHIPPED["ssb_change"](outcome((2011, 2012))) == 500 / 300
    for year, quadrant in enumerate(["red", "yellow", "green", "orange"], 2010):
        assert SHIPPED["kobe"](outcome((year, year)), quadrant) == 1


@pytest.mark.parametrize(
    ("start", "end", "case"),
    [(100, 150, 1), (500, 300, 2), (500, 600, 3), (500, 100, 4), (300, 250, 5)],
)
def test_outcome_classes(start, end, case):
    found = outcome(ssb_history=[0, start], ssb=[0, 0, 0, end])
    assert [each for each in range(1, 6) if SHIPPED["outcome_class"](found, each)[0]] == [case]


OWN = '''
import mse

@mse.statistic(label="Value", units="N$")
def value(outcome, price: float):
    """Landings from {first} to {last} at {price} a tonne."""
    return price * outcome.catch.sum(axis=1)

def broken(outcome):
    return outcome.catches
'''


def test_a_users_own(write_study):
    keys = (
        'statistics.value = { use = "own.py:value", years = [2012, 2014], parameters.price = 2.5 }'
    )
    found = mse.run(write_study(keys, files={"own.py": OWN})).value
    np.testing.assert_allclose(found, 2.5 * 2100)
    assert found.attrs["definition"] == "Landings from 2012 to 2014 at 2.5 a tonne."
    with pytest.raises(mse.RunError, match="(?s)'b' failed at .*own.py.*did you mean 'catch'"):
        mse.run(write_study('statistics.b.use = "own.py:broken"', files={"own.py": OWN}))


def test_risk_over_a_weighted_reference_set(write_study):
    scenario = """
    operating_models = { reference = { early = 1, late = 3 }, robustness = ["base"] }
    statistics.worst_year_risk = { years = [2011, 2019], parameters.limit = 0.5 }
    """
    model = """
    variants.early.future.die_off = { year = 2011, mortality = 0.5 }
    variants.late.future.die_off = { year = 2018, mortality = 0.25 }
    """
    results = mse.run(write_study(scenario, model), batch_size=16)
    below = (
        (results.depletion < 0.5)
        .sel(year=slice(2011, None), procedure="constant")
        .mean("replicate")
    )
    figure = Performance(results).figure
    assert figure("early", "constant", "worst_year_risk")[0] == pytest.approx(below[0].max())
    pooled = figure("reference set", "constant", "worst_year_risk")[0]
    assert pooled == pytest.approx((below[0] / 4 + 3 * below[1] / 4).max())
    assert pooled < below[0].max() / 4 + 3 * below[1].max() / 4
    early, late = (pair(results, model=each).final_depletion for each in ("early", "late"))
    median = figure("reference set", "constant", "final_depletion")[0]
    assert median == pytest.approx(np.median([early, late, late, late]), abs=0.003)
