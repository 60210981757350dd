"""The dynamics with a stock in several areas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.population.biology import Biology, Handling, by_age
from mse.population.cohorts import Cohorts, Conditions
from mse.population.equilibrium import Equilibrium, per_recruit
from mse.population.rates import Rates
from mse.population.recruitment import BEVERTON_HOLT, StockRecruit
from mse.population.structure import Fleet, Structure

ONE, WEIGHT = by_age(1, 5), by_age([0.1, 0.4, 0.8, 1.1, 1.3], 5)
HANDLING = Handling(ONE, ONE, WEIGHT, WEIGHT)
BIOLOGY = Biology(
    natural_mortality=0.3 * ONE,
    weight=WEIGHT,
    fecundity=WEIGHT * by_age([0, 0.5, 1], 5),
    selectivity={"net": by_age([0.1, 0.6, 1], 5)},
    handling={"north": HANDLING, "south": HANDLING},
    index_weight={},
)
timings = pytest.mark.parametrize("timing", ["start", "mid_year", "continuous"])


def fished(timing, shares, catches):
    """A stock with a fleet in each area, after 15 years of these catches."""
    fleets = tuple(Fleet(name, "net", area=at) for at, name in enumerate(BIOLOGY.handling))
    areas = tuple(range(len(shares)))
    structure = Structure(np.arange(1, 6), areas, fleets[: len(shares)], timing)
    rates, shares = Rates(structure, BIOLOGY, 1, float), np.array(shares)[:, None]
    numbers = 1000 * per_recruit(rates.full(rates.survival), shares)
    k = (numbers * rates.fecundity).sum(axis=(0, 1))
    curve = StockRecruit(BEVERTON_HOLT, np.array([0.7]), np.array([1000.0]), k, shares)
    cohorts, wanted = Cohorts(structure, curve, numbers, [k]), np.array(catches, float)[:, None]
    for _ in range(15):
        cohorts.run_year(Conditions(rates, 1.0), lambda each: each.effort_for(wanted, 0.9))
    return cohorts


@timings
def test_areas_that_are_fished_alike_are_one_area(timing):
    whole, parted = fished(timing, [1.0], [200]), fished(timing, [0.25, 0.75], [50, 150])
    assert_allclose(parted.numbers.sum(axis=0), whole.numbers[0], rtol=1e-7)
    one = Equilibrium(whole.rates, whole.stock_recruit, {"north": 1.0})
    two = Equilibrium(parted.rates, parted.stock_recruit, {"north": 0.25, "south": 0.75})
    assert_allclose(two.at_msy().landings, one.at_msy().landings, rtol=1e-7)


@timings
def test_a_fleet_kills_no_fish_outside_its_area(timing):
    cohorts = fished(timing, [0.5, 0.5], [100, 0])
    assert cohorts.fishing.at_age[0].min() > 0 and not cohorts.fishing.at_age[1].any()
    assert_allclose(cohorts.fishing.landings[:, 0], [100, 0], atol=1e-6)
