"""Rounds the kinks of an expression, so that a search can settle on an optimum that lies in one.

A likelihood has a kink wherever a harvest rate meets its cap, or spawners meet a breakpoint. The
gradient does not vanish at such an optimum, and a quasi-Newton search stalls short of it.
"""

import casadi
from casadi import SX

WIDTH = 5e-4  # of the rounding, as a share of the sum of the two values


def rounded_minimum(first: SX, second: SX) -> SX:
    """The lesser value, with a parabola in place of the corner. It is exact away from there."""
    width = WIDTH * (casadi.fabs(first) + casadi.fabs(second)) + 1e-100
    overlap = casadi.fmax(width - casadi.fabs(first - second), 0)
    return casadi.fmin(first, second) - overlap * (overlap / (4 * width))


def with_rounded_kinks(expression: SX, symbols: SX) -> SX:
    """A scalar expression of some symbols, with every minimum and maximum in it rounded."""
    function, work = casadi.Function("kinked", [symbols], [expression]), dict[int, SX]()
    for place in range(function.n_instructions()):
        code, reads = function.instruction_id(place), function.instruction_input(place)
        if code == casadi.OP_OUTPUT:
            break
        if code == casadi.OP_INPUT:
            value = symbols[reads[1]]
        elif code == casadi.OP_CONST:
            value = SX(function.instruction_constant(place))
        elif code == casadi.OP_FMIN:
            value = rounded_minimum(work[reads[0]], work[reads[1]])
        elif code == casadi.OP_FMAX:
            value = -rounded_minimum(-work[reads[0]], -work[reads[1]])
        else:
            operation = SX.unary if len(reads) == 1 else SX.binary
            value = operation(code, *(work[each] for each in reads))
        work[function.instruction_output(place)[0]] = value
    return work[reads[0]]
