"""Lanes against NumPy."""

import numba
import numpy as np
import pytest

from mse.runtime.compiling import OPTIONS
from mse.runtime.lanes import WIDTH, bits, broadcast, exp, load, log, select, store, table


@numba.njit(**OPTIONS)
def log_and_exp(values):
    logs, exponentials = np.empty_like(values), np.empty_like(values)
    for row in range(len(values)):
        store(logs, row, log(load(values, row)))
        store(exponentials, row, exp(load(values, row)))
    return logs, exponentials


@numba.njit(**OPTIONS)
def operate(values, results):
    a, b = load(values, 0), load(values, 1)
    total = broadcast(1)
    total += a
    store(results, 0, total - 2 * b)
    store(results, 1, -a / b)
    store(results, 2, min(abs(a), 0.5))
    store(results, 3, max(a, b))
    store(results, 4, select((a < b) & ~(a <= 0), a, 7))
    store(results, 5, select((a >= 1) | (a == b), 1.0, b))
    return bits(a > b)


def test_log_matches_numpy():
    random = np.random.default_rng(1)
    wide, near_one = random.uniform(-700, 700, (200, WIDTH)), random.normal(0, 0.4, (200, WIDTH))
    values = np.exp(np.vstack([wide, near_one, near_one * 1e-9]))
    values[0, :4] = 1, 2, np.sqrt(0.5), np.sqrt(2)
    np.testing.assert_allclose(log_and_exp(values)[0], np.log(values), rtol=2e-15)


def test_log_is_finite_outside_its_domain():
    values = np.resize([0.0, -1.0, np.nan, np.inf, -np.inf, 5e-324], (1, WIDTH))
    assert np.isfinite(log_and_exp(values)[0]).all()


@pytest.mark.parametrize(("largest", "error"), [(5, 1e-15), (800, 1e-13)])
def test_exp_matches_numpy(largest, error):
    values = np.random.default_rng(2).uniform(-largest, largest, (400, WIDTH))
    np.testing.assert_allclose(log_and_exp(values)[1], np.exp(values.clip(-700, 700)), rtol=error)


def test_operators_match_numpy():
    a, b = values = np.random.default_rng(3).normal(size=(2, WIDTH))
    a[0], a[1] = b[0], np.nan
    results = table(6)
    greater = operate(values, results)
    expected = [
        1 + a - 2 * b,
        -a / b,
        np.minimum(abs(a), 0.5),
        np.maximum(a, b),
        np.where((a < b) & ~(a <= 0), a, 7),
        np.where((a >= 1) | (a == b), 1, b),
    ]
    np.testing.assert_array_equal(results, expected)
    assert greater == sum(2**lane for lane in range(WIDTH) if a[lane] > b[lane])


def test_a_table_that_is_not_in_c_order_is_refused():
    with pytest.raises(numba.TypingError):
        operate(np.ones((2, WIDTH), order="F"), table(6))
