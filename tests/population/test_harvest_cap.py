"""The harvest cap by age against a plain solution, and what a fit says of either cap."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import mse
from mse.fitting.best_fit import evaluate
from mse.fitting.tape import Tape
from mse.inputs.stock import load_stock
from mse.population.equilibrium import per_recruit
from tests.population.plain_model import Plain
from tests.simulation.helpers import in_memory

CAP = 0.15
OLD_FISH = f"""
history = {{ harvest_cap = "each_age", max_harvest_rate = {CAP} }}
recruitment = {{ unfished_biomass = 11000, sigma = 0 }}
selectivity.trawl.at_age = [0, 0.02, 0.05, 0.1, 0.2, 0.5, 1]
"""
TWO_FLEETS = """
fleets.theft = { follows = "trawl", share = 0.2 }
selectivity.theft.at_age = [0, 0, 0.1, 0.4, 0.6, 1, 0.8]
"""
COMPETING = """
fleets.theft = { follows = "trawl", share = 0.2 }
selectivity.theft.at_age = [0, 0, 0, 0, 0, 0.01, 1]
"""


class SoftPlain(Plain):
    def fish(self, year, tac):
        gear = np.array([self.gear(name, year)[0] for name in self.fleets])
        wanted = np.array([self.wanted(name, year, tac) for name in self.fleets])
        biomass = self.exposed(self.numbers[year], 0) * self.weight(self.catch_time)

        def shares(effort):
            x = effort @ gear + 1e-300
            taken = np.where(x > CAP, 1 - (1 - CAP) ** 2 / (x + 1 - 2 * CAP), x)
            return effort[:, None] * gear * taken / x

        found = optimize.root(lambda e: shares(e) @ biomass - wanted, 0 * wanted + 0.1, tol=1e-14)
        self.fishing[year] = dict(zip(self.fleets, shares(found.x), strict=True))


@pytest.mark.parametrize(("fleets", "tolerance"), [("", 1e-9), (TWO_FLEETS, 1e-5)])
def test_the_past_and_the_projection(write_study, fleets, tolerance):
    path = write_study("replicates = 1", OLD_FISH + fleets + 'conditioning.method = "best_fit"')
    found, plain = in_memory(path).squeeze(), SoftPlain(path.parent / "stock").run(2019, tac=700)
    expected = plain.trajectories(range(1990, 2020))
    assert expected["harvest_rate"][0] < CAP < expected["harvest_rate"][15:25].min()
    assert found.above_cap_years == (expected["harvest_rate"][20:] > CAP).sum()
    assert_allclose(found.catch, 700, rtol=tolerance)
    for name in ("ssb", "harvest_rate"):
        whole = np.r_[found[f"{name}_history"], found[name]]
        assert_allclose(whole, expected[name], rtol=tolerance, err_msg=name)


def test_fishing_at_msy_settles_there(write_study):
    keys = 'replicates = 1\nlast_year = 2209\nprocedures.a.use = "perfect_fmsy"'
    found = in_memory(write_study(keys, OLD_FISH)).isel(replicate=0, year=-1)
    assert found.harvest_rate > CAP
    assert_allclose([found.catch, found.ssb], [found.msy, found.ssb_msy], rtol=1e-5)


def test_the_tape_has_the_gradient(write_stock):
    keys = OLD_FISH.replace("11000", "{ uniform = [5000, 50000], start = 11000 }")
    model = load_stock(write_stock(keys + 'conditioning.method = "best_fit"')).model()
    tape = Tape(model)
    total = evaluate(model, tape.space.natural(tape.space.start + [[0], [1e-6], [-1e-6]]))[2].total
    value, gradient = tape.objective(tape.space.start)
    assert_allclose([value, gradient[0]], [total[0], (total[1] - total[2]) / 2e-6], rtol=1e-5)


def test_a_cap_that_is_never_reached_changes_nothing(write_study):
    hard, soft = (
        in_memory(write_study(model=f'history.harvest_cap = "{kind}"'))
        for kind in ("all_ages", "each_age")
    )
    assert_allclose(soft.ssb, hard.ssb, rtol=1e-10)


def test_a_catch_that_no_effort_can_take_is_a_shortfall(write_study):
    keys = 'procedures.a = { use = "constant_catch", parameters.catch = 20000 }'
    found = in_memory(write_study(keys, OLD_FISH))
    assert (found.shortfall_years == 10).all() and (found.harvest_rate < 1).all()
    assert (found.ssb > 0).all()


@pytest.mark.parametrize(
    ("cap", "kind", "said"),
    [
        (0.9, "all_ages", None),
        (0.1, "all_ages", "sits on the harvest cap"),
        (0.1, "each_age", "passes the harvest cap of 0.1 in"),
    ],
)
def test_a_best_fit_on_the_cap_says_so(write_stock, cap, kind, said):
    keys = f"""
    history = {{ max_harvest_rate = {cap}, harvest_cap = "{kind}" }}
    recruitment.unfished_biomass = {{ uniform = [4000, 100000], start = 20000 }}
    conditioning.method = "best_fit"
    """
    warnings = mse.fit(write_stock(keys)).attrs["fits"]["base"]["warnings"]
    assert [said in each for each in warnings if "harvest cap" in each] == [True] * bool(said)


@pytest.mark.parametrize("key", ["max_harvest_rate = 0.5", "catch_aggregated_only = true"])
def test_a_ceiling_on_all_ages_is_refused_with_it(write_stock, key):
    with pytest.raises(mse.InputError, match='needs history.harvest_cap = "all_ages"'):
        mse.check(write_stock(f"aggregating_proportion = 1.0\nfuture.{key}{OLD_FISH}"))


def test_competing_fleets_settle_at_the_equilibrium(write_study):
    """Near a harvest rate of 1, the fleet on the oldest fish has only what the other leaves it."""
    model = load_stock(write_study(model=OLD_FISH + COMPETING).parent / "stock").model()
    past = evaluate(model, {})[1]
    expected, rates = past.equilibrium().at(np.array([0.99])), past.timeline.rates(2010)
    numbers = per_recruit(rates.survival * (1 - expected.fishing), np.ones((1, 1)))
    pressure = CAP + (1 - CAP) * (expected.fishing - CAP) / (1 - expected.fishing)
    pressure = np.where(expected.fishing > CAP, pressure, expected.fishing).ravel()
    effort = np.linalg.lstsq(rates.dead_selectivity.reshape(2, -1).T, pressure)[0]
    caught = numbers * expected.fishing / (pressure[:, None] + 1e-30) * rates.landed_weight
    landed, stolen = effort * caught.sum(axis=(1, 2, 3))
    assert stolen / landed == pytest.approx(0.2, rel=1e-6)
