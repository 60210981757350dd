"""LBSPR, against a plain implementation and Beverton and Holt's closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import mse

EDGES = np.arange(0, 131, 2.5)
LIFE = {"l_infinity": 100, "m_over_k": 1.5, "maturity_50": 60, "maturity_95": 70}
ESTIMATES = ("spr", "f_over_m", "selectivity_50", "selectivity_95")


def plain_catch(length_50, length_95, f_over_m, edges=EDGES):
    def selected(length):
        return 1 / (1 + 19 ** ((length_50 - length) / (length_95 - length_50)))

    z, scores = 1.5 * (1 + f_over_m * selected(edges[:-1])), np.linspace(-2, 2, 13)[:, None]
    room = np.maximum(100 + 10 * scores - edges, 1e-100)
    alive = np.cumprod(np.c_[np.exp(-(scores**2) / 2), (room[:, 1:] / room[:, :-1]) ** z], axis=1)
    catch = -np.diff(alive).sum(axis=0) / z * selected((edges[1:] + edges[:-1]) / 2)
    return catch / catch.sum()


def samples(count, fish=300):
    random = np.random.default_rng(1)
    truths = random.uniform([30, 5, 0], [60, 20, 3], (count, 3))
    shares = [plain_catch(low, low + width, f) for low, width, f in truths]
    return random.multinomial(fish, shares)


@pytest.mark.parametrize("truth", [(50, 62, 0.7), (30, 36, 3), (65, 85, 0.1)])
def test_exact_lengths_give_back_their_parameters(truth):
    fit = mse.fit_lbspr(plain_catch(*truth), EDGES, **LIFE)
    assert fit.converged
    assert_allclose([fit.selectivity_50, fit.selectivity_95, fit.f_over_m], truth, rtol=2e-3)


def test_spr_is_the_closed_form_when_all_fish_are_caught_and_mature():
    """Then eggs go as B(4, Z/K): Σ l³ (1 − l)^(Z/K − 1), and SPR is a ratio of two of those."""
    edges = np.arange(0, 121, 0.25)
    life = LIFE | {"maturity_50": 10, "maturity_95": 11}
    fit = mse.fit_lbspr(plain_catch(1, 2, 0.5, edges), edges, **life)
    unfished, fished = (1 / np.prod(z + np.arange(4)) for z in (1.5, 2.25))
    assert fit.spr == pytest.approx(fished / unfished, abs=0.005)


def test_noisy_samples_reach_the_best_fit():
    counts = samples(8)
    fit = mse.fit_lbspr(counts, EDGES, **LIFE)
    assert fit.converged.all()
    for at, row in enumerate(counts):

        def nll(point, row=row):
            return -row @ np.log(plain_catch(point[0], point[0] + point[1], point[2]) + 1e-15)

        best = minimize(nll, [45, 12, 1], bounds=[(5, 90), (1, 50), (0, 20)])
        low, high = fit.selectivity_50[at], fit.selectivity_95[at]
        assert nll([low, high - low, fit.f_over_m[at]]) < best.fun + 1e-4


def test_a_replicate_does_not_depend_on_its_batch():
    counts, sizes = samples(40, fish=60), np.linspace(90, 125, 40)
    whole = mse.fit_lbspr(counts, EDGES, **LIFE | {"l_infinity": sizes})
    for at in (0, 17, 39):
        alone = mse.fit_lbspr(counts[at], EDGES, **LIFE | {"l_infinity": sizes[at]})
        for name in ESTIMATES:
            assert_array_equal(getattr(whole, name)[at], getattr(alone, name))


def test_the_end_classes_are_open():
    shares = plain_catch(50, 62, 0.7)
    pooled = np.array([shares[:19].sum(), *shares[19:33], shares[33:].sum()])
    assert mse.fit_lbspr(pooled, EDGES[18:35], **LIFE).f_over_m == pytest.approx(0.7, rel=2e-3)


def test_samples_that_say_nothing_have_not_converged():
    usual = plain_catch(50, 62, 0.7)
    one_class, giants = 1.0 * (EDGES[:-1] == 50), usual + 0.1 * (EDGES[:-1] == 125)
    fit = mse.fit_lbspr([usual, np.nan * usual, 0 * usual, one_class, giants], EDGES, **LIFE)
    assert_array_equal(fit.converged, [True, False, False, False, False])
    assert np.isnan(fit.spr[1:3]).all()


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"edges": EDGES[1:]}, "one more than the classes"),
        ({"edges": EDGES / 100}, "same unit"),
        ({"maturity_95": 50}, "above maturity_50"),
        ({"m_over_k": [1, 2]}, "m_over_k: expected a number"),
        ({"counts": -np.ones(52)}, "0 or more"),
    ],
)
def test_slips_are_refused(changes, message):
    with pytest.raises(mse.InputError, match=message):
        mse.fit_lbspr(**{"counts": np.ones(52), "edges": EDGES, **LIFE, **changes})
