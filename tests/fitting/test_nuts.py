"""The sampler and its change of variables, against distributions that are known exactly."""

import casadi
import numpy as np
import pytest
from scipy import stats

from mse.fitting.nuts import Chain
from mse.fitting.tape import Gradient
from mse.fitting.unbounded import Density, log_density, on_working_scale

# A beta between 2 and 5, a gamma above 1, the same below -1, a gamma on its logarithm, and a pair
# of normals that are correlated and very unlike in scale.
LOW = np.array([2, 1, -np.inf, -np.inf, -np.inf, -np.inf])
HIGH = np.array([5, np.inf, -1, np.inf, np.inf, np.inf])
EXACT = [
    stats.beta(2, 4, loc=2, scale=3).cdf,
    stats.gamma(3, loc=1).cdf,
    lambda x: stats.gamma(3, loc=1).sf(-x),
    stats.loggamma(2).cdf,
    stats.norm(0, 100).cdf,
    stats.norm(0, 0.01 / (1 - 0.95**2) ** 0.5).cdf,
]


@pytest.fixture(scope="module")
def density():
    point = casadi.SX.sym("point", 6)
    a, b, c, d, e, f = casadi.vertsplit(point)
    log = casadi.log
    nll = -log(a - 2) - 3 * log(5 - a) + b - 2 * log(b - 1) - c - 2 * log(-1 - c)
    nll += casadi.exp(d) - d + (e / 100) ** 2 / 2
    nll += (f / 0.01 - e / 100 * 0.95 / (1 - 0.95**2) ** 0.5) ** 2 / 2
    tape = Gradient(point, casadi.SX(0, 1), nll, np.zeros(0))
    slopes = np.zeros((6, 6))
    slopes[[1, 3], 0] = 0.4, -0.3  # Any shear must leave the distribution as it is.
    yield Density(
        *(tape.evaluate.address, tape.given, tape.found),
        *(LOW, HIGH, np.eye(6)[3], np.full(6, 3.0), np.ones(6), np.arange(6), 1, slopes),
    )


def test_the_gradient_against_differences(density):
    point, slope, spare = np.array([0.3, -0.5, 0.8, 0.1, 40, 0.02]), np.empty(6), np.empty(6)
    log_density(density, point, slope)
    differences = [
        log_density(density, point + step, spare) - log_density(density, point - step, spare)
        for step in 1e-6 * np.eye(6)
    ]
    np.testing.assert_allclose(slope, np.array(differences) / 2e-6, rtol=1e-5)


@pytest.mark.parametrize("acceptance", [0.6, 0.95])
def test_draws_have_the_exact_distributions(density, acceptance):
    """Long steps have large errors in the energy, which the choice along the path must undo."""
    chain = Chain(density, np.zeros(6), np.random.default_rng(1))
    chain.warm_up(acceptance)
    draws = on_working_scale(density, chain.draws(5000, 4)[0])
    for values, exact in zip(draws.T, EXACT, strict=True):
        assert stats.kstest(values, exact).pvalue > 0.001
    assert np.corrcoef(draws.T)[4, 5] == pytest.approx(0.95, abs=0.01)


def test_too_long_a_step_is_reported_as_divergent(density):
    chain = Chain(density, np.zeros(6), np.random.default_rng(1))
    chain.step = 30.0
    assert chain.draws(50, 1)[1] > 0.9
