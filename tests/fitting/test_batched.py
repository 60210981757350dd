"""The batched tape, its search and the Laplace approximation, against plain calculations."""

import casadi
import numpy as np
import pytest
from scipy import optimize, stats

from mse.fitting.batched import instructions, tape
from mse.fitting.batched.laplace import Marginal, covariance_root, record_year
from mse.fitting.batched.search import hessian_at, minimise


def test_every_instruction_agrees_with_casadi():
    x, y = casadi.SX.sym("x"), casadi.SX.sym("y")
    below, above = x < 1, y <= 0
    found = [x * y, x + y, x - y, x / y, -x, x**2, 2 * x, 1 / x, casadi.exp(y), casadi.log(x)]
    found += [casadi.sqrt(x), casadi.fmin(x, y), casadi.fmax(x, y), below == above, x**y, x**0.3]
    found += [casadi.logic_and(below, above), casadi.logic_or(below, above), casadi.erf(y)]
    found += [casadi.if_else(below, y, 3.0), casadi.fabs(y), casadi.sign(y)]
    a, b, c, d, e, f = (casadi.exp(y + shift) for shift in np.linspace(0.1, 0.6, 6))
    found += [x - a, x / b, c + x * x * 3, d - y * y * 3, e * x + y, y - f * x, x, 2.5, x * y]
    found += [(y + 7) + x * a, (y + 8) - x * b, (y + 9) / (x + 1), (y + 10) / (x + 1), (x + 2) / a]
    recorded = tape.record([x, y], found)
    every_code = set(range(instructions.MUL_SUB_FROM + 1))
    assert set(recorded.steps[:, 0]) >= every_code - {instructions.TWICE}
    random = np.random.default_rng(1)
    points, data = random.uniform(0.1, 3, (70, 1)), random.normal(size=(9, 1))
    replicates = random.integers(9, size=70)
    plain = casadi.Function("plain", [x, y], [casadi.vertcat(*found)])
    expected = np.array(plain(points.T, data[replicates].T)).T
    ours = tape.evaluate(recorded, points, data, replicates)
    np.testing.assert_allclose(ours, expected, rtol=1e-12, atol=1e-14)
    assert np.isnan(tape.evaluate(recorded, -points, data, replicates)[:, 9]).all()


@pytest.mark.parametrize("seed", range(20))
def test_a_tangle_of_sums_and_products_agrees_with_casadi(seed):
    """Values are shared, fused and overwritten in many orders, as in a gradient."""
    random, given = np.random.default_rng(seed), casadi.SX.sym("x", 4)
    values = casadi.vertsplit(given)
    for _ in range(60):
        a, b, c = (values[place] for place in random.integers(len(values), size=3))
        forms = a * b + c, a - b * c, a * b - c, a * a + b * c, a / (b * b + 1), a + 1, -a, a * b
        value = forms[random.integers(len(forms))]
        values.append(value / casadi.sqrt(value**2 + 1) if random.random() < 0.5 else value)
    found = casadi.vertcat(*values[::7], casadi.gradient(sum(values[-9:]), given))
    points = random.uniform(-1, 1, (5, 4))
    ours = tape.evaluate(tape.record([given], [found]), points, np.zeros((5, 0)), np.arange(5))
    plain = casadi.Function("plain", [given], [found])(points.T)
    np.testing.assert_allclose(ours, np.array(plain).T, rtol=1e-9, atol=1e-12)


def valley(centres):
    """Rosenbrock's function about each replicate's own centre."""

    def objective(points, replicates):
        moved = points - centres[replicates]
        return np.array([*map(optimize.rosen, moved)]), np.array([*map(optimize.rosen_der, moved)])

    return objective


def test_the_search_finds_each_optimum_within_its_bounds_in_any_batch():
    centres = np.random.default_rng(2).normal(0, 0.4, (12, 3))
    low, high = np.array([-5.0, 0.7, -5.0]), np.array([1.1, 5.0, 5.0])
    found = minimise(valley(centres), np.ones((12, 3)), 0.01 * np.eye(3), low, high)
    assert found.converged.all()
    assert (found.points == high).any() and (found.points == low).any()
    for centre, value in zip(centres, found.values, strict=True):
        bounds = optimize.Bounds(low - centre, high - centre)
        plain = optimize.minimize(optimize.rosen, 1 - centre, bounds=bounds, tol=1e-13)
        assert value == pytest.approx(plain.fun, abs=1e-5)
    alone = minimise(valley(centres[5:6]), np.ones((1, 3)), 0.01 * np.eye(3), low, high)
    assert (alone.points[0] == found.points[5]).all()


def test_a_search_with_no_finite_start_does_not_converge():
    def nowhere(points, replicates):
        return np.full(len(points), np.nan), np.zeros(points.shape)

    bound = np.ones(2)
    assert not minimise(nowhere, np.zeros((1, 2)), np.eye(2), -bound, bound).converged.any()


def normal(residual, log_sigma):
    return log_sigma + np.log(2 * np.pi) / 2 + (residual * casadi.exp(-log_sigma)) ** 2 / 2


def test_a_linear_model_has_its_exact_likelihood_and_covariance():
    def year(window, parameters, data):
        step = window[0, 1] - 0.7 * data[1] * window[0, 0]
        return normal(step, parameters[0]) + normal(data[0] - window[0, 1], parameters[1])

    seen = np.random.default_rng(3).normal(size=11)
    data = np.stack([seen, np.arange(11) > 0], axis=1)[None]
    marginal = Marginal(record_year(year, 1, 1, 2, 2), data, np.zeros((1, 11, 1)))
    value, _, _, factors = marginal.at(np.log([[0.5, 0.3]]), np.zeros(1, int), factors=True)
    shocks = np.linalg.inv(np.eye(11) - 0.7 * np.eye(11, k=-1))
    prior = 0.25 * shocks @ shocks.T
    exact = stats.multivariate_normal(cov=prior + 0.09 * np.eye(11)).logpdf(seen)
    assert value[0] == pytest.approx(-exact, abs=1e-10)
    root = covariance_root(factors[0])
    np.testing.assert_allclose(
        np.linalg.inv(root @ root.T), np.linalg.inv(prior) + np.eye(11) / 0.09, atol=1e-9
    )


def curved_year(window, parameters, data):
    """Two states, one of which depends on the other two years before, seen through their sum."""
    mean = data[1] * (parameters[2] * window[1, 0] - 0.2 * casadi.exp(window[0, 1]))
    total = casadi.log(casadi.exp(window[0, 2]) + casadi.exp(window[1, 2]))
    steps = normal(window[0, 2] - mean, parameters[0]) + normal(window[1, 2], parameters[0])
    return steps + normal(data[0] - total, parameters[1])


def plain_laplace(parameters, data):
    states = casadi.SX.sym("u", 2, len(data))
    padded, flat = casadi.horzcat(casadi.SX(2, 2), states), casadi.vec(states)
    nll = sum(curved_year(padded[:, at : at + 3], parameters, row) for at, row in enumerate(data))
    function = casadi.Function("joint", [flat], [nll, *casadi.hessian(nll, flat)])
    mode = optimize.minimize(lambda u: float(function(u)[0]), np.zeros(flat.numel())).x
    for _ in range(4):
        value, hessian, slope = map(np.array, function(mode))
        mode = mode - np.linalg.solve(hessian, slope)[:, 0]
    return value.item() + np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2


def test_a_curved_model_with_lags_has_the_value_and_gradient_of_a_dense_calculation():
    seen = np.random.default_rng(4).normal(0.7, 0.4, (10, 7))
    data = np.stack([seen, np.tile(np.arange(7) > 1, (10, 1))], axis=-1)
    tapes, point = record_year(curved_year, 2, 2, 3, 2), np.array([-0.9, -0.7, 0.5])
    start = np.random.default_rng(5).normal(0, 2, (10, 7, 2))
    marginal = Marginal(tapes, data, start)
    first = marginal(np.tile(point, (10, 1)), np.arange(10))
    assert first[0][9] == pytest.approx(plain_laplace(point, data[9]), abs=1e-6)
    gradient = marginal(point[None], np.array([9]))[1][0]
    slopes = [
        (plain_laplace(point + step, data[9]) - plain_laplace(point - step, data[9])) / 2e-5
        for step in 1e-5 * np.eye(3)
    ]
    np.testing.assert_allclose(gradient, slopes, atol=1e-6)
    alone = Marginal(tapes, data[3:4], start[3:4])(point[None], np.zeros(1, int))
    assert alone[0][0] == first[0][3] and (alone[1][0] == first[1][3]).all()


def test_the_hessian_by_differences():
    point = np.array([0.3, 0.8, 1.2])
    found = hessian_at(valley(np.zeros((1, 3))), point)
    np.testing.assert_allclose(found, optimize.rosen_hess(point), atol=1e-4)
