"""A compiled tape gives what CasADi's interpreter does."""

import itertools

import casadi
import numpy as np

from mse.fitting.machine_code import ONE_ARGUMENT, TEXTS, Compiled


def test_every_operation_at_every_awkward_value():
    both = casadi.SX.sym("both", 2)
    x, y = both[0], both[1]
    names = *ONE_ARGUMENT, "SQ", "TWICE", "INV", "NEG", "NOT", "SIGN"
    unary = {getattr(casadi, f"OP_{name}") for name in names}
    each = [casadi.SX.unary(it, x) if it in unary else casadi.SX.binary(it, x, y) for it in TEXTS]
    function = casadi.Function("all", [both], [casadi.vertcat(*each, x + 0.1)])
    given, found = np.zeros(2), np.zeros(len(each) + 1)
    call = Compiled(function, given, found)
    for given[:] in itertools.product([-2.5, 0.0, 0.3, 2.0, np.inf, np.nan], repeat=2):
        call()
        np.testing.assert_array_equal(found, function(given).full().ravel(), str(given))
