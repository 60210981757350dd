"""The lognormal likelihood of abundance indices, with each q and sigma in closed form, in lanes."""

from mse.arrays import Array
from mse.management.estimators.jets import JET_ROWS, Jet, constant_jet, load_jet, select_jet
from mse.management.estimators.log_indices import FREE, TOTAL, Layout
from mse.runtime.lanes import Lanes, broadcast, inlined, load, log, select

# A series that a model can fit exactly would otherwise have an infinite likelihood.
LOWEST_VARIANCE = 1e-3**2


@inlined
def index_likelihood(layout: Layout, observed: Array, predicted: Array, logs: Array) -> Jet:
    """The negative log-likelihood of the lanes' indices.

    For each of the layout's moments, `predicted` has the jet of B, and `logs` has ln B and 1 / B.
    """
    nll, gx, gy, hxx, hxy, hyy = constant_jet(0.0)
    for series in range(len(layout.edges) - 1):
        header, end = layout.edges[series], layout.edges[series + 1]
        total, free = load(observed, 2 * header + TOTAL), load(observed, 2 * header + FREE) > 0.0
        share = 1.0 / max(total, 1e-300)
        moments, rows = layout.moments[header + 1 : end], observed[2 * (header + 1) :]
        squares = _half_squares(moments, rows, predicted, logs, share)
        half, sx, sy, sxx, sxy, syy = select_jet(total > 0.0, squares, constant_jet(0.0))
        # nll = W ln(sigma) + S / (2 sigma^2), where a free sigma^2 is S / W and any other is 1
        variance = select(free, max(2.0 * half * share, LOWEST_VARIANCE), 1.0)
        precision = 1.0 / variance
        nll += 0.5 * total * log(variance) + half * precision
        sx, sy = sx * precision, sy * precision
        gx, gy = gx + sx, gy + sy
        # A free sigma grows with the misfit, which flattens the likelihood.
        slack = select(free & (variance > LOWEST_VARIANCE), 2.0 * share, 0.0)
        hxx += sxx * precision - slack * sx * sx
        hxy += sxy * precision - slack * sx * sy
        hyy += syy * precision - slack * sy * sy
    return nll, gx, gy, hxx, hxy, hyy


@inlined
def _half_squares(moments: Array, rows: Array, predicted: Array, logs: Array, share: Lanes) -> Jet:
    """Half of S = sum of w (ln I - ln q - ln B)^2, where ln q is the weighted mean of ln(I / B)."""
    log_q = wx = wy = broadcast(0.0)
    for place, moment in enumerate(moments):
        weight, fitted = load(rows, 2 * place + 1), load_jet(predicted, JET_ROWS * moment)
        log_q += weight * (load(rows, 2 * place) - load(logs, 2 * moment))
        relative = weight * load(logs, 2 * moment + 1)
        wx, wy = wx + relative * fitted[1], wy + relative * fitted[2]
    log_q *= share
    squares = sx = sy = broadcast(0.0)
    sxx, sxy, syy = -share * wx * wx, -share * wx * wy, -share * wy * wy
    for place, moment in enumerate(moments):
        weight, inverse = load(rows, 2 * place + 1), load(logs, 2 * moment + 1)
        _, bx, by, bxx, bxy, byy = load_jet(predicted, JET_ROWS * moment)
        residual = load(rows, 2 * place) - load(logs, 2 * moment) - log_q
        squares += weight * residual * residual
        # The first and second derivatives of this observation's term in B
        relative = weight * inverse
        fall = relative * residual
        bend = (relative + fall) * inverse
        sx, sy = sx - fall * bx, sy - fall * by
        sxx = sxx - fall * bxx + (bend * bx) * bx
        sxy = sxy - fall * bxy + (bend * bx) * by
        syy = syy - fall * byy + (bend * by) * by
    return 0.5 * squares, sx, sy, sxx, sxy, syy
